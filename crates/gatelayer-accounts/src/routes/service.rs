use std::fmt;

use gatelayer_core::internal::not_found;
use gatelayer_core::{BodyLimit, Demand, Guard, Refusal, Request, Scheme, SetupError, Verdict};

use super::manual::demand_under;
use super::service_calls::ROUTES;
use super::service_key::ServiceKeys;
use super::table::dispatch;
use super::{Answer, answered, segments_under};
use crate::setup::check_prefix;
use crate::{Accounts, audited_as};

/// The routes that an application's back end calls, with `Authorization: Bearer <service key>`.
/// Whoever has that key can be any user.
///
/// - Mount it as an endpoint at its prefix. It answers or refuses every request, and its `Debug`
///   output lists the routes.
/// - The key is checked before the route, so without it every path gets 401.
///
/// ```
/// use gatelayer::accounts::Accounts;
/// use gatelayer::testing::TestRequest;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let accounts = Accounts::builder("https://app.example.com").build().await?;
/// let routes = accounts.service_routes("thirty-two-bytes-or-more-of-random-text")?;
/// let with = |key| TestRequest::get("/api/service/users").header("authorization", key);
///
/// let right = with("Bearer thirty-two-bytes-or-more-of-random-text").check(&routes).await?;
/// assert_eq!(right.response().unwrap().status(), 200);
/// assert_eq!(with("Bearer guess").check(&routes).await.unwrap_err().status(), 401);
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use]
pub struct ServiceRoutes {
    accounts: Accounts,
    keys: ServiceKeys,
    prefix: String,
    limit: BodyLimit,
}

impl Accounts {
    /// The routes for an application's back end, under `/api/service`. A key shorter than 32 bytes
    /// is warned of. A client gets 429 after 100 different wrong keys in a minute.
    ///
    /// # Errors
    /// If the key is empty, or could not be sent in a header.
    pub fn service_routes(&self, service_key: &str) -> Result<ServiceRoutes, SetupError> {
        Ok(ServiceRoutes {
            accounts: self.clone(),
            keys: ServiceKeys::new(service_key)?,
            prefix: "/api/service".into(),
            limit: BodyLimit::bytes(4 * 1024 * 1024),
        })
    }
}

impl ServiceRoutes {
    /// Accepts this key too, so that back ends can change from one to another in their own time.
    ///
    /// # Errors
    /// As for the first key.
    pub fn also_accept(self, service_key: &str) -> Result<Self, SetupError> {
        Ok(Self { keys: self.keys.with(service_key)?, ..self })
    }

    /// Changes where they are mounted. Give the full path, also under a nested router.
    ///
    /// # Errors
    /// If it is not a plain path.
    pub fn prefix(self, prefix: &str) -> Result<Self, SetupError> {
        Ok(Self { prefix: check_prefix(prefix)?, ..self })
    }

    /// Changes the limit on bodies from 4 MiB within 30 seconds.
    pub fn body_limit(self, limit: impl Into<BodyLimit>) -> Self {
        Self { limit: limit.into(), ..self }
    }

    async fn answer(&self, request: &Request<'_>) -> Answer {
        let segments = segments_under(&self.prefix, request)?;
        let segments: Vec<&str> = segments.iter().map(AsRef::as_ref).collect();
        self.keys.check(request, self.accounts.now()).map_err(Refusal::with_bearer_challenge)?;
        let answer = dispatch(ROUTES, &self.accounts, &segments, request, self.limit).await;
        answer.unwrap_or_else(|| Err(not_found()))
    }
}

impl fmt::Debug for ServiceRoutes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("ServiceRoutes");
        shown.field("prefix", &self.prefix).field("routes", &ROUTES).finish_non_exhaustive()
    }
}

impl Guard for ServiceRoutes {
    const ANSWERS: bool = true;

    fn demand(&self) -> Demand {
        let scheme = Scheme::bearer().named("service_key").in_words("the service key");
        let key = Demand::key(scheme).throttled();
        demand_under(&self.prefix, ROUTES.iter().map(|route| route.outline(|_| key.clone())))
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        answered(audited_as(request.client_address(), self.answer(request)).await)
    }
}
