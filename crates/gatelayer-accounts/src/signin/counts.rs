//! Counts of events in a window of time, which all processes share.

use std::time::Duration;

use crate::Accounts;
use crate::store::{Millis, Stored};
use crate::time::{FAR_AHEAD, millis};

/// One event that was counted.
pub(super) struct Counted {
    key: String,
    until: Millis,
    /// It is 1 for the window's first.
    pub(super) place: i64,
    /// Until the count starts over.
    pub(super) wait: Duration,
}

impl Accounts {
    pub(super) async fn count(&self, key: String, window: Duration) -> Stored<Counted> {
        let counted = self.count_under(key, window).await?;
        if millis(counted.wait) <= millis(window) + FAR_AHEAD {
            return Ok(counted);
        }
        // A clock that was ahead opened the window. If it is another process's and still is, starting
        // that count over would let the two wipe each other's without end.
        self.uncount(&counted).await?;
        self.count_under(format!("{}:behind", counted.key), window).await
    }

    pub(super) async fn uncount(&self, Counted { key, until, .. }: &Counted) -> Stored<()> {
        self.0.sessions.uncount(key, *until).await
    }

    async fn count_under(&self, key: String, window: Duration) -> Stored<Counted> {
        let now = self.now();
        let (place, until) = self.0.sessions.count(&key, now, now + millis(window)).await?;
        let wait = Duration::from_millis((until - now).try_into().unwrap_or(0));
        Ok(Counted { key, until, place, wait })
    }
}
