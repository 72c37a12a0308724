//! Tells with no lock whether a client has a clean record, which lets a right password skip the
//! throttle's books. Clients may share a slot; that only sends them the long way.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::Duration;

use foldhash::fast::RandomState;
use gatelayer_core::Clock;
use gatelayer_support::throttle::Attempt;

const SLOTS: usize = 1024;

#[derive(Default)]
pub(super) struct CleanRecords {
    slots: OnceLock<Box<[Slot]>>,
    hasher: RandomState,
}

#[derive(Default)]
pub(super) struct Slot {
    /// Milliseconds of steady time; zero when clean.
    marked_until: AtomicU64,
    attempts_in_flight: AtomicUsize,
}

impl CleanRecords {
    /// Both of an attempt's counts include its address, so the address alone picks the slot.
    #[inline]
    pub(super) fn index_of(&self, attempt: Attempt<'_>) -> usize {
        let mut hasher = self.hasher.build_hasher();
        match attempt.network() {
            Some(network) => network.hash(&mut hasher),
            None => attempt.folded_user().for_each(|c| c.hash(&mut hasher)),
        }
        hasher.finish() as usize % SLOTS
    }

    #[inline]
    pub(super) fn get(&self, index: usize) -> &Slot {
        &self.slots.get_or_init(|| (0..SLOTS).map(|_| Slot::default()).collect())[index]
    }
}

impl Slot {
    #[inline]
    pub(super) fn is_clean(&self, clock: &Clock) -> bool {
        // In this order: an attempt marks its failure before it leaves.
        if self.attempts_in_flight.load(SeqCst) > 0 {
            return false;
        }
        let until = self.marked_until.load(SeqCst);
        until == 0
            || until < millis(clock.steady_time())
                && self.marked_until.compare_exchange(until, 0, SeqCst, SeqCst).is_ok()
    }

    pub(super) fn mark_until(&self, steady_time: Duration) {
        self.marked_until.fetch_max(millis(steady_time).max(1), SeqCst);
    }

    pub(super) fn enter(&self) {
        self.attempts_in_flight.fetch_add(1, SeqCst);
    }

    pub(super) fn leave(&self) {
        self.attempts_in_flight.fetch_sub(1, SeqCst);
    }
}

fn millis(time: Duration) -> u64 {
    time.as_millis().try_into().unwrap_or(u64::MAX)
}
