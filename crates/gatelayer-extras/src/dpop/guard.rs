use std::collections::BTreeMap;
use std::sync::Arc;

use gatelayer_core::{
    Demand, Guard, Identity, Outcome, Refusal, RefusalKind, Request, Scheme, TokenScheme, Verdict,
};
use http::HeaderValue;
use serde::Deserialize;
use serde_json::Value;

use super::proof::{ALGORITHMS, Proof, wrong};
use super::{Dpop, TokenGuard, UsedProof};

/// The guard made by [`TokenGuard::dpop`].
#[derive(Clone, Debug)]
pub struct WithDpop<G> {
    token: G,
    dpop: Dpop,
}

#[derive(Deserialize)]
struct Binding {
    cnf: Option<BTreeMap<String, Value>>,
}

/// Where this request has used its proof up, which another branch or layer must not take for a replay:
/// the memory's address, the caller and the proof.
#[derive(Clone, Default)]
struct Spent(Vec<(usize, u128, u128)>);

impl<G: TokenGuard> WithDpop<G> {
    pub(super) fn new(token: G, dpop: Dpop) -> Self {
        Self { token, dpop }
    }

    async fn check_bound(&self, token: &str, request: &Request<'_>) -> Verdict {
        let bad_proof = |refusal| challenged(refusal, "invalid_dpop_proof");
        let bad_token = |refusal| challenged(refusal, "invalid_token");

        let now = || self.dpop.clock.unix_time().as_secs();
        let proof = Proof::of(request).map_err(bad_proof)?;
        proof.check_claims(request, &self.dpop.url, token, now()).map_err(bad_proof)?;
        let who = self.token.verify_bound(token, request).await.map_err(bad_token)?;
        let thumbprint = thumbprint_in(&who).ok_or_else(|| {
            bad_token(wrong("token_not_bound", "the token is not bound to a DPoP key alone"))
        })?;
        proof.check_signer(&thumbprint).map_err(bad_proof)?;

        // Last, so that only the key's holder can fill the memory.
        let used = UsedProof::new(&who, &thumbprint, proof.id(), proof.last_second(), now());
        let place = (Arc::as_ptr(&self.dpop.memory).addr(), used.caller, used.id);
        let Spent(mut places) = request.noted().unwrap_or_default();
        if !places.contains(&place) {
            if !self.dpop.memory.record(used).await? {
                return Err(bad_proof(wrong(
                    "proof_replayed",
                    "make a new proof for each request",
                )));
            }
            places.push(place);
            request.note(Spent(places));
        }
        Ok(Outcome::allow_as(who.with_token_scheme(TokenScheme::Dpop)))
    }

    async fn check_unbound(&self, request: &Request<'_>) -> Verdict {
        if self.dpop.is_required {
            return Err(match request.credentials("Bearer")? {
                Some(_) => challenged(
                    wrong("dpop_required", "send the token with a proof"),
                    "invalid_token",
                ),
                None => offering_dpop(Refusal::absent("no_token")),
            });
        }
        let outcome = self.token.check(request).await.map_err(offering_dpop)?;
        match outcome.identity().map(Identity::claims) {
            None | Some(Ok(Binding { cnf: None })) => Ok(outcome),
            _ => {
                let refusal =
                    wrong("token_bound", "the token is bound to a key, so it needs a proof");
                Err(offering_dpop(refusal.with_bearer_challenge()))
            }
        }
    }
}

/// `None` also if the token is bound in a further way, which nobody would check.
fn thumbprint_in(who: &Identity) -> Option<String> {
    let mut binding = who.claims::<Binding>().ok()?.cnf?;
    // Keycloak's remark on where the key came from.
    binding.remove("kc-jkt-type");
    binding.remove("jkt").filter(|_| binding.is_empty())?.as_str().map(Into::into)
}

fn offering_dpop(refusal: Refusal) -> Refusal {
    with_challenge(refusal, "")
}

fn challenged(refusal: Refusal, error: &str) -> Refusal {
    match refusal.kind() {
        RefusalKind::Invalid => {
            with_challenge(refusal.without_challenges(), &format!(r#"error="{error}", "#))
        }
        _ => refusal,
    }
}

fn with_challenge(refusal: Refusal, error: &str) -> Refusal {
    match HeaderValue::try_from(format!(r#"DPoP {error}algs="{ALGORITHMS}""#)) {
        Ok(challenge) if refusal.kind().is_unauthenticated() => refusal.with_challenge(challenge),
        _ => refusal,
    }
}

impl<G: TokenGuard> Guard for WithDpop<G> {
    const ANSWERS: bool = G::ANSWERS;

    fn demand(&self) -> Demand {
        let scheme = Scheme::authorization("DPoP").in_words("a DPoP token with its proof");
        let bound = Demand::sign_in([scheme]);
        if self.dpop.is_required { bound } else { self.token.demand().or(bound) }
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        // A header that cannot be read here is the token guard's to judge, by its own limits.
        match request.credentials("DPoP") {
            Ok(Some(token)) => self.check_bound(token, request).await,
            _ => self.check_unbound(request).await,
        }
    }
}
