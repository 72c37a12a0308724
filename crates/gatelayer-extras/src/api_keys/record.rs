use std::time::SystemTime;

use gatelayer_core::{Clock, Identity, Refusal};

use super::KeyDigest;

/// What is stored of a key: its digest, whom it stands for, and when it ends.
#[derive(Clone, Debug)]
#[must_use]
pub struct ApiKey {
    pub(super) digest: KeyDigest,
    identity: Identity,
    expires: Option<SystemTime>,
}

impl ApiKey {
    /// A key that never expires, and gives its caller this identity, with its roles and permissions.
    pub fn new(digest: KeyDigest, identity: Identity) -> Self {
        Self { digest, identity, expires: None }
    }

    /// Ends the key at this time. `None` is never, as a column that is null would have it.
    pub fn expires_at(self, time: impl Into<Option<SystemTime>>) -> Self {
        Self { expires: time.into(), ..self }
    }

    #[inline]
    pub(super) fn into_identity(self, clock: &Clock) -> Result<Identity, Refusal> {
        match self.expires {
            Some(end) if clock.now() >= end => Err(Refusal::invalid("api_key_expired")
                .with_cause(format_args!("it is a key of {:?}", self.identity.subject()))),
            _ => Ok(self.identity),
        }
    }
}
