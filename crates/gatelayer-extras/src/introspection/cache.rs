//! A provider's answers, by the token's digest.

use std::ops::Range;
use std::time::Duration;

use gatelayer_core::{Clock, Refusal};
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
    fresh: Freshness,
}

/// An answer was judged by the time of day, so it ends when the clock is set. It also ends by the time
/// that passes, or it would be fresh again when a clock that was ahead gets there once more.
#[derive(Clone)]
pub(super) struct Freshness {
    unix_seconds: Range<f64>,
    steady_end: Duration,
}

impl Freshness {
    pub(super) fn from_now(clock: &Clock, life: Duration) -> Self {
        let now = clock.unix_time().as_secs_f64();
        Self {
            unix_seconds: now..now + life.as_secs_f64(),
            steady_end: clock.steady_time().saturating_add(life),
        }
    }

    fn holds(&self, clock: &Clock) -> bool {
        self.unix_seconds.contains(&clock.unix_time().as_secs_f64())
            && clock.steady_time() < self.steady_end
    }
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

    pub(super) fn fresh(
        &self,
        token: &TokenDigest,
        clock: &Clock,
    ) -> Option<Result<Active, Refusal>> {
        let active = self.active.get(token).and_then(|kept| kept.if_fresh(clock));
        active.map(Ok).or_else(|| self.refused.get(token)?.if_fresh(clock).map(Err))
    }

    pub(super) fn was_active(&self, token: &TokenDigest) -> bool {
        self.active.contains_key(token)
    }

    pub(super) fn keep(
        &self,
        token: TokenDigest,
        answer: Result<Active, Refusal>,
        mut fresh: Freshness,
    ) {
        match answer {
            Ok(answer) => {
                let end = &mut fresh.unix_seconds.end;
                *end = answer.expires.map_or(*end, |expires| expires.min(*end));
                self.refused.remove(&token);
                self.active.insert(token, Kept { answer, fresh });
            }
            Err(answer) => {
                self.active.remove(&token);
                self.refused.insert(token, Kept { answer, fresh });
            }
        }
    }
}

impl<T> Kept<T> {
    fn if_fresh(self, clock: &Clock) -> Option<T> {
        self.fresh.holds(clock).then_some(self.answer)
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
