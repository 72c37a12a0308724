//! [`FailureLimits`] in this process's memory.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use gatelayer_core::Refusal;
use gatelayer_core::internal::{BoxFuture, lock};
use gatelayer_support::throttle::{Attempt, Permit, Settlement};
use smallvec::{SmallVec, smallvec};
use tokio::sync::Notify;
use tokio::sync::futures::OwnedNotified;

use super::FailureLimits;
use super::clean_record::CleanRecords;

/// Covers the moment between a miss in `try_unthrottled` and its arrival in `admit`.
const MISS_MARK: Duration = Duration::from_secs(1);

pub(super) struct Window {
    limits: FailureLimits,
    /// By keyed hash, so that an entry's size does not depend on the name.
    entries: Mutex<HashMap<u64, Entry, foldhash::fast::RandomState>>,
    keys: RandomState,
    records: CleanRecords,
}

#[derive(Default)]
struct Entry {
    /// When each stops counting, oldest first.
    failures: VecDeque<Duration>,
    in_flight: usize,
    freed: Option<Arc<Notify>>,
}

impl Entry {
    fn expire(&mut self, now: Duration) {
        while self.failures.pop_front_if(|until| *until <= now).is_some() {}
    }

    fn is_idle(&self) -> bool {
        self.in_flight == 0 && self.failures.is_empty()
    }
}

/// One attempt, from its arrival to its outcome.
struct Ticket {
    window: Arc<Window>,
    slot: usize,
    /// The key and the limit of each count that it falls under.
    counts: SmallVec<[(u64, usize); 2]>,
    admitted: bool,
    failed: bool,
}

impl Window {
    pub(super) fn new(limits: FailureLimits) -> Self {
        Self {
            limits,
            entries: Mutex::default(),
            keys: RandomState::new(),
            records: CleanRecords::default(),
        }
    }

    #[inline]
    pub(super) fn try_unthrottled<T>(
        &self,
        attempt: Attempt<'_>,
        verify: impl FnOnce() -> Option<T>,
    ) -> Option<T> {
        let (slot, clock) = (self.records.get(self.records.index_of(attempt)), &self.limits.clock);
        if !slot.is_clean(clock) {
            return None;
        }
        let Some(accepted) = verify() else {
            slot.mark_until(clock.steady_time() + MISS_MARK);
            return None;
        };
        // Of guesses racing on several threads, only one that ends before any miss may pass.
        slot.is_clean(clock).then_some(accepted)
    }

    pub(super) async fn admit(
        self: Arc<Self>,
        attempt: Attempt<'_>,
    ) -> Result<Box<dyn Permit>, Refusal> {
        let user =
            self.keys.hash_one((attempt.network(), attempt.folded_user().collect::<String>()));
        let mut counts: SmallVec<_> = smallvec![(user, self.limits.quota.per_user)];
        counts.extend(
            attempt.network().map(|n| (self.keys.hash_one(n), self.limits.quota.per_address)),
        );
        let slot = self.records.index_of(attempt);
        self.records.get(slot).enter();
        let mut ticket = Ticket { window: self, slot, counts, admitted: false, failed: false };
        while let Some(freed) = ticket.window.try_admit(&ticket.counts)? {
            freed.await;
        }
        ticket.admitted = true;
        Ok(Box::new(ticket))
    }

    /// Takes a place under every count, or says what to wait for.
    fn try_admit(
        &self,
        counts: &[(u64, usize)],
    ) -> Result<Option<std::pin::Pin<Box<OwnedNotified>>>, Refusal> {
        let now = self.limits.clock.steady_time();
        let mut entries = lock(&self.entries);
        let mut longest_block = None;
        for &(key, limit) in counts {
            let Some(entry) = entries.get_mut(&key) else { continue };
            entry.expire(now);
            if let Some(excess) = entry.failures.len().checked_sub(limit) {
                longest_block = longest_block.max(Some((entry.failures[excess], limit)));
            }
        }
        if let Some((until, limit)) = longest_block {
            return Err(self.limits.quota.refusal(limit, until.saturating_sub(now)));
        }
        for (key, limit) in counts {
            let Some(entry) = entries.get_mut(key) else { continue };
            if entry.failures.len() + entry.in_flight >= *limit {
                let mut freed =
                    Box::pin(entry.freed.get_or_insert_default().clone().notified_owned());
                freed.as_mut().enable();
                return Ok(Some(freed));
            }
        }
        for &(key, _) in counts {
            entries.entry(key).or_default().in_flight += 1;
        }
        if entries.len() > self.limits.capacity {
            forget_the_mildest(&mut entries, self.limits.capacity / 2, now);
        }
        Ok(None)
    }

    #[cfg(test)]
    pub(super) fn tracked(&self) -> usize {
        lock(&self.entries).len()
    }
}

/// Keeps the entries with the most failures, so a flood of new names frees nobody who is blocked.
fn forget_the_mildest<S>(entries: &mut HashMap<u64, Entry, S>, keep: usize, now: Duration) {
    entries.values_mut().for_each(|entry| entry.expire(now));
    let rank =
        |key: u64, entry: &Entry| (entry.failures.len(), entry.failures.back().copied(), key);
    let mut ranks: Vec<_> = entries.iter().map(|(&key, entry)| rank(key, entry)).collect();
    let dropped = ranks.len() - keep;
    let threshold = *ranks.select_nth_unstable(dropped).1;
    entries.retain(|&key, entry| {
        entry.in_flight > 0 || !entry.is_idle() && rank(key, entry) >= threshold
    });
}

impl Permit for Ticket {
    fn settle(
        mut self: Box<Self>,
        settlement: Settlement,
    ) -> BoxFuture<'static, Result<(), Refusal>> {
        self.failed = settlement == Settlement::Wrong;
        Box::pin(async { Ok(()) })
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let Window { limits, entries, records, .. } = &*self.window;
        let failed_until =
            self.failed.then(|| limits.clock.steady_time().saturating_add(limits.quota.window));
        if self.admitted {
            let mut entries = lock(entries);
            for (key, _) in &self.counts {
                let Some(entry) = entries.get_mut(key) else { continue };
                entry.in_flight -= 1;
                entry.failures.extend(failed_until);
                match &entry.freed {
                    // A failure may refuse everyone who waits, and an idle entry wakes no one later.
                    Some(freed) if self.failed || entry.in_flight == 0 => freed.notify_waiters(),
                    Some(freed) => freed.notify_one(),
                    None => {}
                }
                if entry.is_idle() {
                    entries.remove(key);
                }
            }
        }
        let slot = records.get(self.slot);
        failed_until.into_iter().for_each(|until| slot.mark_until(until));
        slot.leave();
    }
}
