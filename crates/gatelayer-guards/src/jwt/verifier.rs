//! Turns the text of a token into an identity.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::internal::{IdentityDraft, IdentityParts};
use gatelayer_core::{Clock, Identity, Refusal, TokenScheme};

use super::Issuer;
use super::cache::{TokenCache, Verified};
use super::claims::ClaimRules;
use super::conditions::refuse_events;
use super::header::{HeaderRules, decode_text, malformed};
use super::json::{Json, text};
use super::payload::{Known, Payload};
use super::signature::{Encoded, Failure};
use super::validity::Validity;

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
        if let Some(hit) = self.cache.identity(token)
            && hit.signed.holds(&self.issuers)
        {
            hit.validity.check(&self.clock)?;
            return Ok(hit.identity);
        }
        self.verify_afresh(token)
    }

    fn verify_afresh(&self, token: &[u8]) -> Attempt {
        let encoded = Encoded::split(token).ok_or_else(malformed)?;
        let header = self.headers.read(encoded.header)?;

        // A digest costs as much as an HMAC, and a fraction of any other signature. Those wait for
        // `iss`, so that another guard's token costs neither one of them nor a fetch of keys.
        let is_hmac = header.algorithm.is_hmac();
        let digest = if is_hmac { None } else { self.cache.digest(token) };
        let signed = match &digest {
            Some(digest) => self.cache.signature(digest).filter(|it| it.holds(&self.issuers)),
            None if is_hmac && self.has_one_issuer() => {
                Some(encoded.verify(&header, &self.issuers, 0, None)?)
            }
            None => None,
        };

        let payload = decode_text(encoded.payload)?;
        let mut claims = Payload::default();
        match signed {
            Some(_) => claims.read(&payload, |name| self.reads_unusual(name))?,
            None => claims.read_untrusted(&payload, |name| self.reads_unusual(name))?,
        }
        let (iss, tid) =
            (text(claims.get(Known::Iss))?, claims.other("tid").and_then(Json::as_text));
        let index = self.find_issuer(iss, tid)?;
        let issuer = &self.issuers[index];
        let tenant = issuer.tenants.as_ref().and(tid);

        let signed = match signed {
            Some(signed) if signed.issuer() == index => signed,
            _ => {
                let signed = encoded.verify(&header, &self.issuers, index, tenant)?;
                digest.into_iter().for_each(|digest| self.cache.remember_signature(digest, signed));
                signed
            }
        };
        if let Cow::Owned(new) = header {
            self.headers.accept(encoded.header, new)?;
        }

        // Whoever can sign with the key has the same clock as the one who did.
        let usual_leeway = if signed.is_own_key { Duration::ZERO } else { LEEWAY_FOR_OTHERS };
        let validity = Validity::of(&claims, self.leeway.unwrap_or(usual_leeway).as_secs_f64())?;
        let mut draft = IdentityDraft::default();
        let parts = draft.parts();
        self.apply_rules(&claims, issuer.proper_name(tenant), parts)?;
        drop(claims);
        parts.claims = Some(payload);
        self.finish(parts)?;
        validity.check(&self.clock)?;
        let identity = self.attach_claims(draft.finish())?;
        self.cache.offer(token, || Verified { identity: identity.clone(), validity, signed });
        Ok(identity)
    }

    /// If so, no claim has a say in which keys are tried.
    #[inline]
    fn has_one_issuer(&self) -> bool {
        matches!(&self.issuers[..], [only] if only.tenants.is_none())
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

    #[inline(always)]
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
