//! Seeing revocations with no store call for each request.
//!
//! The stores log each change that can take something from a token. A [`Watcher`] follows that log,
//! so it knows which tokens nothing has touched. About any other it asks once, and keeps the ruling
//! until the log has an entry on something that the ruling depends on.

mod authority;
mod guard;
mod knowledge;
mod lost;
mod rulings;
mod upkeep;
mod watcher;

pub(crate) use authority::{Authority, News, Question, Ruling};
pub use guard::WatchedToken;
pub(crate) use knowledge::Memo;
pub(crate) use upkeep::Upkeep;
pub(crate) use watcher::Watcher;

use crate::store::Millis;

/// A token that is made from what a change replaces is at most this much younger than the change's
/// entry: both may wait for a store, and their clocks may differ.
const OVERLAP: Millis = 60_000;

fn warn_that_log_went_back() {
    tracing::warn!(
        target: "gatelayer",
        reason = "revocations_went_back",
        remedy = "sign everyone out with `Accounts::end_all_sessions` or the service's `DELETE /sessions`, \
                  and repeat the latest bans, resets and revocations",
        "the store has lost entries of its log, as after a fail-over or a restore, so what they ended works again"
    );
}
