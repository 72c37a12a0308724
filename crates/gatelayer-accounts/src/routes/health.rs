use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::try_join4;
use gatelayer_core::internal::not_found;
use gatelayer_core::{
    BodyLimit, Demand, Guard, Request, SetupError, StoreError, Verdict, opaque_debug,
};
use gatelayer_support::tasks::detached;
use serde_json::json;
use tokio::sync::Mutex;

use super::manual::{Needs, demand_under, gives};
use super::schemas::{object, text};
use super::table::{Call, Route, dispatch, routes};
use super::{Answer, answered, ok, segments_under};
use crate::Accounts;
use crate::setup::check_prefix;
use crate::store::DocumentKey;

/// So that a flood of probes is none at the stores.
const FINDING_LASTS: Duration = Duration::from_millis(250);

const ROUTES: &[Route<HealthRoutes>] = routes! {
    GET "/live" => live, "Whether the process answers",
        gives(200, object([("status", text())])).needs(Needs::Nothing);
    GET "/ready" => ready, "Whether its stores do",
        gives(200, object([("status", text())])).or(&[503]).needs(Needs::Nothing);
};

/// `GET /health/live`, and `GET /health/ready`, which gives 503 while a store is down or takes no
/// writes. Mount it as an endpoint at its prefix.
///
/// ```
/// use gatelayer::accounts::Accounts;
/// use gatelayer::testing::TestRequest;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let routes = Accounts::builder("https://app.example.com").build().await?.health_routes();
/// let ready = TestRequest::get("/health/ready").check(&routes).await?;
/// assert_eq!(ready.response().unwrap().status(), 200);
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use]
pub struct HealthRoutes {
    accounts: Accounts,
    prefix: String,
    last: Arc<Mutex<Option<Finding>>>,
}

opaque_debug!(HealthRoutes);

type Finding = (Instant, Result<(), StoreError>);

impl Accounts {
    /// The routes for a load balancer's or an orchestrator's probes, under `/health`.
    pub fn health_routes(&self) -> HealthRoutes {
        HealthRoutes { accounts: self.clone(), prefix: "/health".into(), last: Arc::default() }
    }

    async fn try_each_store(&self) -> Result<(), StoreError> {
        let (directory, sessions) = (&self.0.directory, &self.0.sessions);
        let record = directory.document(DocumentKey { kind: "meta", name: "health" });
        let session = sessions.session("health");
        try_join4(record, session, directory.check_writes(), self.check_session_writes())
            .await
            .map(drop)
    }
}

impl HealthRoutes {
    /// Changes where they are mounted. Give the full path, also under a nested router.
    ///
    /// # Errors
    /// If it is not a plain path.
    pub fn prefix(self, prefix: &str) -> Result<Self, SetupError> {
        Ok(Self { prefix: check_prefix(prefix)?, ..self })
    }

    /// What `/ready` goes by. The stores are tried at most four times a second.
    ///
    /// # Errors
    /// That of the store which is down or takes no writes.
    pub async fn check_stores(&self) -> Result<(), StoreError> {
        let (mut last, accounts) = (self.last.clone().lock_owned().await, self.accounts.clone());
        if let Some((_, finding)) = last.as_ref().filter(|(at, _)| at.elapsed() < FINDING_LASTS) {
            return finding.clone();
        }
        // Else probes that hang up would each start a check.
        detached(async move {
            let finding = accounts.try_each_store().await;
            *last = Some((Instant::now(), finding.clone()));
            finding
        })
        .await
    }
}

async fn live(_: &HealthRoutes, _: Call<'_>) -> Answer {
    Ok(ok(&json!({ "status": "live" })))
}

async fn ready(routes: &HealthRoutes, _: Call<'_>) -> Answer {
    routes.check_stores().await?;
    Ok(ok(&json!({ "status": "ready" })))
}

impl Guard for HealthRoutes {
    const ANSWERS: bool = true;

    fn demand(&self) -> Demand {
        demand_under(&self.prefix, ROUTES.iter().map(|route| route.outline(|_| Demand::open())))
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        let segments = segments_under(&self.prefix, request)?;
        let segments: Vec<&str> = segments.iter().map(AsRef::as_ref).collect();
        let answer = dispatch(ROUTES, self, &segments, request, BodyLimit::bytes(0)).await;
        answered(answer.unwrap_or_else(|| Err(not_found())))
    }
}
