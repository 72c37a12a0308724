//! Tokens whose signature was good, by their digest. It says nothing of their claims or times.

use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, UnitWeighter};
use sha2::{Digest, Sha256};

use crate::jwt::signature::Signed;

/// An entry, and its place in the index.
const BYTES_EACH: usize = 72;

/// All of the SHA-256 of all of a token: header, claims and signature.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(in crate::jwt) struct TokenDigest([u8; 32]);

impl TokenDigest {
    pub(super) fn of(token: &[u8]) -> Self {
        Self(Sha256::digest(token).into())
    }
}

/// First in, first out, since that is the order in which tokens expire.
pub(super) struct Signatures(Option<Cache<TokenDigest, Signed>>);

impl Signatures {
    pub(super) fn new(max_bytes: usize) -> Self {
        // The default keeps most places for entries that proved popular, and so for expired ones.
        let options = OptionsBuilder::new()
            .weight_capacity((max_bytes / BYTES_EACH) as u64)
            .hot_allocation(0.0)
            .ghost_allocation(0.0)
            .build();
        let (hasher, lifecycle) = (DefaultHashBuilder::default(), DefaultLifecycle::default());
        Self(options.ok().map(|it| Cache::with_options(it, UnitWeighter, hasher, lifecycle)))
    }

    pub(super) fn get(&self, digest: &TokenDigest) -> Option<Signed> {
        self.0.as_ref()?.peek(digest)
    }

    pub(super) fn insert(&self, digest: TokenDigest, signed: Signed) {
        if let Some(cache) = &self.0 {
            cache.insert(digest, signed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_of_the_default_memory_holds_the_latest_hundred_thousand() {
        const MAX_BYTES: usize = 8 << 20;
        let signatures = Signatures::new(MAX_BYTES);
        let digest = |n: u32| TokenDigest::of(&n.to_be_bytes());
        let held = |numbers: std::ops::Range<u32>| {
            numbers.filter(|&n| signatures.get(&digest(n)).is_some()).count()
        };
        for round in 0..4 {
            let crowd = round * 100_000..(round + 1) * 100_000;
            crowd.clone().for_each(|n| signatures.insert(digest(n), Signed::default()));
            assert!(held(crowd) > 99_000);
        }
        assert!(held(0..100_000) < 1_000);
        // That counts room which is reserved and never touched.
        let reserved = signatures.0.unwrap().memory_used().total();
        assert!(reserved < MAX_BYTES * 9 / 8, "{reserved}");
    }
}
