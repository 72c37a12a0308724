//! Tokens whose signature and claims were found good, by their whole text.

use std::hash::{Hash, Hasher};

use gatelayer_core::Identity;
use gatelayer_core::internal::IdentityParts;
use quick_cache::sync::Cache;
use quick_cache::{Equivalent, Weighter};

use crate::jwt::signature::Signed;
use crate::jwt::validity::Validity;

/// The cache's own books, and the allocator's, for one token.
const ENTRY_OVERHEAD: usize = size_of::<IdentityParts>() + size_of::<Entry>() + 160;
/// The size of one role or permission, besides its text.
const NAME_OVERHEAD: usize = 48;
/// The size of one JSON value in an attached type, besides its text: at worst a set's short name.
const VALUE_OVERHEAD: usize = 64;

#[derive(Clone)]
pub(in crate::jwt) struct Verified {
    pub(in crate::jwt) identity: Identity,
    pub(in crate::jwt) validity: Validity,
    pub(in crate::jwt) signed: Signed,
}

#[derive(Clone)]
struct Entry {
    verified: Verified,
    bytes: usize,
}

/// Compared in full, and hashed by the end of its signature, which tells tokens apart as well.
#[derive(PartialEq, Eq)]
struct Token<T>(T);

impl<T: AsRef<[u8]>> Hash for Token<T> {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let token = self.0.as_ref();
        hasher.write(token.last_chunk::<32>().map_or(token, |end| end));
    }
}

impl Equivalent<Token<Box<[u8]>>> for Token<&[u8]> {
    #[inline]
    fn equivalent(&self, kept: &Token<Box<[u8]>>) -> bool {
        *self.0 == *kept.0
    }
}

pub(super) struct Identities(Cache<Token<Box<[u8]>>, Entry, ByBytes>);

impl Identities {
    pub(super) fn new(max_bytes: usize) -> Self {
        Self(Cache::with_weighter(Self::usual_count(max_bytes) + 1, max_bytes as u64, ByBytes))
    }

    /// About how many fit.
    pub(super) fn usual_count(max_bytes: usize) -> usize {
        max_bytes / 2048
    }

    #[inline]
    pub(super) fn get(&self, token: &[u8]) -> Option<Verified> {
        self.0.get(&Token(token)).map(|entry| entry.verified)
    }

    pub(super) fn insert(&self, token: &[u8], verified: Verified) {
        let bytes = estimated_bytes(token, verified.identity.parts());
        self.0.insert(Token(token.into()), Entry { verified, bytes });
    }

    pub(super) fn shrink_to(&self, max_bytes: usize) {
        self.0.set_capacity(max_bytes as u64);
    }
}

fn estimated_bytes(token: &[u8], parts: &IdentityParts) -> usize {
    let names = parts.roles.len() + parts.permissions.len();
    // The token, its claims, and what was read from those.
    let text = token.len() * 5 / 2;
    let attached = match parts.attachments.count() {
        0 => 0,
        count => count * bytes_when_parsed(parts.claims.as_deref().unwrap_or_default()),
    };
    text + attached + names * NAME_OVERHEAD + ENTRY_OVERHEAD
}

/// Each attached value is made of the claims.
fn bytes_when_parsed(claims: &str) -> usize {
    let values = claims.bytes().filter(|byte| matches!(byte, b',' | b'[' | b'{')).count();
    claims.len() * 2 + values * VALUE_OVERHEAD
}

#[derive(Clone)]
struct ByBytes;

impl Weighter<Token<Box<[u8]>>, Entry> for ByBytes {
    #[inline]
    fn weight(&self, _: &Token<Box<[u8]>>, entry: &Entry) -> u64 {
        entry.bytes as u64
    }
}
