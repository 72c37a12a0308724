//! What is answered while the stores are opened, which with a migration may take minutes.

use std::time::Duration;

use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use gatelayer::Refusal;
use serde_json::json;
use tokio::sync::watch;
use tower::ServiceExt;

use super::logging::log_request;

/// Most starts are over by then, so a restart refuses nobody.
const WAIT_FOR_THE_START: Duration = Duration::from_secs(4);

/// The server's routes, once it has them.
pub(super) type Routes = watch::Receiver<Option<Router>>;

/// For a new connection.
pub(super) fn router_from(routes: &Routes) -> Router {
    routes.borrow().clone().unwrap_or_else(|| {
        Router::new()
            .route("/health/live", get(Json(json!({ "status": "live" }))))
            .fallback(async || Refusal::unavailable("starting"))
            .layer(from_fn(log_request))
            .layer(from_fn_with_state(routes.clone(), hand_over))
    })
}

/// A connection that was made during the start may outlast it.
async fn hand_over(State(mut routes): State<Routes>, request: Request, early: Next) -> Response {
    if !request.uri().path().starts_with("/health/") {
        drop(tokio::time::timeout(WAIT_FOR_THE_START, routes.wait_for(Option::is_some)).await);
    }
    let started = routes.borrow().clone();
    match started {
        Some(router) => router.oneshot(request).await.into_response(),
        None => early.run(request).await,
    }
}
