//! Turns the text of a token into an identity.

use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use gatelayer_core::adapter::IdentityParts;
use gatelayer_core::{Clock, Identity, Refusal};
use smallvec::SmallVec;

use super::cache::{TokenCache, Verified};
use super::claims::{ClaimRules, Validity};
use super::json::Json;
use super::{Algorithm, BASE64_URL, Issuer, Key};

const LEEWAY_FOR_OTHERS: Duration = Duration::from_secs(60);

pub(super) type Hook = dyn Fn(&mut IdentityParts) -> Result<(), Refusal> + Send + Sync;

#[derive(Clone)]
pub(super) struct Verifier {
    pub(super) issuers: Vec<Issuer>,
    pub(super) rules: ClaimRules,
    pub(super) token_type: Option<Box<str>>,
    pub(super) leeway: Option<Duration>,
    pub(super) qualify_subjects: bool,
    pub(super) hook: Option<Arc<Hook>>,
    pub(super) clock: Clock,
    pub(super) cache: TokenCache,
}

pub(super) enum Failure {
    Refused(Refusal),
    /// The issuer's keys are fetched, and newer ones might verify the token.
    #[cfg_attr(not(feature = "jwks"), allow(dead_code))]
    KeyUnknown {
        issuer: usize,
        generation: u64,
    },
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl Failure {
    fn into_refusal(self) -> Refusal {
        match self {
            Self::Refused(refusal) => refusal,
            Self::KeyUnknown { .. } => Refusal::invalid("token_key_unknown"),
        }
    }
}

impl Verifier {
    pub(super) async fn verify(&self, token: &[u8]) -> Result<Identity, Refusal> {
        let result = self.verify_now(token);
        #[cfg(feature = "jwks")]
        if let Err(Failure::KeyUnknown { issuer, generation }) = result
            && let Some(remote) = &self.issuers[issuer].remote
        {
            remote.refetch(generation).await?;
            return self.verify_now(token).map_err(Failure::into_refusal);
        }
        result.map_err(Failure::into_refusal)
    }

    /// Verifies with the keys at hand.
    #[inline]
    pub(super) fn verify_now(&self, token: &[u8]) -> Result<Identity, Failure> {
        #[cfg(feature = "jwks")]
        self.issuers
            .iter()
            .filter_map(|issuer| issuer.remote.as_ref())
            .for_each(|remote| remote.keep_fresh());
        let now = self.clock.unix_time().as_secs_f64();
        if let Some(hit) = self.cache.get(token)
            && hit.generation == self.issuers[hit.issuer].keys.generation()
        {
            hit.validity.check(now)?;
            return Ok(hit.identity);
        }
        let verified = self.verify_afresh(token)?;
        verified.validity.check(now)?;
        self.cache.insert(token, &verified);
        Ok(verified.identity)
    }

    /// Everything but the clock.
    fn verify_afresh(&self, token: &[u8]) -> Result<Verified, Failure> {
        let (message, [header, payload, signature]) = split(token).ok_or_else(malformed)?;
        let mut header_bytes = SmallVec::<[u8; 128]>::new();
        let header = decode_into(header, &mut header_bytes)?;
        let header =
            str::from_utf8(header).ok().and_then(Json::parse_object).ok_or_else(malformed)?;
        let algorithm = self.check_header(&header)?;

        // The claims come first, because `iss` says whose keys may be tried.
        let payload = BASE64_URL.decode(payload).map_err(|_| malformed())?;
        let payload = String::from_utf8(payload).map_err(|_| malformed())?;
        let claims = Json::parse_object(&payload).ok_or_else(malformed)?;
        let iss = claims.text("iss")?;
        let index = self.find_issuer(iss)?;
        let issuer = &self.issuers[index];

        let generation = issuer.keys.generation();
        let keys = issuer.keys.load();
        let mut signature_bytes = SmallVec::<[u8; 64]>::new();
        let signature = decode_into(signature, &mut signature_bytes)?;
        let kid = header.text("kid")?;
        let is_named = |key: &&Key| kid.is_none() || key.id().is_none() || key.id() == kid;
        let mut candidates =
            keys.iter().filter(is_named).filter(|key| key.algorithm() == algorithm);
        let Some(key) = candidates.find(|key| key.verifies(message, signature)) else {
            let is_known = kid.is_some() && keys.iter().any(|key| key.id() == kid);
            if issuer.is_remote() && !is_known && !algorithm.is_hmac() {
                return Err(Failure::KeyUnknown { issuer: index, generation });
            }
            return Err(why_no_key_fits(keys.iter().filter(is_named), algorithm).into());
        };

        // Whoever can sign with the key has the same clock as the one who did.
        let usual_leeway = if key.can_sign() { Duration::ZERO } else { LEEWAY_FOR_OTHERS };
        let validity = Validity::of(&claims, self.leeway.unwrap_or(usual_leeway).as_secs_f64())?;
        self.rules.check_audience(&claims)?;
        let mut parts = self.rules.identity(&claims)?;
        let known_name = issuer.names.first().or(self.rules.issuer.as_ref());
        if self.qualify_subjects && known_name.is_none() {
            // A token's own `iss` could claim any other issuer's subjects.
            let remedy = "`qualify_subjects()` needs `.issuer(..)` on the same guard";
            return Err(Refusal::misconfigured("issuer_unnamed", remedy).into());
        }
        parts.issuer = known_name.cloned().or_else(|| iss.map(Into::into));
        drop(claims);
        parts.claims = Some(payload);
        Ok(Verified { identity: self.finish(parts)?, validity, issuer: index, generation })
    }

    #[inline]
    fn finish(&self, mut parts: IdentityParts) -> Result<Identity, Refusal> {
        if self.qualify_subjects {
            // With a `#` in the issuer, two different pairs could be spelled alike.
            let issuer = parts.issuer.as_ref().filter(|issuer| !issuer.contains('#'));
            let issuer = issuer.ok_or_else(|| Refusal::invalid("token_issuer_wrong"))?;
            parts.subject = format!("{issuer}#{}", parts.subject).into();
        }
        if let Some(hook) = &self.hook {
            hook(&mut parts)?;
        }
        Ok(Identity::from_parts(parts))
    }

    #[inline]
    fn check_header(&self, header: &Json<'_>) -> Result<Algorithm, Refusal> {
        if header.get("crit")?.is_some() {
            return Err(Refusal::invalid("token_critical_header"));
        }
        let named = header.text("typ")?.map(|typ| match typ.split_once('/') {
            Some((prefix, short)) if prefix.eq_ignore_ascii_case("application") => short,
            _ => typ,
        });
        let is = |expected: &str| named.is_some_and(|named| named.eq_ignore_ascii_case(expected));
        let type_fits = match &self.token_type {
            Some(required) => is(required),
            None => named.is_none() || is("JWT") || is("at+jwt"),
        };
        if !type_fits {
            return Err(Refusal::invalid("token_type_wrong"));
        }
        let algorithm = header.text("alg")?.and_then(Algorithm::from_name);
        algorithm.ok_or_else(|| Refusal::invalid("token_algorithm_wrong"))
    }

    #[inline]
    fn find_issuer(&self, iss: Option<&str>) -> Result<usize, Refusal> {
        let is_required = self.rules.issuer.as_deref().is_none_or(|required| Some(required) == iss);
        let found = self.issuers.iter().position(|issuer| issuer.answers_to(iss));
        found.filter(|_| is_required).ok_or_else(|| Refusal::invalid("token_issuer_wrong"))
    }
}

/// The signed part, and the three parts. A further dot fails later, as it is not base64.
#[inline]
fn split(token: &[u8]) -> Option<(&[u8], [&[u8]; 3])> {
    let last = token.iter().rposition(|&byte| byte == b'.')?;
    let (message, signature) = (&token[..last], &token[last + 1..]);
    let first = message.iter().position(|&byte| byte == b'.')?;
    Some((message, [&message[..first], &message[first + 1..], signature]))
}

#[inline]
fn decode_into<'b, A: smallvec::Array<Item = u8>>(
    encoded: &[u8],
    buffer: &'b mut SmallVec<A>,
) -> Result<&'b [u8], Refusal> {
    *buffer = SmallVec::from_elem(0, base64::decoded_len_estimate(encoded.len()));
    let length = BASE64_URL.decode_slice(encoded, buffer).map_err(|_| malformed())?;
    Ok(&buffer[..length])
}

fn why_no_key_fits<'k>(named: impl Iterator<Item = &'k Key>, algorithm: Algorithm) -> Refusal {
    Refusal::invalid(match named.map(|key| key.algorithm() == algorithm).max() {
        Some(true) => "token_signature_wrong",
        Some(false) => "token_algorithm_wrong",
        None => "token_key_unknown",
    })
}

fn malformed() -> Refusal {
    Refusal::invalid("token_malformed")
}
