use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::{
    Clock, Demand, Guard, Identity, Outcome, Refusal, Request, Scheme, SetupError, Verdict,
};
use gatelayer_guards::jwt::{Endpoint, TokenRules};
use gatelayer_guards::throttle::Throttle;

use super::Client;
use super::provider::{Provider, Settings};

/// Takes an opaque token from `Authorization: Bearer`, and asks its provider about it. Clones share
/// one cache.
///
/// - The provider must call it `active` and an access token. Its times, issuer and audience are then
///   checked as a JWT's are. One that is bound to a key is refused, unless the guard takes DPoP.
/// - The subject is `sub`, or else `username`, or else `client_id`. Permissions come from `scope`.
/// - An answer is kept for 10 seconds, and never past `exp`. A revoked token works for that long.
/// - Parallel requests with one token share one call. Any failure of it gives 503.
/// - In 5 seconds, an address can cause 50 calls for wrong tokens and then gets 429. After 250 in
///   all, new tokens get 503. Tokens that have passed before are exempt from both.
///
/// ```
/// use gatelayer::introspection::{Client, Introspection};
/// use gatelayer::prelude::*;
///
/// let client = Client::new("orders", "the client's secret")?;
/// let token = Introspection::discover("https://id.example.com", client)?.audience("orders");
/// let guard = token.and(permission("orders:read"));
///
/// assert_eq!(guard.demand().to_string(), r#"a Bearer token and the permission "orders:read""#);
/// # Ok::<(), gatelayer::SetupError>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Introspection(Arc<Provider>);

impl Introspection {
    /// Asks the endpoint that the discovery document of `issuer` names.
    ///
    /// # Errors
    /// If `issuer` is not HTTPS, or HTTP on loopback.
    pub fn discover(issuer: &str, client: Client) -> Result<Self, SetupError> {
        Ok(Self::new(issuer, Endpoint::discover(issuer, "introspection_endpoint")?, client))
    }

    /// Asks `endpoint`. An answer that has an `iss` must name `issuer`.
    pub fn new(issuer: &str, endpoint: Endpoint, client: Client) -> Self {
        Self(Provider::new(Settings::new(issuer, endpoint, client)))
    }

    /// Requires that `aud` names this audience, or that of another call. A token that has an `aud`
    /// passes only so.
    pub fn audience(self, audience: impl AsRef<str>) -> Self {
        self.rules(|rules| rules.audience(audience))
    }

    /// Changes what is demanded of an answer and read from it, as in
    /// `.rules(|rules| rules.roles_claim("groups"))`.
    pub fn rules(self, change: impl FnOnce(TokenRules) -> TokenRules) -> Self {
        self.with(|s| s.rules = change(s.rules.clone()))
    }

    /// Changes how long an answer is kept from 10 seconds. With zero, each request asks.
    pub fn cache_for(self, time: Duration) -> Self {
        self.with(|s| s.cache_for = time)
    }

    /// Changes the memory for answers from 16 MiB.
    pub fn cache_bytes(self, bytes: usize) -> Self {
        self.with(|s| s.cache_bytes = bytes)
    }

    /// Replaces the throttle on each address. Its limit per user applies too.
    pub fn throttle(self, throttle: impl Into<Throttle>) -> Self {
        self.with(|s| s.throttle = Some(throttle.into()))
    }

    /// Changes how many calls in 5 seconds may fail or find a wrong token, from 250. No more than
    /// that are under way at once for new tokens.
    pub fn max_wasted_calls(self, calls: usize) -> Self {
        self.with(|s| s.max_wasted_calls = calls)
    }

    /// Replaces the clock.
    pub fn clock(self, clock: impl Into<Clock>) -> Self {
        self.with(|s| s.clock = clock.into())
    }

    /// Verifies a token that `request` has in some other place. If its claims have `cnf`, checking
    /// that the caller holds that key is up to you.
    ///
    /// # Errors
    /// The refusal that the guard would give.
    pub async fn verify(&self, token: &str, request: &Request<'_>) -> Result<Identity, Refusal> {
        let answer = self.0.answer(token, request).await;
        answer.map(|active| active.identity).map_err(Refusal::with_bearer_challenge)
    }

    /// The cache is left behind: it holds answers judged by the old rules.
    fn with(self, change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = self.0.settings.clone();
        change(&mut settings);
        Self(Provider::new(settings))
    }

    async fn identify(&self, request: &Request<'_>) -> Result<Identity, Refusal> {
        let token = request.credentials("Bearer")?.ok_or_else(|| Refusal::absent("no_token"))?;
        let active = self.0.answer(token, request).await?;
        if active.is_bound {
            return Err(Refusal::invalid("token_bound")
                .with_detail("the token is bound to a key, so it is no Bearer token"));
        }
        Ok(active.identity)
    }
}

impl Guard for Introspection {
    fn demand(&self) -> Demand {
        Demand::sign_in([Scheme::bearer()]).throttled()
    }

    fn is_restartable(&self) -> bool {
        true
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        self.identify(request).await.map(Outcome::allow_as).map_err(Refusal::with_bearer_challenge)
    }
}

impl fmt::Debug for Introspection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Introspection").finish_non_exhaustive()
    }
}
