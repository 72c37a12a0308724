use std::pin::Pin;
use std::time::Duration;

use gatelayer_core::{Identity, StoreError};
use serde::Deserialize;
use sha2::{Digest, Sha256};

const TIMEOUT: Duration = Duration::from_secs(4);

/// Remembers the proofs that were used. It is a [`LocalMemory`](super::LocalMemory) by default, and
/// `stores::Valkey` is one that processes share.
pub trait ProofMemory: Send + Sync + 'static {
    /// Records `proof`, and says whether it is new, in one step. A memory that has had to forget must
    /// say no to each proof that it may have forgotten.
    ///
    /// An error gives 503, and so does taking over 4 seconds.
    fn first_use(&self, proof: UsedProof) -> impl Future<Output = Result<bool, StoreError>> + Send;
}

/// A proof that has passed every other check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UsedProof {
    /// A digest of the token's issuer, subject and client, so that each caller can be given a share
    /// of the memory.
    pub caller: u128,
    /// A digest of the proof's key and `jti`.
    pub id: u128,
    /// The last Unix second in which it would pass again.
    pub last_second: u64,
    /// The Unix second of the guard's clock.
    pub now: u64,
}

impl UsedProof {
    /// The proof `jti`, by the key with this thumbprint, of `who`.
    pub fn new(who: &Identity, thumbprint: &str, jti: &str, last_second: u64, now: u64) -> Self {
        // One of a user's applications must not crowd out the others.
        let Client { client_id, azp } = who.claims().unwrap_or_default();
        let client = client_id.or(azp).unwrap_or_default();
        let caller = digest(&[who.issuer().unwrap_or_default(), who.subject(), &client]);
        Self { caller, id: digest(&[thumbprint, jti]), last_second, now }
    }
}

#[derive(Default, Deserialize)]
struct Client {
    client_id: Option<String>,
    azp: Option<String>,
}

fn digest(parts: &[&str]) -> u128 {
    let with_length = |hash: Sha256, part: &&str| {
        hash.chain_update((part.len() as u64).to_be_bytes()).chain_update(part)
    };
    let whole = parts.iter().fold(Sha256::new(), with_length).finalize();
    whole.iter().take(16).fold(0, |number, &byte| number << 8 | u128::from(byte))
}

type Recording<'a> = Pin<Box<dyn Future<Output = Result<bool, StoreError>> + Send + 'a>>;

/// A memory of any type, which is held to its time.
pub(super) trait AnyMemory: Send + Sync {
    fn record(&self, proof: UsedProof) -> Recording<'_>;
}

impl<M: ProofMemory> AnyMemory for M {
    fn record(&self, proof: UsedProof) -> Recording<'_> {
        Box::pin(async move {
            let late = |_| StoreError::new(format!("the proofs' memory took over {TIMEOUT:?}"));
            tokio::time::timeout(TIMEOUT, self.first_use(proof)).await.map_err(late)?
        })
    }
}
