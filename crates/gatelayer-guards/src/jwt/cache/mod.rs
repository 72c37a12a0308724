//! What a guard remembers of tokens: whole identities for the busiest, and for many more only that
//! their signature was good.

mod doorkeeper;
mod identities;
mod signatures;

use std::sync::OnceLock;

use self::doorkeeper::Doorkeeper;
use self::identities::Identities;
pub(super) use self::identities::Verified;
use self::signatures::Signatures;
pub(super) use self::signatures::TokenDigest;
use super::signature::Signed;

pub(super) struct TokenCache {
    max_bytes: usize,
    identities: OnceLock<Identities>,
    seen_lately: OnceLock<Doorkeeper>,
    signatures: OnceLock<Signatures>,
}

/// A copy starts empty: it belongs to a guard whose rules are about to differ.
impl Clone for TokenCache {
    fn clone(&self) -> Self {
        Self::new(self.max_bytes)
    }
}

impl TokenCache {
    pub(super) fn new(max_bytes: usize) -> Self {
        Self {
            max_bytes,
            identities: OnceLock::new(),
            seen_lately: OnceLock::new(),
            signatures: OnceLock::new(),
        }
    }

    #[inline]
    pub(super) fn identity(&self, token: &[u8]) -> Option<Verified> {
        self.identities.get()?.get(token)
    }

    /// Storing an identity and evicting another costs about as much as making it again, so it is
    /// stored only if its token came a short while ago too.
    #[inline]
    pub(super) fn offer(&self, token: &[u8], verified: impl FnOnce() -> Verified) {
        let doorkeeper = || Doorkeeper::new(Identities::usual_count(self.max_bytes));
        if self.max_bytes > 0 && self.seen_lately.get_or_init(doorkeeper).test_and_set(token) {
            self.identities().insert(token, verified());
        }
    }

    /// `None` if the cache is off.
    pub(super) fn digest(&self, token: &[u8]) -> Option<TokenDigest> {
        (self.max_bytes > 0).then(|| TokenDigest::of(token))
    }

    pub(super) fn signature(&self, digest: &TokenDigest) -> Option<Signed> {
        self.signatures.get()?.get(digest)
    }

    /// The first takes half of the memory, which a guard with secrets alone thus keeps.
    pub(super) fn remember_signature(&self, digest: TokenDigest, signed: Signed) {
        let signatures = self.signatures.get_or_init(|| {
            self.identities().shrink_to(self.max_bytes / 2);
            Signatures::new(self.max_bytes / 2)
        });
        signatures.insert(digest, signed);
    }

    fn identities(&self) -> &Identities {
        self.identities.get_or_init(|| Identities::new(self.max_bytes))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::jwt::{Algorithm, JwtToken, Key, Keys};

    fn guard_and_token(algorithm: Algorithm) -> (JwtToken, String) {
        let keys = Keys::from(Key::generate(algorithm).unwrap());
        let token = keys.sign("JWT", &json!({ "sub": "ann", "exp": 4_102_444_800_u64 })).unwrap();
        (JwtToken::new(keys), token)
    }

    #[test]
    fn a_signature_is_kept_at_once_and_an_identity_when_the_token_returns() {
        for algorithm in [Algorithm::ES256, Algorithm::HS256] {
            let (guard, token) = guard_and_token(algorithm);
            let (verifier, token) = (guard.verifier(), token.as_bytes());
            for has_returned in [false, true] {
                assert!(verifier.verify_now(token).is_ok());
                let signature = verifier.cache.signature(&TokenDigest::of(token));
                assert_eq!(signature.is_some(), !algorithm.is_hmac());
                assert_eq!(verifier.cache.identity(token).is_some(), has_returned);
            }
        }
    }

    #[test]
    fn a_kept_signature_is_not_verified_again() {
        let ((guard, _), (_, foreign)) =
            (guard_and_token(Algorithm::ES256), guard_and_token(Algorithm::ES256));
        let (verifier, foreign) = (guard.verifier(), foreign.as_bytes());
        assert!(verifier.verify_now(foreign).is_err());
        verifier.cache.remember_signature(TokenDigest::of(foreign), Signed::default());
        assert!(verifier.verify_now(foreign).is_ok());
    }
}
