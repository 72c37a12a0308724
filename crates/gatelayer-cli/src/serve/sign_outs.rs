//! Carries out a sign-out whose client has left before it was read. hyper drops such a request
//! without running any of it.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;

use axum::Router;
use axum::http::{Method, Request};
use axum::response::{IntoResponse, Response};
use gatelayer::Refusal;
use hyper::body::Incoming;
use hyper_util::server::graceful::Watcher;
use tower::ServiceExt;

/// Beside those whose method is `DELETE`.
const SIGN_OUTS: [&str; 3] =
    ["/api/auth/logout", "/api/auth/account/end-other-sessions", "/api/auth/sessions/remove/"];

type Answer = Pin<Box<dyn Future<Output = Result<Response, Infallible>> + Send>>;

/// Other requests end with their client, who would never get the tokens that they make. The
/// shutdown waits for whoever holds `running`.
pub(super) fn answer(router: Router, request: Request<Incoming>, running: &Arc<Watcher>) -> Answer {
    let path = request.uri().path();
    if request.method() != Method::DELETE && !SIGN_OUTS.iter().any(|start| path.starts_with(start))
    {
        return Box::pin(router.oneshot(request));
    }
    let running = running.clone();
    let task = tokio::spawn(async move {
        let _running = running;
        router.oneshot(request).await
    });
    Box::pin(async {
        task.await.unwrap_or_else(|_| Ok(Refusal::unavailable("task_failed").into_response()))
    })
}
