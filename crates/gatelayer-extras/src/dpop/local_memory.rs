use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use gatelayer_core::StoreError;

use super::{ProofMemory, UsedProof};

/// The room that a caller takes besides their proofs, in proofs.
const CALLER_ROOM: usize = 4;

/// Used proofs in this process's memory. Clones share them.
///
/// It never forgets a proof and then accepts it. When it is full, the callers with the most proofs lose
/// their oldest, and from then on theirs must be newer than those. If that makes no room, the answer is
/// 503.
#[derive(Clone)]
pub struct LocalMemory(Arc<Mutex<Books>>);

struct Books {
    callers: HashMap<u128, Caller>,
    capacity: usize,
    taken: usize,
    /// Proofs whose last second is before this are forgotten. A clock may be set back.
    swept_until: u64,
    /// When a sweep last made too little room. Another in that second would make none.
    swept_in_vain: Option<u64>,
}

#[derive(Default)]
struct Caller {
    /// Each one's last second, by half of its id. A collision could only refuse.
    proofs: HashMap<u64, u64>,
    /// Proofs whose last second is before this may be forgotten.
    forgotten_until: u64,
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
            swept_until: 0,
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
        if proof.last_second < caller.forgotten_until.max(self.swept_until) {
            return Ok(false);
        }
        let earlier = caller.proofs.get(&(proof.id as u64)).copied();
        // Of two proofs with one id, the later must not pass once the earlier is forgotten.
        caller.proofs.insert(proof.id as u64, proof.last_second.max(earlier.unwrap_or(0)));
        self.taken += usize::from(earlier.is_none());
        Ok(earlier.is_none())
    }

    /// Frees a quarter if it can, so that the work is spread over many requests.
    fn make_room(&mut self, now: u64) -> Result<(), StoreError> {
        if self.swept_in_vain != Some(now) {
            let goal = self.capacity / 4 * 3;
            self.swept_until = self.swept_until.max(now);
            let mut most = self.keep_at_most(usize::MAX);
            while self.taken > goal && most > 1 {
                most = self.keep_at_most(most - most.div_ceil(4));
            }
            self.swept_in_vain = (self.taken > goal).then_some(now);
        }
        if self.taken < self.capacity {
            return Ok(());
        }
        Err(StoreError::new("the memory of DPoP proofs is full; give `LocalMemory` more capacity"))
    }

    /// Leaves each caller at most so many proofs, and none that has expired. Gives the most that are
    /// left to one.
    fn keep_at_most(&mut self, proofs: usize) -> usize {
        let expired_until = self.swept_until;
        self.callers.retain(|_, caller| {
            caller.keep_newest(proofs, expired_until);
            !caller.proofs.is_empty() || caller.forgotten_until > expired_until
        });
        let counts = self.callers.values().map(|caller| caller.proofs.len());
        self.taken = counts.clone().map(|count| count + CALLER_ROOM).sum();
        counts.max().unwrap_or(0)
    }
}

impl Caller {
    fn keep_newest(&mut self, proofs: usize, expired_until: u64) {
        if let Some(last_dropped) = self.proofs.len().checked_sub(proofs.saturating_add(1)) {
            let mut ends: Vec<_> = self.proofs.values().copied().collect();
            let end = *ends.select_nth_unstable(last_dropped).1;
            self.forgotten_until = self.forgotten_until.max(end.saturating_add(1));
        }
        let (before, first_kept) = (self.proofs.len(), self.forgotten_until.max(expired_until));
        self.proofs.retain(|_, end| *end >= first_kept);
        if self.proofs.len() < before {
            self.proofs.shrink_to_fit();
        }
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
}
