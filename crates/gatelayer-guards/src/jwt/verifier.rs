//! Turns the text of a token into an identity.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use gatelayer_core::internal::IdentityParts;
use gatelayer_core::{Clock, Identity, Refusal, TokenScheme};
use smallvec::SmallVec;

use super::cache::{TokenCache, Verified};
use super::claims::ClaimRules;
use super::conditions::refuse_events;
use super::header::{Header, HeaderRules, decode_text, malformed};
use super::json::{Json, text};
use super::payload::{Known, Payload};
use super::validity::Validity;
use super::{Algorithm, BASE64_URL, Issuer, Key};

const LEEWAY_FOR_OTHERS: Duration = Duration::from_secs(60);

pub(super) type Hook = dyn Fn(&mut IdentityParts) -> Result<(), Refusal> + Send + Sync;

pub(super) type AttachClaims = fn(Identity) -> Result<Identity, Refusal>;

#[derive(Clone)]
pub(super) struct Verifier {
    pub(super) issuers: Vec<Issuer>,
    pub(super) rules: ClaimRules,
    pub(super) headers: HeaderRules,
    pub(super) leeway: Option<Duration>,
    pub(super) qualify_subjects: bool,
    pub(super) hook: Option<Arc<Hook>>,
    pub(super) typed_claims: Vec<AttachClaims>,
    /// Whether a 403 names the Bearer scheme.
    pub(super) is_bearer: bool,
    pub(super) clock: Clock,
    pub(super) cache: TokenCache,
    /// This and the next follow from the rest; see [`Self::settle`].
    unusual_claims: Vec<Box<str>>,
    ignores_scp: bool,
}

pub(super) type Attempt = Result<Identity, Failure>;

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
    fn into_refusal(self) -> Refusal {
        match self {
            Self::Refused(refusal) | Self::KeyMissing { otherwise: Some(refusal), .. } => refusal,
            Self::KeyMissing { .. } => Refusal::invalid("token_key_unknown"),
        }
    }
}

impl Verifier {
    pub(super) fn new(issuers: Vec<Issuer>) -> Self {
        let mut verifier = Self {
            qualify_subjects: issuers.iter().map(Issuer::count).sum::<usize>() > 1,
            issuers,
            rules: ClaimRules::default(),
            headers: HeaderRules::default(),
            leeway: None,
            hook: None,
            typed_claims: Vec::new(),
            is_bearer: true,
            clock: Clock::system(),
            cache: TokenCache::new(16 * 1024 * 1024),
            unusual_claims: Vec::new(),
            ignores_scp: true,
        };
        verifier.settle();
        verifier
    }

    /// To be called after each change.
    pub(super) fn settle(&mut self) {
        let events = (!self.takes_events()).then_some("events");
        let tenant = self.issuers.iter().any(|issuer| issuer.tenants.is_some()).then_some("tid");
        let claims = self.rules.unusual_claims().chain(events).chain(tenant);
        self.unusual_claims = claims.map(Into::into).collect();
        self.ignores_scp = !self.rules.permissions.paths.iter().any(|path| path.starts_with("scp"));
    }

    /// Follows up what [`Self::verify_now`] said of `token`, with newer keys if those may help.
    #[inline]
    #[cfg_attr(not(feature = "jwks"), allow(unused_variables))]
    pub(super) async fn follow_up(
        &self,
        token: &[u8],
        attempt: Attempt,
    ) -> Result<Identity, Refusal> {
        match attempt {
            #[cfg(feature = "jwks")]
            Err(failure @ Failure::KeyMissing { .. }) => Box::pin(self.retry(token, failure)).await,
            result => result.map_err(Failure::into_refusal),
        }
    }

    #[cfg(feature = "jwks")]
    async fn retry(&self, token: &[u8], failure: Failure) -> Result<Identity, Refusal> {
        if let Failure::KeyMissing { issuer, generation, otherwise } = &failure
            && let Issuer { remote: Some(remote), keys, .. } = &self.issuers[*issuer]
        {
            // A flood of forged tokens is then refused with no wait.
            let is_settled = otherwise.is_some() && remote.is_pausing();
            let fetched = if is_settled { Ok(()) } else { remote.refetch(*generation).await };
            if keys.generation() != *generation {
                return self.verify_now(token).map_err(Failure::into_refusal);
            }
            if otherwise.is_none() {
                fetched?;
            }
        }
        Err(failure.into_refusal())
    }

    /// Verifies with the keys at hand.
    #[inline(always)]
    pub(super) fn verify_now(&self, token: &[u8]) -> Attempt {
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
        self.verify_afresh(token, now)
    }

    fn verify_afresh(&self, token: &[u8], now: f64) -> Attempt {
        let (message, [encoded_header, payload, signature]) = split(token).ok_or_else(malformed)?;
        let header = self.headers.read(encoded_header)?;

        // The claims come first, because `iss` says whose keys may be tried.
        let payload = decode_text(payload)?;
        let mut claims = Payload::default();
        claims.read(&payload, |name| self.reads_unusual(name))?;
        let (iss, tid) =
            (text(claims.get(Known::Iss))?, claims.other("tid").and_then(Json::as_text));
        let index = self.find_issuer(iss, tid)?;
        let issuer = &self.issuers[index];
        let tenant = issuer.tenants.as_ref().and(tid);

        let generation = issuer.keys.generation();
        let keys = issuer.keys.load();
        let mut buffer =
            SmallVec::<[u8; 128]>::from_elem(0, base64::decoded_len_estimate(signature.len()));
        let length = BASE64_URL.decode_slice(signature, &mut buffer).map_err(|_| malformed())?;
        let (signature, Header { algorithm, kid }) = (&buffer[..length], &*header);
        let (algorithm, kid) = (*algorithm, kid.as_deref());
        let is_named = |key: &&Key| kid.is_none() || key.id().is_none() || key.id() == kid;
        let fits = |key: &&Key| {
            key.algorithm() == algorithm && tenant.is_none_or(|id| key.may_sign_for(id))
        };
        let mut candidates = keys.iter().filter(is_named).filter(fits);
        let Some(key) = candidates.find(|key| key.verifies(message, signature)) else {
            let refusal = why_no_key_fits(keys.iter().filter(is_named), algorithm);
            if !issuer.is_remote() || algorithm.is_hmac() {
                return Err(refusal.into());
            }
            let is_known = kid.is_some() && keys.iter().any(|key| key.id() == kid);
            let otherwise = is_known.then_some(refusal);
            return Err(Failure::KeyMissing { issuer: index, generation, otherwise });
        };

        if let Cow::Owned(new) = header {
            self.headers.remember(encoded_header, new);
        }

        // Whoever can sign with the key has the same clock as the one who did.
        let usual_leeway = if key.can_sign() { Duration::ZERO } else { LEEWAY_FOR_OTHERS };
        let validity = Validity::of(&claims, self.leeway.unwrap_or(usual_leeway).as_secs_f64())?;
        let mut parts = IdentityParts::default();
        self.apply_rules(&claims, issuer.proper_name(tenant), &mut parts)?;
        drop(claims);
        parts.claims = Some(payload);
        self.finish(&mut parts)?;
        validity.check(now)?;
        let identity = self.attach_claims(Identity::from_parts(parts))?;
        if !algorithm.is_hmac() || self.cache.has_seen(signature) {
            self.cache.insert(token, || Verified {
                identity: identity.clone(),
                validity,
                issuer: index,
                generation,
            });
        }
        Ok(identity)
    }

    /// Judges claims that came with no signature, and not their times.
    pub(super) fn identify_unsigned(&self, json: &str) -> Result<Identity, Refusal> {
        let mut claims = Payload::default();
        claims.read(json, |name| self.reads_unusual(name))?;
        self.find_issuer(text(claims.get(Known::Iss))?, None)?;
        let mut parts = IdentityParts { claims: Some(json.into()), ..IdentityParts::default() };
        self.apply_rules(&claims, None, &mut parts)?;
        self.finish(&mut parts)?;
        self.attach_claims(Identity::from_parts(parts))
    }

    #[inline(always)]
    fn apply_rules(
        &self,
        claims: &Payload<'_>,
        issuer: Option<Arc<str>>,
        parts: &mut IdentityParts,
    ) -> Result<(), Refusal> {
        if claims.other("events").is_some() && !self.takes_events() {
            refuse_events(claims)?;
        }
        self.rules.check(claims)?;
        parts.token_scheme = self.is_bearer.then_some(TokenScheme::Bearer);
        parts.ignores_scp = self.ignores_scp;
        self.rules.fill_identity(claims, parts)?;
        let known_name = issuer.or_else(|| self.rules.issuer.clone());
        if self.qualify_subjects && known_name.is_none() {
            // A token's own `iss` could claim any other issuer's subjects.
            let remedy = "`qualify_subjects()` needs `.issuer(..)` on the same guard";
            return Err(Refusal::misconfigured("issuer_unnamed", remedy));
        }
        parts.issuer = known_name.or_else(|| claims.get(Known::Iss)?.as_text().map(Into::into));
        Ok(())
    }

    #[inline]
    fn reads_unusual(&self, claim: &str) -> bool {
        self.unusual_claims.iter().any(|read| **read == *claim)
            || self.rules.role_objects.iter().any(|object| object.is_checked_against(claim))
    }

    fn takes_events(&self) -> bool {
        self.headers.asks_for_events() || self.rules.require_events()
    }

    #[inline]
    pub(super) fn attach_claims(&self, identity: Identity) -> Result<Identity, Refusal> {
        self.typed_claims.iter().try_fold(identity, |identity, attach| attach(identity))
    }

    #[inline]
    fn finish(&self, parts: &mut IdentityParts) -> Result<(), Refusal> {
        if self.qualify_subjects {
            // With a `#` in the issuer, two different pairs could be spelled alike.
            let issuer = parts.issuer.as_ref().filter(|issuer| !issuer.contains('#'));
            let issuer = issuer.ok_or_else(|| Refusal::invalid("token_issuer_wrong"))?;
            parts.subject = format!("{issuer}#{}", parts.subject).into();
        }
        self.hook.as_ref().map_or(Ok(()), |hook| hook(parts))
    }

    #[inline]
    fn find_issuer(&self, iss: Option<&str>, tid: Option<&str>) -> Result<usize, Refusal> {
        let is_required = self.rules.issuer.as_deref().is_none_or(|required| Some(required) == iss);
        let found = self.issuers.iter().position(|issuer| issuer.answers_to(iss, tid));
        found.filter(|_| is_required).ok_or_else(|| self.issuer_wrong(iss.unwrap_or_default()))
    }

    #[cold]
    fn issuer_wrong(&self, iss: &str) -> Refusal {
        let cause = self.issuers.iter().find_map(|issuer| issuer.near_miss(iss));
        cause.into_iter().fold(Refusal::invalid("token_issuer_wrong"), Refusal::with_cause)
    }
}

/// The signed part, and the three parts. A further dot fails later, as it is not base64.
#[inline]
fn split(token: &[u8]) -> Option<(&[u8], [&[u8]; 3])> {
    let last = memchr::memrchr(b'.', token)?;
    let (message, signature) = (&token[..last], &token[last + 1..]);
    let first = memchr::memchr(b'.', message)?;
    Some((message, [&message[..first], &message[first + 1..], signature]))
}

fn why_no_key_fits<'k>(named: impl Iterator<Item = &'k Key>, algorithm: Algorithm) -> Refusal {
    let reason = match named.map(|key| key.algorithm() == algorithm).max() {
        Some(true) => return Refusal::invalid("token_signature_wrong"),
        Some(false) => "token_algorithm_wrong",
        None => "token_key_unknown",
    };
    let cause = format_args!("it is signed with {algorithm}, and no key that it names is for that");
    Refusal::invalid(reason).with_cause(cause)
}
