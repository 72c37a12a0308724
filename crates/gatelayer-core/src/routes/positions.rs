use super::MAX_SEGMENTS;

const WORDS: usize = (MAX_SEGMENTS + 1).div_ceil(64);

/// A set of places between segments. Following all of them at once is what keeps a pattern with
/// many optional segments from backtracking.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Positions([u64; WORDS]);

impl Positions {
    pub(super) fn only(position: usize) -> Self {
        let mut set = Self::default();
        set.insert(position);
        set
    }

    pub(super) fn insert(&mut self, position: usize) {
        self.0[position / 64] |= 1 << (position % 64);
    }

    pub(super) fn remove(&mut self, position: usize) {
        self.0[position / 64] &= !(1 << (position % 64));
    }

    pub(super) fn contains(&self, position: usize) -> bool {
        self.0[position / 64] >> (position % 64) & 1 == 1
    }

    pub(super) fn first(&self) -> Option<usize> {
        let word = self.0.iter().position(|&bits| bits != 0)?;
        Some(word * 64 + self.0[word].trailing_zeros() as usize)
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }

    /// Each position moved one on.
    pub(super) fn advanced(self) -> Self {
        let carry = |word: usize| word.checked_sub(1).map_or(0, |lower| self.0[lower] >> 63);
        Self(std::array::from_fn(|word| self.0[word] << 1 | carry(word)))
    }

    pub(super) fn iter(mut self) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || self.first().inspect(|&position| self.remove(position)))
    }
}
