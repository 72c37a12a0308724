use gatelayer_core::internal::{HolderPolicy, Internal};
use gatelayer_core::{Demand, Guard, Identity, Outcome, Request, Verdict};
use gatelayer_guards::SameOrigin;
use gatelayer_guards::jwt::{JwtToken, Keys};

use super::AuthClient;
use crate::AccountError;
use crate::routes::ACCESS_COOKIE;
use crate::tokens::{only_valid, unless_guest};

/// Like [`AccessToken`](crate::AccessToken), but asks an auth server about every request.
///
/// - It sees every revocation at once.
/// - A server that cannot be reached gives 503.
///
/// ```
/// use gatelayer::accounts::remote::AuthClient;
/// use gatelayer::testing::TestRequest;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let service_key = "thirty-two-bytes-or-more-of-random-text";
/// # let accounts = gatelayer::accounts::Accounts::builder("https://id.example.com").build().await?;
/// # let routes = gatelayer::GuardLayer::new(accounts.service_routes(service_key)?).endpoint();
/// # let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
/// # let url = format!("http://{}", listener.local_addr()?);
/// # tokio::spawn(axum::serve(listener, axum::Router::new().fallback_service(routes)).into_future());
/// let server = AuthClient::new(&url, service_key)?;
/// let ann = server.register("ann").await?;
/// let bearer = format!("Bearer {}", ann.tokens.access_token);
/// let request = TestRequest::get("/").header("authorization", bearer);
/// assert!(request.clone().check(&server.access_token()).await.is_ok());
///
/// server.end_sessions(&ann.account.id).await?;
/// assert_eq!(request.check(&server.access_token()).await.unwrap_err().status(), 401);
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct RemoteToken {
    client: AuthClient,
    /// It has no keys, and only finds the token.
    finder: JwtToken,
}

impl AuthClient {
    /// The guard that asks this server.
    pub fn access_token(&self) -> RemoteToken {
        RemoteToken {
            client: self.clone(),
            finder: JwtToken::new(Keys::new([])).accept_cookie(ACCESS_COOKIE),
        }
    }
}

impl RemoteToken {
    /// Replaces the check on requests whose token is a cookie, to trust further origins.
    pub fn same_origin(self, check: SameOrigin) -> Self {
        Self { finder: self.finder.same_origin(check), ..self }
    }

    /// Finds the access cookie of a server that has this cookie prefix.
    pub fn cookie_prefix(self, prefix: &str) -> Self {
        Self { finder: self.finder.accept_cookie(format!("{prefix}{ACCESS_COOKIE}")), ..self }
    }
}

impl Guard for RemoteToken {
    fn demand(&self) -> Demand {
        self.finder.demand()
    }

    fn holder_policy(&self, _: Internal) -> HolderPolicy {
        HolderPolicy::Relays
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        let ask = |token: String| async move {
            let caller = self.client.authenticate(&token).await?;
            Ok(caller.ok_or(AccountError::InvalidToken("token_inactive"))?)
        };
        let caller = only_valid(self.finder.find_in(request)?, ask).await?;
        unless_guest(Outcome::allow_as(caller.onto(Identity::new(""))))
    }
}
