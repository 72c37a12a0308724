use gatelayer_core::{Guard, Identity, Refusal, Request};
use gatelayer_guards::jwt::JwtToken;

use super::{Dpop, WithDpop};

/// A guard of OAuth access tokens, which can be given the option of DPoP.
pub trait TokenGuard: Guard {
    /// Verifies a token that `request` has under the scheme `DPoP`. The identity's claims must have
    /// the token's `cnf`, and so must those of an identity from [`check`](Guard::check).
    fn verify_bound(
        &self,
        token: &str,
        request: &Request<'_>,
    ) -> impl Future<Output = Result<Identity, Refusal>> + Send;

    /// Takes tokens with a proof of their key too. Set the guard's other options first.
    fn dpop(self, dpop: Dpop) -> WithDpop<Self>
    where
        Self: Sized,
    {
        WithDpop::new(self, dpop)
    }
}

impl TokenGuard for JwtToken {
    async fn verify_bound(&self, token: &str, _: &Request<'_>) -> Result<Identity, Refusal> {
        self.verify(token).await
    }

    fn dpop(self, dpop: Dpop) -> WithDpop<Self> {
        WithDpop::new(self.danger_take_dpop_tokens(), dpop)
    }
}

#[cfg(feature = "introspection")]
impl TokenGuard for crate::introspection::Introspection {
    async fn verify_bound(&self, token: &str, request: &Request<'_>) -> Result<Identity, Refusal> {
        self.verify(token, request).await
    }
}
