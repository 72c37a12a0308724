//! Connections and shutdown.

use std::convert::Infallible;
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::{ConnectInfo, Request};
use axum::middleware::from_fn;
use gatelayer::accounts::Accounts;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

use super::logging::log_request;
use super::sign_outs;
use super::starting::router_from;
use super::write_timeout::WriteTimeout;
use crate::{Fallible, say};

/// For a request's head, and so also for an idle connection. `axum::serve` has no such limit.
const HEAD_TIMEOUT: Duration = Duration::from_secs(75);
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(15);
const ACCEPT_AGAIN_AFTER: Duration = Duration::from_millis(100);
const WARN_AGAIN_AFTER: Duration = Duration::from_secs(60);

pub(super) struct Started {
    pub(super) accounts: Accounts,
    pub(super) main: Router,
    pub(super) metrics: Router,
}

/// Serves from before `start` is done until SIGTERM or Ctrl-C. Then it finishes the requests that
/// have begun, and closes the store.
pub(super) async fn serve(
    main: TcpListener,
    metrics: Option<TcpListener>,
    start: impl Future<Output = Fallible<Started>>,
) -> Fallible {
    let (connections, (publish, routes)) = (GracefulShutdown::new(), watch::channel(None));
    let address = main.local_addr()?;
    let until_stopped = async {
        let started = start.await?;
        let stop = stop_signal()?;
        publish.send_replace(Some(started.main.layer(from_fn(log_request))));
        say(format_args!("listening on http://{address}"))?;
        match metrics {
            Some(listener) => {
                say(format_args!("metrics on http://{}/metrics", listener.local_addr()?))?;
                let router = started.metrics.layer(from_fn(log_request));
                accept_until(stop, listener, || router.clone(), &connections).await;
            }
            None => stop.await,
        }
        Fallible::Ok(started.accounts)
    };
    let accounts = accept_until(until_stopped, main, || router_from(&routes), &connections).await?;
    tracing::info!(target: "gatelayer", "shutting down");
    if tokio::time::timeout(SHUTDOWN_TIMEOUT, connections.shutdown()).await.is_err() {
        tracing::warn!(target: "gatelayer", "requests were still running after {SHUTDOWN_TIMEOUT:?}");
    }
    if let Err(cause) = accounts.close().await {
        tracing::warn!(target: "gatelayer", reason = "store_not_closed", %cause, "the stop was not clean");
    }
    Ok(())
}

async fn accept_until<T>(
    end: impl Future<Output = T>,
    listener: TcpListener,
    router: impl Fn() -> Router,
    connections: &GracefulShutdown,
) -> T {
    tokio::select! {
        never = accept(listener, router, connections) => match never {},
        output = end => output,
    }
}

async fn accept(
    listener: TcpListener,
    router: impl Fn() -> Router,
    connections: &GracefulShutdown,
) -> Infallible {
    let mut warned_at = None;
    loop {
        let (stream, peer) = next_client(&listener, &mut warned_at).await;
        let (router, running) = (router(), Arc::new(connections.watcher()));
        let service = service_fn(move |mut request: Request<Incoming>| {
            request.extensions_mut().insert(ConnectInfo(peer));
            sign_outs::answer(router.clone(), request, &running)
        });
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(HEAD_TIMEOUT);
        let stream = TokioIo::new(WriteTimeout::new(stream));
        tokio::spawn(connections.watch(http.serve_connection(stream, service)));
    }
}

/// Waits out errors such as too many open files.
async fn next_client(
    listener: &TcpListener,
    warned_at: &mut Option<Instant>,
) -> (TcpStream, SocketAddr) {
    loop {
        let cause = match listener.accept().await {
            Ok(client) => return client,
            Err(cause) => cause,
        };
        if matches!(cause.kind(), ErrorKind::ConnectionAborted | ErrorKind::ConnectionReset) {
            continue;
        }
        if warned_at.is_none_or(|at| at.elapsed() >= WARN_AGAIN_AFTER) {
            *warned_at = Some(Instant::now());
            tracing::warn!(
                target: "gatelayer",
                reason = "accept_failed",
                "cannot accept connections: {cause}; if files have run out, raise `ulimit -n`"
            );
        }
        tokio::time::sleep(ACCEPT_AGAIN_AFTER).await;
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
