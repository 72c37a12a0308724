//! Spares a right password its slow hash for a while.

use std::hash::{BuildHasher, RandomState};
use std::sync::{LazyLock, OnceLock};
use std::time::Duration;

use gatelayer_core::{Clock, StoreError};
use gatelayer_support::random;
use hmac::{Hmac, KeyInit, Mac};
use quick_cache::sync::Cache;
use sha2::Sha256;

use super::Credentials;

const REMEMBERED_PASSWORDS: usize = 10_000;

/// A keyed hash of a user, a password and the stored hash, so a new hash matches nothing old.
pub(super) type Fingerprint = [u8; 32];

pub(super) fn fingerprint(
    credentials: Credentials<'_>,
    hash: &str,
) -> Result<Fingerprint, StoreError> {
    static KEYED: LazyLock<Result<Hmac<Sha256>, StoreError>> =
        LazyLock::new(|| Hmac::new_from_slice(&random::bytes::<32>()?).map_err(StoreError::new));
    let mut mac = KEYED.clone()?;
    for field in [credentials.user(), credentials.password(), hash] {
        mac.update(&field.len().to_le_bytes());
        mac.update(field.as_bytes());
    }
    Ok(mac.finalize().into_bytes().into())
}

/// Something about each user's password, by their name and stored hash.
#[derive(Default)]
pub(super) struct Remembered<T> {
    entries: OnceLock<Cache<u64, (T, Duration)>>,
    keys: RandomState,
}

impl<T: Clone> Remembered<T> {
    pub(super) fn insert(&self, user: &str, hash: &str, value: T, clock: &Clock) {
        let entries = self.entries.get_or_init(|| Cache::new(REMEMBERED_PASSWORDS));
        entries.insert(self.keys.hash_one((user, hash)), (value, clock.steady_time()));
    }

    pub(super) fn get(&self, user: &str, hash: &str, clock: &Clock, life: Duration) -> Option<T> {
        let (value, since) = self.entries.get()?.get(&self.keys.hash_one((user, hash)))?;
        (clock.steady_time().saturating_sub(since) < life).then_some(value)
    }
}

#[cfg(test)]
mod tests {
    use std::time::UNIX_EPOCH;

    use gatelayer_core::ManualClock;

    use super::*;

    #[test]
    fn nothing_is_remembered_longer_because_the_clock_was_ahead() {
        let (life, ahead) = (Duration::from_secs(60), Duration::from_secs(7_200));
        let manual = ManualClock::new(UNIX_EPOCH + ahead);
        let (clock, remembered) = (manual.clone().into(), Remembered::default());
        remembered.insert("ann", "hash", (), &clock);
        assert_eq!(remembered.get("ann", "hash", &clock, life), Some(()));
        manual.set(UNIX_EPOCH);
        manual.advance(ahead);
        assert_eq!(remembered.get("ann", "hash", &clock, life), None);
    }
}
