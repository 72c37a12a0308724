//! Connections, request logs and shutdown.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use axum::extract::{ConnectInfo, Request};
use axum::middleware::{Next, from_fn};
use axum::response::Response;
use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tower::Layer;
use tracing_subscriber::EnvFilter;

use crate::{Fallible, say};

/// For a request's head, and so also for an idle connection. `axum::serve` has no such limit.
const HEAD_TIMEOUT: Duration = Duration::from_secs(75);
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(15);

pub(super) fn start_logging() {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| "warn,gatelayer=info".into());
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_ansi(std::io::stderr().is_terminal())
        .with_writer(std::io::stderr)
        .init();
}

/// Serves until SIGTERM or Ctrl-C, and then finishes the requests that have begun.
pub(super) async fn serve(mut listener: TcpListener, router: Router) -> Fallible {
    let router = router.layer(from_fn(log_request));
    let (mut stop, connections) = (std::pin::pin!(stop_signal()?), GracefulShutdown::new());
    say(format_args!("listening on http://{}", listener.local_addr()?))?;
    loop {
        // axum's `accept` waits out errors such as too many open files.
        let (stream, peer) = tokio::select! {
            accepted = axum::serve::Listener::accept(&mut listener) => accepted,
            () = &mut stop => break,
        };
        let service = TowerToHyperService::new(Extension(ConnectInfo(peer)).layer(router.clone()));
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(HEAD_TIMEOUT);
        tokio::spawn(connections.watch(http.serve_connection(TokioIo::new(stream), service)));
    }
    drop(listener);
    tracing::info!(target: "gatelayer", "shutting down");
    if tokio::time::timeout(SHUTDOWN_TIMEOUT, connections.shutdown()).await.is_err() {
        tracing::warn!(target: "gatelayer", "requests were still running after {SHUTDOWN_TIMEOUT:?}");
    }
    Ok(())
}

/// The query is left out: it holds codes.
async fn log_request(request: Request, next: Next) -> Response {
    let (method, path, start) =
        (request.method().clone(), request.uri().path().to_owned(), Instant::now());
    let response = next.run(request).await;
    tracing::info!(target: "gatelayer::request", %method, path, status = response.status().as_u16(), elapsed = ?start.elapsed());
    response
}

/// The handlers are in place once this returns, before anyone is told that the server listens.
#[cfg(unix)]
fn stop_signal() -> Fallible<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> Fallible<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
