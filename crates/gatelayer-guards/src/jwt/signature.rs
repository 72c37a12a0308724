//! Finds the key that signed a token.

use base64::Engine;
use gatelayer_core::Refusal;

use super::header::{Header, malformed};
use super::{Algorithm, BASE64_URL, Issuer, Key};

/// Up to ES384's, a signature is decoded on the stack.
const SHORT_SIGNATURE_BYTES: usize = 96;

/// A token's parts, still in base64.
pub(super) struct Encoded<'a> {
    pub(super) header: &'a [u8],
    pub(super) payload: &'a [u8],
    /// Those two, with the dot between them.
    message: &'a [u8],
    signature: &'a [u8],
}

/// One of an issuer's keys verified a token. Packed, as the cache holds a great many.
#[derive(Clone, Copy)]
#[cfg_attr(test, derive(Default))]
#[repr(Rust, packed)]
pub(super) struct Signed {
    /// That of the issuer's keys at the time.
    generation: u64,
    issuer: u32,
    /// The key can sign too.
    pub(super) is_own_key: bool,
}

impl Signed {
    #[inline]
    pub(super) fn issuer(self) -> usize {
        self.issuer as usize
    }

    /// Whether the issuer's keys are still the same.
    #[inline]
    pub(super) fn holds(self, issuers: &[Issuer]) -> bool {
        issuers.get(self.issuer()).is_some_and(|issuer| issuer.keys.generation() == self.generation)
    }
}

pub(super) enum Failure {
    Refused(Refusal),
    /// The issuer's keys are fetched, and newer ones might verify the token.
    #[cfg_attr(not(feature = "jwks"), allow(dead_code))]
    KeyMissing {
        issuer: usize,
        generation: u64,
        /// Set if the token's `kid` is known, and so it is wrong unless that key was replaced.
        otherwise: Option<Refusal>,
    },
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl Failure {
    pub(super) fn into_refusal(self) -> Refusal {
        match self {
            Self::Refused(refusal) | Self::KeyMissing { otherwise: Some(refusal), .. } => refusal,
            Self::KeyMissing { .. } => key_unknown(),
        }
    }
}

impl<'a> Encoded<'a> {
    /// A further dot fails later, with the signature or as it is not base64.
    #[inline]
    pub(super) fn split(token: &'a [u8]) -> Option<Self> {
        let last = memchr::memrchr(b'.', token)?;
        let (message, signature) = (&token[..last], &token[last + 1..]);
        let first = memchr::memchr(b'.', message)?;
        Some(Self { header: &message[..first], payload: &message[first + 1..], message, signature })
    }

    /// Tries those keys of `issuers[index]` that the header names, and that may sign for `tenant`.
    pub(super) fn verify(
        &self,
        header: &Header,
        issuers: &[Issuer],
        index: usize,
        tenant: Option<&str>,
    ) -> Result<Signed, Failure> {
        let (mut short, mut long);
        let buffer: &mut [u8] = match base64::decoded_len_estimate(self.signature.len()) {
            ..=SHORT_SIGNATURE_BYTES => {
                short = [0; SHORT_SIGNATURE_BYTES];
                &mut short
            }
            room => {
                long = vec![0; room];
                &mut long
            }
        };
        let length = BASE64_URL.decode_slice(self.signature, buffer).map_err(|_| malformed())?;

        let issuer = &issuers[index];
        let generation = issuer.keys.generation();
        let keys = issuer.keys.load();
        let (algorithm, kid) = (header.algorithm, header.kid.as_deref());
        let is_named = |key: &&Key| kid.is_none() || key.id().is_none() || key.id() == kid;
        let fits = |key: &&Key| {
            key.algorithm() == algorithm && tenant.is_none_or(|id| key.may_sign_for(id))
        };
        let mut candidates = keys.iter().filter(is_named).filter(fits);
        if let Some(key) = candidates.find(|key| key.verifies(self.message, &buffer[..length])) {
            let issuer = index.try_into().map_err(|_| key_unknown())?;
            return Ok(Signed { generation, issuer, is_own_key: key.can_sign() });
        }

        if memchr::memchr(b'.', self.payload).is_some() {
            return Err(malformed().into());
        }
        let refusal = why_no_key_fits(keys.iter().filter(is_named), algorithm);
        if !issuer.is_remote() || algorithm.is_hmac() {
            return Err(refusal.into());
        }
        let is_known = kid.is_some() && keys.iter().any(|key| key.id() == kid);
        Err(Failure::KeyMissing {
            issuer: index,
            generation,
            otherwise: is_known.then_some(refusal),
        })
    }
}

fn key_unknown() -> Refusal {
    Refusal::invalid("token_key_unknown")
}

fn why_no_key_fits<'k>(named: impl Iterator<Item = &'k Key>, algorithm: Algorithm) -> Refusal {
    let refusal = match named.map(|key| key.algorithm() == algorithm).max() {
        Some(true) => return Refusal::invalid("token_signature_wrong"),
        Some(false) => Refusal::invalid("token_algorithm_wrong"),
        None => key_unknown(),
    };
    let cause = format_args!("it is signed with {algorithm}, and no key that it names is for that");
    refusal.with_cause(cause)
}
