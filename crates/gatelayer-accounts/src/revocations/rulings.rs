//! Rulings on tokens, kept so that each is asked for once.

use std::sync::Arc;
use std::time::{Duration, Instant};

use quick_cache::Weighter;
use quick_cache::sync::Cache;
use sha2::{Digest, Sha256};

use super::Ruling;
use super::knowledge::Version;
use crate::store::{Stored, Subject, to_json};
use crate::tokens::{RightsCache, reference_to, rights_cache};
use crate::{AccountError, Rights};

const MAX_BYTES: u64 = 32 * 1024 * 1024;
/// A record that is missing may come back with no entry in the log, as while a dump is loaded.
const ABSENCE_HOLDS_FOR: Duration = Duration::from_secs(2);
const REASONS: [&str; 3] = ["session_ended", "user_disabled", "share_dead"];

/// What a token's holder is now.
pub(super) struct Standing {
    pub(super) role: Option<String>,
    pub(super) rights: Arc<Rights>,
    pub(super) lacks_factor: bool,
}

pub(super) struct Kept {
    pub(super) asked: Version,
    pub(super) depends_on: Option<Vec<(Subject, String)>>,
    until: Option<Instant>,
    lacks_factor: bool,
    /// The role and the digest of the rights, which many tokens may have in common.
    finding: Result<(Option<String>, String), &'static str>,
}

pub(super) struct Rulings {
    pub(super) by_token: Cache<[u8; 32], Arc<Kept>, ByBytes>,
    rights: RightsCache,
}

#[derive(Clone)]
pub(super) struct ByBytes;

impl Weighter<[u8; 32], Arc<Kept>> for ByBytes {
    fn weight(&self, _: &[u8; 32], kept: &Arc<Kept>) -> u64 {
        256 + 80 * kept.depends_on.iter().flatten().count() as u64
    }
}

impl Rulings {
    pub(super) fn new() -> Self {
        Self { by_token: Cache::with_weighter(10_000, MAX_BYTES, ByBytes), rights: rights_cache() }
    }

    pub(super) fn key_of(claims: &str) -> [u8; 32] {
        Sha256::digest(claims).into()
    }

    /// What to keep of a ruling, and what it says.
    pub(super) fn take(
        &self,
        ruling: Ruling,
        asked: Version,
    ) -> Stored<(Kept, Result<Standing, AccountError>)> {
        let Ruling { caller, reason, depends_on, lacks_share, lacks_factor } = ruling;
        let until = (caller.is_none() || lacks_share).then(|| Instant::now() + ABSENCE_HOLDS_FOR);
        let Some(caller) = caller else {
            let reason =
                REASONS.into_iter().find(|known| *known == reason).unwrap_or("token_inactive");
            return Ok((
                Kept { asked, depends_on, until, lacks_factor, finding: Err(reason) },
                Err(AccountError::InvalidToken(reason)),
            ));
        };
        let (role, json) = (caller.account.map(|account| account.role), to_json(&caller.rights)?);
        let (reference, rights) = (reference_to(&json), Arc::new(caller.rights));
        self.rights.insert(reference.clone(), (rights.clone(), json.len()));
        Ok((
            Kept { asked, depends_on, until, lacks_factor, finding: Ok((role.clone(), reference)) },
            Ok(Standing { role, rights, lacks_factor }),
        ))
    }

    /// `None` if it is too old, or its rights are no longer held.
    pub(super) fn read(&self, kept: &Kept) -> Option<Result<Standing, AccountError>> {
        if kept.until.is_some_and(|until| Instant::now() >= until) {
            return None;
        }
        Some(match &kept.finding {
            Ok((role, reference)) => Ok(Standing {
                role: role.clone(),
                rights: self.rights.get(reference)?.0,
                lacks_factor: kept.lacks_factor,
            }),
            Err(reason) => Err(AccountError::InvalidToken(reason)),
        })
    }
}
