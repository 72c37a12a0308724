//! Tokens whose signature and claims were found good, by their whole text.

use std::sync::OnceLock;

use gatelayer_core::Identity;
use gatelayer_core::adapter::IdentityParts;
use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::claims::Validity;

/// The cache's own books, and the allocator's, for one token.
const ENTRY_OVERHEAD: usize = size_of::<IdentityParts>() + size_of::<Verified>() + 160;
/// The size of one role or permission, besides its text.
const NAME_OVERHEAD: usize = 48;

#[derive(Clone)]
pub(super) struct Verified {
    pub(super) identity: Identity,
    pub(super) validity: Validity,
    pub(super) issuer: usize,
    /// That of the issuer's keys when the signature was checked.
    pub(super) generation: u64,
}

pub(super) struct TokenCache {
    max_bytes: usize,
    entries: OnceLock<Cache<Box<[u8]>, Verified, ByBytes>>,
}

/// A copy starts empty: it belongs to a guard whose rules are about to differ.
impl Clone for TokenCache {
    fn clone(&self) -> Self {
        Self::new(self.max_bytes)
    }
}

impl TokenCache {
    pub(super) fn new(max_bytes: usize) -> Self {
        Self { max_bytes, entries: OnceLock::new() }
    }

    #[inline]
    pub(super) fn get(&self, token: &[u8]) -> Option<Verified> {
        self.entries.get()?.get(token)
    }

    #[inline]
    pub(super) fn insert(&self, token: &[u8], verified: &Verified) {
        if self.max_bytes > 0 {
            let create =
                || Cache::with_weighter(self.max_bytes / 1024 + 1, self.max_bytes as u64, ByBytes);
            self.entries.get_or_init(create).insert(token.into(), verified.clone());
        }
    }
}

#[derive(Clone)]
struct ByBytes;

impl Weighter<Box<[u8]>, Verified> for ByBytes {
    #[inline]
    fn weight(&self, token: &Box<[u8]>, verified: &Verified) -> u64 {
        let parts = verified.identity.parts();
        let names = parts.roles.len() + parts.permissions.len();
        // The token, its claims, and what was read from those.
        let text = token.len() * 5 / 2;
        // An account's rights, as sets of short names.
        let attached = if parts.attachment.is_some() { token.len() * 10 } else { 0 };
        (text + attached + names * NAME_OVERHEAD + ENTRY_OVERHEAD) as u64
    }
}
