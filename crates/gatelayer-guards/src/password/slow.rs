//! Runs Argon2 and bcrypt off the async workers, as seldom as is safe.

use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::sync::{Arc, LazyLock, Mutex, OnceLock};
use std::time::{Duration, SystemTime};

use gatelayer_core::internal::lock;
use gatelayer_core::{Clock, Refusal, StoreError};
use hmac::{Hmac, KeyInit, Mac};
use quick_cache::sync::Cache;
use secrecy::{ExposeSecret, SecretString};
use sha2::Sha256;
use tokio::sync::{OnceCell, Semaphore};

use super::{Credentials, PasswordHash};
use crate::random;

const REMEMBERED_PASSWORDS: usize = 10_000;
/// About ten seconds of Argon2. A longer queue would only serve clients that have given up.
const QUEUE_PER_WORKER: usize = 256;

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

/// Right passwords, each for a short time.
#[derive(Default)]
pub(super) struct Remembered(OnceLock<Cache<Fingerprint, SystemTime>>);

impl Remembered {
    pub(super) fn insert(&self, fingerprint: Fingerprint, clock: &Clock) {
        self.0.get_or_init(|| Cache::new(REMEMBERED_PASSWORDS)).insert(fingerprint, clock.now());
    }

    pub(super) fn contains(
        &self,
        fingerprint: &Fingerprint,
        clock: &Clock,
        life: Duration,
    ) -> bool {
        let verified_at = self.0.get().and_then(|cache| cache.get(fingerprint));
        verified_at.and_then(|at| clock.now().duration_since(at).ok()).is_some_and(|age| age < life)
    }
}

type SharedResult = Arc<OnceCell<Result<bool, Refusal>>>;

pub(super) struct HashPool {
    workers: Semaphore,
    max_queue: usize,
    in_flight: Mutex<HashMap<Fingerprint, SharedResult>>,
}

impl HashPool {
    pub(super) fn new(workers: NonZeroUsize) -> Arc<Self> {
        let workers = workers.get().min(1024);
        Arc::new(Self {
            workers: Semaphore::new(workers),
            max_queue: workers * QUEUE_PER_WORKER,
            in_flight: Mutex::default(),
        })
    }

    /// One for the process, on half its cores, so that a flood of logins leaves the rest alone.
    pub(super) fn shared() -> Arc<Self> {
        static SHARED: LazyLock<Arc<HashPool>> = LazyLock::new(|| {
            let half = std::thread::available_parallelism().map_or(1, |cores| cores.get() / 2);
            HashPool::new(NonZeroUsize::new(half).unwrap_or(NonZeroUsize::MIN))
        });
        SHARED.clone()
    }

    /// Identical attempts in flight share one verification.
    pub(super) async fn matches(
        &self,
        fingerprint: Fingerprint,
        hash: PasswordHash,
        password: SecretString,
    ) -> Result<bool, Refusal> {
        let place = self.enter(fingerprint)?;
        let verify = async || {
            let _worker = self.workers.acquire().await.map_err(StoreError::new)?;
            let job = tokio::task::spawn_blocking(move || hash.matches(password.expose_secret()));
            Ok(job.await.map_err(StoreError::new)?)
        };
        place.result.get_or_init(verify).await.clone()
    }

    fn enter(&self, fingerprint: Fingerprint) -> Result<Place<'_>, Refusal> {
        let mut in_flight = lock(&self.in_flight);
        if in_flight.len() >= self.max_queue && !in_flight.contains_key(&fingerprint) {
            return Err(Refusal::unavailable("hash_queue_full")
                .with_detail("too many passwords are waiting to be verified"));
        }
        let result = in_flight.entry(fingerprint).or_default().clone();
        Ok(Place { pool: self, fingerprint, result })
    }
}

struct Place<'a> {
    pool: &'a HashPool,
    fingerprint: Fingerprint,
    result: SharedResult,
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        let mut in_flight = lock(&self.pool.in_flight);
        if in_flight.get(&self.fingerprint).is_some_and(|entry| Arc::ptr_eq(entry, &self.result)) {
            in_flight.remove(&self.fingerprint);
        }
    }
}
