use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::internal::IdentityParts;
use gatelayer_core::{
    Clock, Demand, Guard, Identity, Outcome, Refusal, Request, SetupError, Verdict, opaque_debug,
};
use gatelayer_support::credentials::check_length;
use http::HeaderValue;
use http::header::CACHE_CONTROL;
use serde::de::DeserializeOwned;

use super::cache::TokenCache;
use super::header::HeaderRules;
use super::reload::Reload;
use super::signature::Failure;
use super::sources::Sources;
use super::verifier::{Attempt, Verifier};
use super::{Issuer, Keys};
use crate::SameOrigin;
use crate::users::UserStore;
use crate::users::erased::SharedUsers;

/// Verifies a JWT, by default from `Authorization: Bearer`. Clones share one cache.
///
/// - The key decides the algorithm.
/// - `exp` and a subject are required, `nbf` is checked, and `crit` is refused.
/// - A token with `aud` needs an [audience](Self::audience) to be set, and the reverse.
/// - Roles come from `roles`, and permissions from `permissions` and `scope`.
/// - A token that is missing or wrong gets 401, and one that is sent in two ways 400.
///
/// A token works until it expires, also for a user who was removed since, unless you
/// [reload the user](Self::reload_user).
///
/// ```
/// use gatelayer::{prelude::*, testing::TestRequest};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let key = Key::secret("thirty-two bytes or more of random text")?;
/// let guard = JwtToken::new(key.clone()).audience("orders");
/// let with_token_for = |audience| {
///     let token = JwtSigner::new(key.clone()).audience(audience).sign(&Identity::new("ann"));
///     TestRequest::get("/").header("authorization", format!("Bearer {}", token.unwrap().as_str()))
/// };
///
/// assert!(with_token_for("orders").check(&guard).await.is_ok());
/// let refusal = with_token_for("billing").check(&guard).await.unwrap_err();
/// assert_eq!(refusal.reason(), "token_audience_wrong");
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use]
pub struct JwtToken(Arc<Settings>);

opaque_debug!(JwtToken);

#[derive(Clone)]
pub(super) struct Settings {
    pub(super) verifier: Verifier,
    sources: Sources,
    reload: Reload,
}

impl JwtToken {
    /// Accepts tokens signed with a [`Key`](super::Key), or with one of several [`Keys`].
    pub fn new(keys: impl Into<Keys>) -> Self {
        Self::with_issuers(vec![Issuer::unnamed(keys.into())])
    }

    /// Accepts tokens of these issuers, each signed with that issuer's own keys.
    ///
    /// With more than one, subjects are [qualified](Self::qualify_subjects). Roles and permissions
    /// are not: every listed issuer can grant any of them.
    ///
    /// # Errors
    /// If there is none, a name is repeated, or a name holds `#`.
    pub fn trusting(issuers: impl IntoIterator<Item = Issuer>) -> Result<Self, SetupError> {
        let issuers: Vec<_> = issuers.into_iter().collect();
        let names: Vec<_> = issuers.iter().flat_map(|issuer| &issuer.names).collect();
        for (at, name) in names.iter().enumerate() {
            if name.contains('#') || names[..at].contains(name) {
                return Err(SetupError::new(format!(
                    "the issuer {name:?} is repeated or holds `#`"
                )));
            }
        }
        if issuers.is_empty() {
            return Err(SetupError::new("a token guard needs at least one issuer"));
        }
        Ok(Self::with_issuers(issuers))
    }

    fn with_issuers(issuers: Vec<Issuer>) -> Self {
        let verifier = Verifier::new(issuers);
        Self(Arc::new(Settings {
            verifier,
            sources: Sources::default(),
            reload: Reload::default(),
        }))
    }

    /// Always copies, which leaves the cache behind: it holds tokens judged by the old rules.
    pub(super) fn with(self, change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = Settings::clone(&self.0);
        change(&mut settings);
        settings.verifier.is_bearer = settings.sources.carrier.is_bearer();
        settings.verifier.settle();
        Self(Arc::new(settings))
    }

    /// Requires this `typ` in the header, such as `at+jwt`. By default `JWT`, `at+jwt` and none
    /// are accepted. A token that reports `events`, as a logout token does, passes only with
    /// `logout+jwt` or `secevent+jwt`.
    pub fn token_type(self, token_type: impl AsRef<str>) -> Self {
        self.with(|s| s.verifier.headers = HeaderRules::requiring(token_type.as_ref()))
    }

    /// Changes how far clocks may differ. By default it is 60 seconds for public keys, and zero
    /// for secrets and private keys, whose tokens are taken to be the application's own.
    pub fn leeway(self, leeway: Duration) -> Self {
        self.with(|s| s.verifier.leeway = Some(leeway))
    }

    /// Makes subjects `issuer#subject`, so that one issuer's user 42 owns nothing of another's.
    /// Use it, with [`issuer`](Self::issuer), when `or` joins this guard with one for other users.
    pub fn qualify_subjects(self) -> Self {
        self.with(|s| s.verifier.qualify_subjects = true)
    }

    /// Reads the claims into a `T` and [attaches](Identity::attach) it, for handlers to take as
    /// `Attached<T>`. A token that comes often keeps it in the cache. Claims that do not fit
    /// give 401.
    pub fn attach_claims<T: DeserializeOwned + Send + Sync + 'static>(self) -> Self {
        self.with(|s| {
            s.verifier.typed_claims.push(|identity| match identity.claims::<T>() {
                Ok(claims) => Ok(identity.attach(claims)),
                Err(error) => Err(Refusal::invalid("claims_unfit").with_cause(error)),
            });
        })
    }

    /// Takes the token under this scheme in place of `Bearer`, as in `Authorization: Token …`, and
    /// names it in the challenges.
    pub fn scheme(self, scheme: impl AsRef<str>) -> Self {
        self.with(|s| s.sources.carrier.set_scheme(scheme.as_ref()))
    }

    /// Takes the token from this header in place of `Authorization`, with or without the scheme
    /// before it. A 401 then has no challenge.
    ///
    /// Shared caches take only `Authorization` for a credential, so responses get
    /// `Cache-Control: private`.
    pub fn header(self, name: impl AsRef<str>) -> Self {
        self.with(|s| s.sources.carrier.set_header(name.as_ref()))
    }

    /// Also takes the token from this cookie, when the request carries it in no other way.
    /// Such requests must pass the [`SameOrigin`] check.
    pub fn accept_cookie(self, name: impl AsRef<str>) -> Self {
        self.with(|s| s.sources.cookie = Some(name.as_ref().into()))
    }

    /// Replaces the check on requests whose token is a cookie, to trust further origins.
    pub fn same_origin(self, check: SameOrigin) -> Self {
        self.with(|s| s.sources.same_origin = check)
    }

    /// Also takes the token from this query parameter. URLs end up in logs and histories.
    pub fn accept_query(self, name: impl AsRef<str>) -> Self {
        self.with(|s| s.sources.query = Some(name.as_ref().into()))
    }

    /// Also takes the token from the WebSocket subprotocol that follows `marker`, as in
    /// `new WebSocket(url, ["bearer", token])`. The handler must select `marker` as the protocol.
    pub fn accept_websocket_protocol(self, marker: impl AsRef<str>) -> Self {
        self.with(|s| s.sources.websocket_protocol = Some(marker.as_ref().into()))
    }

    /// Looks the subject up on each request. A removed or disabled user is refused, and roles and
    /// permissions come from the store, not the token. A store that takes over 4 seconds gives 503.
    ///
    /// The user's [attached](crate::users::User::attach) values come along. A user who has any must
    /// be named by the token's subject, or the answer is 500.
    pub fn reload_user(self, users: impl UserStore) -> Self {
        self.with(|s| s.reload.users = Some(SharedUsers::new(users)))
    }

    /// Takes these claims from the [reloaded user](Self::reload_user) too, and never from the token:
    /// one that the user no longer has is gone. The user must be named by the token's subject.
    pub fn reload_claims(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        self.with(|s| s.reload.claims.extend(names.into_iter().map(Into::into)))
    }

    /// Changes the longest token from 16 KiB.
    pub fn max_token_bytes(self, bytes: usize) -> Self {
        self.with(|s| s.sources.max_bytes = bytes)
    }

    /// Changes the memory for verified tokens from 16 MiB; zero turns the cache off. The cache
    /// changes no answer: times, keys and users are checked on every request.
    ///
    /// It holds the identities of tokens that come often. With RSA or curve keys, half of it holds
    /// digests of tokens whose signature was good, about 7,000 for each MiB of `bytes`.
    pub fn cache_bytes(self, bytes: usize) -> Self {
        self.with(|s| s.verifier.cache = TokenCache::new(bytes))
    }

    /// Replaces the clock.
    pub fn clock(self, clock: impl Into<Clock>) -> Self {
        self.with(|s| s.verifier.clock = clock.into())
    }

    /// Leaves the subject to `hook`, which finishes each identity before it is cached.
    #[doc(hidden)]
    pub fn finish_identities_with(
        self,
        hook: impl Fn(&mut IdentityParts) -> Result<(), Refusal> + Send + Sync + 'static,
    ) -> Self {
        self.with(|s| {
            s.verifier.rules.subject = None;
            s.verifier.hook = Some(Arc::new(hook));
        })
    }

    /// The request's token, unverified, or each value of a cookie that has several.
    #[doc(hidden)]
    pub fn find_in(&self, request: &Request<'_>) -> Result<Vec<String>, Refusal> {
        self.0.sources.find_each(request).map_err(|refusal| self.challenged(refusal))
    }

    /// Verifies a token that came some other way, such as in a WebSocket message.
    ///
    /// # Errors
    /// The refusal that a request with it would get.
    pub async fn verify(&self, token: &str) -> Result<Identity, Refusal> {
        check_length(token.as_bytes(), self.0.sources.max_bytes)?;
        self.identify(token.as_bytes(), self.0.verifier.verify_now(token.as_bytes()))
            .await
            .map_err(|refusal| self.challenged(refusal))
    }

    pub(super) fn verifier(&self) -> &Verifier {
        &self.0.verifier
    }

    #[inline]
    async fn identify(&self, token: &[u8], attempt: Attempt) -> Result<Identity, Refusal> {
        let identity = self.0.verifier.follow_up(token, attempt).await?;
        if self.0.reload.is_off() {
            return Ok(identity);
        }
        self.0.reload.apply(identity, &self.0.verifier).await
    }

    fn challenged(&self, refusal: Refusal) -> Refusal {
        self.0.sources.carrier.challenged(refusal)
    }
}

impl Guard for JwtToken {
    fn demand(&self) -> Demand {
        self.0.sources.demand()
    }

    #[inline]
    fn is_restartable(&self) -> bool {
        self.0.reload.users.as_ref().is_none_or(|users| users.memory().is_some())
    }

    #[inline]
    async fn check(&self, request: &Request<'_>) -> Verdict {
        let found = self.0.sources.find(request).map_err(|refusal| self.challenged(refusal))?;
        let identity = match self.0.verifier.verify_now(&found.token) {
            Ok(identity) if self.0.reload.is_off() => identity,
            Err(Failure::Refused(refusal)) => return Err(self.challenged(refusal)),
            // Boxed, since its size would be that of every chain that this guard is in.
            attempt => Box::pin(self.identify(&found.token, attempt))
                .await
                .map_err(|refusal| self.challenged(refusal))?,
        };
        let outcome = Outcome::allow_as(identity);
        // RFC 6750, section 2.3: shared caches do not know that such a request has a credential.
        Ok(if found.is_unknown_to_caches {
            outcome.with_header(CACHE_CONTROL, HeaderValue::from_static("private"))
        } else {
            outcome
        })
    }
}
