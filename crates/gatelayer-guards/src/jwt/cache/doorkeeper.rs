//! Guesses whether a token came lately. A wrong guess costs time, and changes no answer.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

/// With so many, about one new token in three hundred is taken for known.
const BITS_PER_TOKEN: usize = 16;

/// A Bloom filter, with three bits of one word for each token. It is wiped after `window` tokens.
pub(super) struct Doorkeeper {
    words: Box<[AtomicU64]>,
    marked: AtomicUsize,
    window: usize,
}

impl Doorkeeper {
    pub(super) fn new(window: usize) -> Self {
        let window = window.clamp(64, 1 << 20);
        let words = (window * BITS_PER_TOKEN / 64).next_power_of_two();
        Self {
            words: (0..words).map(|_| AtomicU64::new(0)).collect(),
            marked: AtomicUsize::new(0),
            window,
        }
    }

    /// For verified tokens, whose last characters are those of a signature, and so random.
    #[inline]
    pub(super) fn test_and_set(&self, token: &[u8]) -> bool {
        let end = token.last_chunk().map_or(0, |&end| u64::from_be_bytes(end));
        let spread = end.wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let bits = [58, 52, 46].into_iter().fold(0, |bits, at| bits | 1 << ((spread >> at) % 64));
        let word = &self.words[(spread >> 28) as usize & (self.words.len() - 1)];
        if word.fetch_or(bits, Relaxed) & bits == bits {
            return true;
        }
        if self.marked.fetch_add(1, Relaxed) == self.window {
            self.words.iter().for_each(|word| word.store(0, Relaxed));
            self.marked.store(0, Relaxed);
        }
        false
    }
}
