use std::fmt;
use std::sync::Arc;

use gatelayer_core::{Clock, SetupError};
use serde_json::{Map, Value};

use super::memory::AnyMemory;
use super::proof::ALGORITHMS;
use super::public_url::PublicUrl;
use super::{LocalMemory, ProofMemory};

/// Has a token guard take bound tokens, which are useless to a thief who lacks the client's key. Give
/// it to [`TokenGuard::dpop`](super::TokenGuard::dpop). Clones share one memory of used proofs.
///
/// - Under `Authorization: DPoP`, the token must be bound to the key that signed the proof in the
///   `DPoP` header.
/// - The proof must name the method, the public URL and the token, be within 5 minutes of now, and be
///   new.
/// - A bound token that is sent as Bearer is refused. Others pass as before, unless DPoP is
///   [required](Self::required).
///
/// With several processes, share their [memory](Self::memory), or a proof works once at each.
///
/// ```
/// use gatelayer::dpop::{Dpop, TokenGuard};
/// use gatelayer::{prelude::*, testing::TestRequest};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let key = Key::secret([7; 32])?;
/// let guard = JwtToken::new(key).dpop(Dpop::new("https://api.example.com")?.required());
///
/// let refusal = TestRequest::get("/orders").check(&guard).await.unwrap_err();
/// assert!(refusal.challenges().next().unwrap().to_str()?.starts_with(r#"DPoP algs="ES256 "#));
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use]
pub struct Dpop {
    pub(super) url: PublicUrl,
    pub(super) is_required: bool,
    pub(super) memory: Arc<dyn AnyMemory>,
    pub(super) clock: Clock,
}

impl Dpop {
    /// For the service that clients call at `public_url`. Proofs must name its scheme, host and port,
    /// and then the request's path. A path in `public_url` plays no part.
    ///
    /// # Errors
    /// If it is not an HTTP or HTTPS URL.
    pub fn new(public_url: &str) -> Result<Self, SetupError> {
        Ok(Self {
            url: PublicUrl::new(public_url)?,
            is_required: false,
            memory: Arc::new(LocalMemory::default()),
            clock: Clock::system(),
        })
    }

    /// For a proxy that takes this off the start of each path, such as `/api`.
    pub fn stripped_prefix(self, prefix: &str) -> Self {
        Self { url: self.url.with_stripped_prefix(prefix), ..self }
    }

    /// Refuses every token that is not bound.
    pub fn required(self) -> Self {
        Self { is_required: true, ..self }
    }

    /// Replaces the memory of used proofs.
    pub fn memory(self, memory: impl ProofMemory) -> Self {
        Self { memory: Arc::new(memory), ..self }
    }

    /// Replaces the clock.
    pub fn clock(self, clock: impl Into<Clock>) -> Self {
        Self { clock: clock.into(), ..self }
    }

    /// What a resource's metadata (RFC 9728) says of this, for `ProtectedResource::members`.
    pub fn metadata(&self) -> Map<String, Value> {
        Map::from_iter([
            ("dpop_signing_alg_values_supported".into(), ALGORITHMS.split(' ').collect()),
            ("dpop_bound_access_tokens_required".into(), self.is_required.into()),
        ])
    }
}

impl fmt::Debug for Dpop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dpop").field("url", &self.url).finish_non_exhaustive()
    }
}
