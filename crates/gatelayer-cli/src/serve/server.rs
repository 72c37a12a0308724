//! Connections and shutdown.

use std::time::Duration;

use axum::extract::ConnectInfo;
use axum::middleware::from_fn;
use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tower::Layer;

use super::logging::log_request;
use crate::{Fallible, say};

/// For a request's head, and so also for an idle connection. `axum::serve` has no such limit.
const HEAD_TIMEOUT: Duration = Duration::from_secs(75);
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(15);

/// Serves until SIGTERM or Ctrl-C, and then finishes the requests that have begun.
pub(super) async fn serve(
    main: (TcpListener, Router),
    metrics: Option<(TcpListener, Router)>,
) -> Fallible {
    let (stop, connections) = (stop_signal()?, GracefulShutdown::new());
    say(format_args!("listening on http://{}", main.0.local_addr()?))?;
    if let Some((listener, _)) = &metrics {
        say(format_args!("metrics on http://{}/metrics", listener.local_addr()?))?;
    }
    let metrics = async {
        match metrics {
            Some(metrics) => accept(metrics, &connections).await,
            None => std::future::pending().await,
        }
    };
    tokio::select! {
        () = accept(main, &connections) => {}
        () = metrics => {}
        () = stop => {}
    }
    tracing::info!(target: "gatelayer", "shutting down");
    if tokio::time::timeout(SHUTDOWN_TIMEOUT, connections.shutdown()).await.is_err() {
        tracing::warn!(target: "gatelayer", "requests were still running after {SHUTDOWN_TIMEOUT:?}");
    }
    Ok(())
}

async fn accept((mut listener, router): (TcpListener, Router), connections: &GracefulShutdown) {
    let router = router.layer(from_fn(log_request));
    loop {
        // axum's `accept` waits out errors such as too many open files.
        let (stream, peer) = axum::serve::Listener::accept(&mut listener).await;
        let service = TowerToHyperService::new(Extension(ConnectInfo(peer)).layer(router.clone()));
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(HEAD_TIMEOUT);
        tokio::spawn(connections.watch(http.serve_connection(TokioIo::new(stream), service)));
    }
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
