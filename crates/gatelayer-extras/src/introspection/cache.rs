//! A provider's answers, by the token's digest.

use std::ops::Range;

use gatelayer_core::Refusal;
use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::answer::Active;

pub(super) type TokenDigest = [u8; 32];

/// The books of the cache and of the allocator, and an identity with no claims.
const ENTRY_OVERHEAD: usize = 600;

/// Refusals are kept apart, so that made-up tokens push no real one out.
pub(super) struct Answers {
    /// Stale ones stay, and show that a token is not made up.
    active: Cache<TokenDigest, Kept<Active>, ByBytes>,
    refused: Cache<TokenDigest, Kept<Refusal>>,
}

#[derive(Clone)]
struct Kept<T> {
    answer: T,
    /// In Unix seconds. It has a start, since a clock may be set back.
    fresh: Range<f64>,
}

impl Answers {
    pub(super) fn new(max_bytes: usize) -> Self {
        let for_refusals = max_bytes / 8;
        let for_active = (max_bytes - for_refusals) as u64;
        Self {
            active: Cache::with_weighter(max_bytes / 2048 + 1, for_active, ByBytes),
            refused: Cache::new(for_refusals / ENTRY_OVERHEAD),
        }
    }

    pub(super) fn fresh(&self, token: &TokenDigest, now: f64) -> Option<Result<Active, Refusal>> {
        let active = self.active.get(token).and_then(|kept| kept.if_fresh(now));
        active.map(Ok).or_else(|| self.refused.get(token)?.if_fresh(now).map(Err))
    }

    pub(super) fn was_active(&self, token: &TokenDigest) -> bool {
        self.active.contains_key(token)
    }

    pub(super) fn keep(
        &self,
        token: TokenDigest,
        answer: Result<Active, Refusal>,
        fresh: Range<f64>,
    ) {
        match answer {
            Ok(answer) => {
                let end = answer.expires.map_or(fresh.end, |expires| expires.min(fresh.end));
                self.refused.remove(&token);
                self.active.insert(token, Kept { answer, fresh: fresh.start..end });
            }
            Err(answer) => {
                self.active.remove(&token);
                self.refused.insert(token, Kept { answer, fresh });
            }
        }
    }
}

impl<T> Kept<T> {
    fn if_fresh(self, now: f64) -> Option<T> {
        self.fresh.contains(&now).then_some(self.answer)
    }
}

#[derive(Clone)]
struct ByBytes;

impl Weighter<TokenDigest, Kept<Active>> for ByBytes {
    fn weight(&self, _: &TokenDigest, kept: &Kept<Active>) -> u64 {
        let Active { identity, reply_bytes, .. } = &kept.answer;
        let names = identity.roles().len() + identity.permissions().len();
        // The claims, and what was read from them.
        (reply_bytes * 3 + names * 48 + ENTRY_OVERHEAD) as u64
    }
}
