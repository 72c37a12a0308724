//! Trims the logs, without trusting the clock of whoever wrote an entry.
//!
//! A process notes where each log ends, and removes what it saw there once it has itself lived through
//! a token's lifetime. So a clock that is wrong, here or elsewhere, removes nothing early.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use futures_util::future::try_join_all;
use gatelayer_core::internal::{is_system_clock, lock};

use super::OVERLAP;
use crate::Accounts;
use crate::store::{LogCut, Millis, Revocation, Stored, Subject};
use crate::time::millis;

/// Entries outlive the tokens that they concern by this, for verifiers whose clocks are behind.
const KEPT_LONGER: Duration = Duration::from_secs(5 * 60);
/// How wrong a clock may be, and still be made up for.
const DAY: Millis = 24 * 60 * 60_000;
/// Bounds the checkpoints of an application that trims all the time.
const CHECKPOINTS_PER_SPAN: u32 = 100;
/// As `CLOCK_SKEW`, and what the store may take to answer.
const NOTABLE_SKEW: Millis = 10_000;

#[derive(Default)]
pub(crate) struct Upkeep {
    checkpoints: Mutex<VecDeque<Checkpoint>>,
    /// The latest time at which this process has made a token.
    minted_at: AtomicI64,
}

struct Checkpoint {
    /// Of each log.
    heads: Vec<i64>,
    time: Millis,
    /// By the stores' clocks, or else zero.
    store_time: Millis,
    steady_time: Duration,
}

impl Upkeep {
    pub(crate) fn note_token(&self, now: Millis) {
        self.minted_at.fetch_max(now, Relaxed);
    }

    /// Keeps `new`, and gives the latest that is at least `span` older.
    fn exchange(&self, new: Checkpoint, span: Duration) -> Option<Checkpoint> {
        let mut kept = lock(&self.checkpoints);
        let age = |old: &Checkpoint| new.steady_time.saturating_sub(old.steady_time);
        let due = std::iter::from_fn(|| kept.pop_front_if(|old| age(old) >= span)).last();
        // The clock may have been ahead then, or may be now.
        let due = due.map(|old| Checkpoint {
            time: old.time.min(new.time - millis(age(&old))),
            store_time: old.store_time.min(new.store_time),
            ..old
        });
        if kept.back().is_none_or(|last| age(last) >= span / CHECKPOINTS_PER_SPAN) {
            kept.push_back(new);
        }
        due
    }
}

impl Accounts {
    pub(super) fn entries_are_kept_for(&self) -> Duration {
        self.0.settings.access_lifetime + KEPT_LONGER
    }

    pub(crate) async fn trim_logs(&self) -> Stored<()> {
        let (logs, span) = (&self.0.logs, self.entries_are_kept_for());
        let ends = try_join_all(logs.iter().map(|log| log.read_log(i64::MAX, self.now()))).await?;
        let store_times = self.store_times().await?;
        self.doubt_tokens_from_the_future(self.skew_from(&store_times)).await?;
        let store_time = store_times.into_iter().max().unwrap_or(0);
        let (now, steady_time) = (self.now(), self.0.settings.clock.steady_time());
        let heads = ends.iter().map(|end| end.head).collect();
        let due =
            self.0.upkeep.exchange(Checkpoint { heads, time: now, store_time, steady_time }, span);
        let cut = |log: usize| match &due {
            Some(Checkpoint { heads, time, store_time, .. }) => LogCut {
                position: heads[log],
                spared: time + 1..now + DAY,
                // If this process is behind, the others' tokens look newer than its checkpoint.
                complete_since: (*store_time).clamp(*time, time + DAY) + OVERLAP,
            },
            // For processes that never live so long. This goes by the entries' own times, so no
            // token of before now is vouched for.
            None => LogCut {
                position: ends[log].head,
                spared: now - millis(span) - DAY..Millis::MAX,
                complete_since: now + OVERLAP,
            },
        };
        let trims = logs.iter().enumerate().map(async |(at, log)| log.trim_log(&cut(at)).await);
        try_join_all(trims).await.map(drop)
    }

    /// A token that was made by a clock that is ahead outlives the entries about it. An entry of that
    /// same time lasts as long, and has every token asked about.
    async fn doubt_tokens_from_the_future(&self, skew: Millis) -> Stored<()> {
        let right = self.now() - skew.max(0);
        let minted_at = self.0.upkeep.minted_at.load(Relaxed);
        if minted_at > right + OVERLAP {
            let at = minted_at.min(right + DAY / 2);
            self.0.directory.append(&Revocation::end_of(Subject::Everyone, "", at)).await?;
            _ = self.0.upkeep.minted_at.compare_exchange(minted_at, 0, Relaxed, Relaxed);
        }
        Ok(())
    }

    async fn store_times(&self) -> Stored<Vec<Millis>> {
        let times = try_join_all(self.0.logs.iter().map(|log| log.time())).await?;
        Ok(times.into_iter().flatten().collect())
    }

    /// Warns if this process's clock is not that of the stores.
    pub(crate) async fn check_clock(&self) -> Stored<()> {
        if is_system_clock(&self.0.settings.clock) {
            self.skew_from(&self.store_times().await?);
        }
        Ok(())
    }

    /// How far ahead of the stores this process's clock is. It warns if they are far apart.
    fn skew_from(&self, store_times: &[Millis]) -> Millis {
        if !is_system_clock(&self.0.settings.clock) {
            return 0;
        }
        let skews = store_times.iter().map(|time| self.now() - time);
        let skew = skews.max_by_key(|skew| skew.abs()).unwrap_or(0);
        if skew.abs() > NOTABLE_SKEW {
            tracing::warn!(
                target: "gatelayer",
                reason = "clocks_disagree",
                remedy = "run a time service, such as chrony, on both machines",
                "this process's clock is {} s {} the store's, so tokens and links expire at the wrong time",
                skew.abs() / 1000,
                if skew > 0 { "ahead of" } else { "behind" }
            );
        }
        skew
    }
}
