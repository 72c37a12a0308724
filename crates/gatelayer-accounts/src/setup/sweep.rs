//! The task that removes expired records.

use std::sync::Weak;
use std::time::Duration;

use gatelayer_core::Clock;

use crate::Accounts;
use crate::accounts::Shared;

const FIRST_AFTER: Duration = Duration::from_secs(30);
const EVERY: Duration = Duration::from_secs(10 * 60);
const NOTABLE_JUMP: Duration = Duration::from_secs(60);

pub(super) async fn sweep(shared: Weak<Shared>, clock: Clock) {
    let setting = || clock.unix_time().saturating_sub(clock.steady_time());
    let (mut wait, mut last_setting) = (FIRST_AFTER, setting());
    loop {
        tokio::time::sleep(std::mem::replace(&mut wait, EVERY)).await;
        let Some(shared) = shared.upgrade() else { return };
        // A clock that was just set ahead may be set back, and what is removed by it is lost.
        if setting() > std::mem::replace(&mut last_setting, setting()) + NOTABLE_JUMP {
            continue;
        }
        if let Err(cause) = Accounts(shared).remove_expired().await {
            tracing::warn!(target: "gatelayer", reason = "sweep_failed", %cause, "expired records were not removed");
        }
    }
}
