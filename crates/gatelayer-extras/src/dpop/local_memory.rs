use std::collections::HashMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, PoisonError};

use gatelayer_core::StoreError;

use super::seconds::Seconds;
use super::{ProofMemory, UsedProof};

/// The room that a caller takes besides their proofs, in proofs.
const CALLER_ROOM: usize = 4;
/// Requests that race read the clock at slightly different times.
const SLACK_SECONDS: u64 = 60;

/// Used proofs in this process's memory. Clones share them.
///
/// It never forgets a proof and then accepts it. When it is full, the callers with the most proofs lose
/// their oldest, and from then on no proof of theirs from those seconds passes. If that makes no room, the
/// answer is 503.
#[derive(Clone)]
pub struct LocalMemory(Arc<Mutex<Books>>);

struct Books {
    callers: HashMap<u128, Caller>,
    capacity: usize,
    taken: usize,
    /// The last seconds of proofs that were dropped as out of time. A single floor would refuse every
    /// proof after a clock that was ahead.
    forgotten: Seconds,
    /// The most seconds that a proof had left when it came.
    longest_life: u64,
    /// When a sweep last made too little room. Another in that second would make none.
    swept_in_vain: Option<u64>,
}

#[derive(Default)]
struct Caller {
    /// Each one's last second, by half of its id. A collision could only refuse.
    proofs: HashMap<u64, u64>,
    /// The last seconds of proofs that were dropped to make room.
    forgotten: Option<RangeInclusive<u64>>,
}

impl Default for LocalMemory {
    /// With room for 500,000 proofs.
    fn default() -> Self {
        Self::with_capacity(500_000)
    }
}

impl LocalMemory {
    /// With room for this many proofs, at least 100. Each caller takes the room of four more.
    pub fn with_capacity(proofs: usize) -> Self {
        Self(Arc::new(Mutex::new(Books {
            callers: HashMap::new(),
            capacity: proofs.max(100),
            taken: 0,
            forgotten: Seconds::default(),
            longest_life: 0,
            swept_in_vain: None,
        })))
    }
}

impl ProofMemory for LocalMemory {
    async fn first_use(&self, proof: UsedProof) -> Result<bool, StoreError> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).first_use(proof)
    }
}

impl Books {
    fn first_use(&mut self, proof: UsedProof) -> Result<bool, StoreError> {
        if self.taken >= self.capacity {
            self.make_room(proof.now)?;
        }
        let caller = self.callers.entry(proof.caller).or_insert_with(|| {
            self.taken += CALLER_ROOM;
            Caller::default()
        });
        let (id, end) = (proof.id as u64, proof.last_second);
        // Of two proofs with one id, the later must not pass once the earlier is forgotten, so it gets
        // an entry of its own.
        let (earlier, repeat) = (caller.proofs.get(&id).copied(), id ^ end);
        if earlier == Some(end)
            || caller.proofs.get(&repeat) == Some(&end)
            || caller.forgotten.as_ref().is_some_and(|seconds| seconds.contains(&end))
            || self.forgotten.contains(end)
        {
            return Ok(false);
        }
        caller.proofs.insert(if earlier.is_some() { repeat } else { id }, end);
        self.taken += 1;
        self.longest_life = self.longest_life.max(end.saturating_sub(proof.now));
        Ok(earlier.is_none())
    }

    /// Frees a quarter if it can, so that the work is spread over many requests.
    fn make_room(&mut self, now: u64) -> Result<(), StoreError> {
        if self.swept_in_vain != Some(now) {
            let goal = self.capacity / 4 * 3;
            let mut most = self.sweep(now..=u64::MAX, usize::MAX);
            // Only a clock that was ahead can have let in a later one.
            let latest = now.saturating_add(self.longest_life).saturating_add(SLACK_SECONDS);
            if self.taken > goal {
                most = self.sweep(now..=latest, usize::MAX);
            }
            while self.taken > goal && most > 1 {
                most = self.sweep(now..=latest, most - most.div_ceil(4));
            }
            self.swept_in_vain = (self.taken > goal).then_some(now);
        }
        if self.taken < self.capacity {
            return Ok(());
        }
        Err(StoreError::new("the memory of DPoP proofs is full; give `LocalMemory` more capacity"))
    }

    /// Leaves each caller at most so many proofs, whose last seconds are `in_time`. Gives the most that
    /// are left to one.
    fn sweep(&mut self, in_time: RangeInclusive<u64>, proofs: usize) -> usize {
        self.callers.retain(|_, caller| {
            let before = caller.proofs.len();
            caller.keep_within(&in_time, &mut self.forgotten);
            caller.keep_newest(proofs);
            if caller.proofs.len() < before {
                caller.proofs.shrink_to_fit();
            }
            !caller.proofs.is_empty() || caller.forgotten.is_some()
        });
        let counts = self.callers.values().map(|caller| caller.proofs.len());
        self.taken = counts.clone().map(|count| count + CALLER_ROOM).sum();
        counts.max().unwrap_or(0)
    }
}

impl Caller {
    /// The seconds of the rest go to `out_of_time`.
    fn keep_within(&mut self, in_time: &RangeInclusive<u64>, out_of_time: &mut Seconds) {
        for (_, end) in self.proofs.extract_if(|_, end| !in_time.contains(end)) {
            out_of_time.insert(end..=end);
        }
        let Some((first, last)) = self.forgotten.take().map(RangeInclusive::into_inner) else {
            return;
        };
        let (start, end) = (*in_time.start(), *in_time.end());
        if first < start {
            out_of_time.insert(first..=last.min(start - 1));
        }
        if last > end {
            out_of_time.insert(first.max(end + 1)..=last);
        }
        self.forgotten = Some(first.max(start)..=last.min(end)).filter(|left| !left.is_empty());
    }

    fn keep_newest(&mut self, proofs: usize) {
        let Some(last_dropped) = self.proofs.len().checked_sub(proofs.saturating_add(1)) else {
            return;
        };
        let mut ends: Vec<_> = self.proofs.values().copied().collect();
        let (older, &mut last, _) = ends.select_nth_unstable(last_dropped);
        let first = older.iter().copied().min().unwrap_or(last);
        let known = self.forgotten.take().unwrap_or(first..=last);
        self.forgotten = Some(first.min(*known.start())..=last.max(*known.end()));
        self.proofs.retain(|_, end| *end > last);
    }
}

impl fmt::Debug for LocalMemory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalMemory").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn proof(caller: u128, id: u128, issued: u64, now: u64) -> UsedProof {
        UsedProof { caller, id, last_second: issued + 300, now }
    }

    fn stored(books: &Books) -> usize {
        books.callers.values().map(|caller| caller.proofs.len() + CALLER_ROOM).sum()
    }

    #[test]
    fn a_flood_is_bounded_and_frees_no_proof_and_harms_no_other_caller() {
        let memory = LocalMemory::with_capacity(1_000);
        let mut books = memory.0.lock().unwrap();
        assert!(books.first_use(proof(1, 0, 900, 1_000)).unwrap());
        // Dated ahead, which would lock everybody out if all had one floor.
        let flood = |id| proof(2, id, 1_100 + id as u64 / 100, 1_000);
        for id in 0..20_000 {
            assert!(books.first_use(flood(id)).unwrap());
            assert!(stored(&books) <= 1_000);
        }
        assert!((0..20_000).all(|id| !books.first_use(flood(id)).unwrap()));
        assert!(!books.first_use(proof(1, 0, 900, 1_000)).unwrap());
        assert!(books.first_use(proof(1, 1, 800, 1_000)).unwrap());
        assert!(books.first_use(proof(3, 1, 800, 1_000)).unwrap());
    }

    #[test]
    fn too_many_callers_give_an_error_until_their_proofs_expire() {
        let memory = LocalMemory::with_capacity(100);
        let mut books = memory.0.lock().unwrap();
        assert!((0..20).all(|caller| books.first_use(proof(caller, 0, 1_000, 1_000)).unwrap()));
        assert!(books.first_use(proof(20, 0, 1_000, 1_300)).is_err());
        assert!(books.first_use(proof(20, 0, 1_301, 1_301)).unwrap());
        // With the clock set back, a forgotten proof would be in time again.
        assert!(!books.first_use(proof(0, 0, 1_000, 1_200)).unwrap());
    }

    #[test]
    fn no_proof_passes_twice_however_the_clock_jumps() {
        let memory = LocalMemory::with_capacity(100);
        let mut books = memory.0.lock().unwrap();
        let mut seed = 1_u64;
        let mut below = |bound: u64| {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (seed >> 33) % bound
        };
        let mut seen = Vec::<UsedProof>::new();
        let mut passes = 0;
        for step in 0..20_000_u64 {
            let now = 10_000 + step * 3 + [0, 7_200, 0, 400][step as usize / 70 % 4];
            // Some ids come again, with another time.
            let id = u128::from(step.saturating_sub(below(3))) << 32;
            let new = proof(below(5).into(), id, now - 300 + below(600), now);
            passes += usize::from(books.first_use(new).unwrap());
            seen.push(new);
            let old = seen[seen.len() - 1 - below(seen.len().min(300) as u64) as usize];
            assert!(!books.first_use(UsedProof { now, ..old }).unwrap(), "{old:?} at {now}");
            assert!(stored(&books) <= 100 + CALLER_ROOM);
        }
        assert!(passes > 5_000, "{passes}");
    }
}
