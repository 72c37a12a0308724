use std::sync::Arc;

use gatelayer_core::internal::{
    BEARER_CHALLENGE, HolderPolicy, Internal, after_scheme, node_of, shortfall_of,
};
use gatelayer_core::{Demand, Guard, Refusal, Request, TokenScheme, Verdict};
use http::HeaderValue;

use super::scopes;

const SCHEMES: [TokenScheme; 2] = [TokenScheme::Bearer, TokenScheme::Dpop];

/// The guard made by [`ProtectedResource::protect`](super::ProtectedResource::protect).
///
/// - Its Bearer challenge comes first, and has `resource_metadata`. So has one for DPoP, which is next.
/// - A 401 names in `scope` the permissions that the guard [demands](Guard::demand) of the request.
/// - A 403 that more scopes would lift names those, and the token's own, since clients then ask for
///   just what is named. A scope that `Identity::require_permission` missed inside the guard counts.
/// - A permission that is no valid OAuth scope is left out, and so are the token's own past 1 KiB.
///
/// A refusal from a handler does not pass through it.
#[derive(Clone, Debug)]
pub struct Protected<G> {
    guard: G,
    demand: Arc<Demand>,
    metadata_url: Arc<str>,
}

impl<G: Guard> Protected<G> {
    pub(super) fn new(guard: G, metadata_url: &str) -> Self {
        Self { demand: Arc::new(guard.demand()), guard, metadata_url: metadata_url.into() }
    }

    #[cold]
    fn challenged(&self, refusal: Refusal, request: &Request<'_>) -> Refusal {
        let is_oauth = |challenge| SCHEMES.iter().any(|&s| parameters_of(challenge, s).is_some());
        let (oauth, others): (Vec<_>, Vec<_>) = refusal.challenges().partition(|&c| is_oauth(c));
        if oauth.is_empty() {
            return refusal;
        }
        let scopes = self.scopes_for(&refusal, request);
        let completed =
            SCHEMES.iter().filter_map(|&scheme| self.completed(scheme, &oauth, &scopes));
        let challenges: Vec<_> = completed.chain(others.into_iter().cloned()).collect();
        challenges.into_iter().fold(refusal.without_challenges(), Refusal::with_challenge)
    }

    fn completed(
        &self,
        scheme: TokenScheme,
        challenges: &[&HeaderValue],
        scopes: &[String],
    ) -> Option<HeaderValue> {
        // Guards in an `or` each have one, and the one that names an error says most. To the others, a
        // token that one of them has verified is merely invalid.
        let given = challenges.iter().filter_map(|challenge| parameters_of(challenge, scheme));
        let errors = given.clone().filter(|text| text.contains("error="));
        let given = errors.min_by_key(|text| text.contains("invalid_token")).or(given.min())?;
        let mut parameters = Vec::from_iter((!given.is_empty()).then(|| given.to_owned()));
        if !given.contains("resource_metadata=") {
            parameters.push(format!(r#"resource_metadata="{}""#, self.metadata_url));
        }
        if !scopes.is_empty() && !given.contains("scope=") {
            parameters.push(format!(r#"scope="{}""#, scopes.join(" ")));
        }
        HeaderValue::try_from(format!("{} {}", scheme.name(), parameters.join(", "))).ok()
    }

    fn scopes_for(&self, refusal: &Refusal, request: &Request<'_>) -> Vec<String> {
        let demand = || node_of(self.demand.at(request.method(), request.path()));
        match shortfall_of(refusal) {
            // A look at those would turn the refusal into a 503.
            Some(shortfall) if shortfall.who.has_unknown_permissions() => Vec::new(),
            Some(shortfall) => scopes::to_step_up(&demand(), shortfall),
            None if refusal.kind().is_unauthenticated() => scopes::to_sign_in(&demand()),
            None => Vec::new(),
        }
    }
}

/// Those of a challenge with this scheme, less the realm that stands in for none.
fn parameters_of(challenge: &HeaderValue, scheme: TokenScheme) -> Option<&str> {
    let parameters = str::from_utf8(after_scheme(challenge.as_bytes(), scheme.name())?).ok()?;
    Some(if challenge == BEARER_CHALLENGE { "" } else { parameters })
}

impl<G: Guard> Guard for Protected<G> {
    const ANSWERS: bool = G::ANSWERS;

    fn demand(&self) -> Demand {
        Demand::clone(&self.demand)
    }

    fn holder_policy(&self, _: Internal) -> HolderPolicy {
        self.guard.holder_policy(Internal)
    }

    fn is_restartable(&self) -> bool {
        self.guard.is_restartable()
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        self.guard.check(request).await.map_err(|refusal| self.challenged(refusal, request))
    }
}
