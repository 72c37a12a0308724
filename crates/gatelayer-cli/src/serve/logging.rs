//! What goes to standard error.

use std::io::IsTerminal;
use std::sync::Arc;
use std::time::Instant;

use axum::extract::Request;
use axum::middleware::Next;
use axum::response::Response;
use tracing_subscriber::field::MakeExt;
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::fmt::format::debug_fn;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, Layer};

use super::log_queue::LogQueue;
use super::metrics::Metrics;

/// By a warning's reason, what an operator can do. The library's own `remedy` names Rust calls.
const REMEDIES: [(&str, &str); 9] = [
    ("untrusted_forwarding_header", "start with --trusted-proxy and its address"),
    ("keys_not_replaced", "drop --replace-keys; DELETE /api/service/sessions signs everyone out"),
    ("public_url_not_https", "give --public-url the https:// address that browsers use"),
    ("sessions_moved", "give every process the same --valkey"),
    ("service_key_short", "make GATELAYER_SERVICE_KEY with `gatelayer keygen`"),
    ("cookie_domain_missing", "start with --cookie-domain"),
    ("cross_origin", "if that origin is yours, name it in --public-url or --trusted-origin"),
    (
        "revocations_went_back",
        "sign everyone out with DELETE /api/service/sessions, and repeat the latest bans, resets and revocations",
    ),
    ("clocks_disagree", "run a time service, such as chrony, on both machines"),
];

/// Asked for several times a second.
const POLLED: [&str; 4] = ["/api/service/revocations", "/health/live", "/health/ready", "/metrics"];

pub(super) fn start(metrics: &Metrics) -> std::io::Result<Arc<LogQueue>> {
    let queue = LogQueue::start(metrics.dropped_lines.clone())?;
    let fields = debug_fn(|out, field, value| match field.name() {
        "message" => write!(out, "{value:?}"),
        "remedy" => Ok(()),
        "reason" => {
            let reason = format!("{value:?}");
            write!(out, "reason={reason}")?;
            let remedy = REMEDIES.iter().find(|(known, _)| *known == reason.trim_matches('"'));
            remedy.map_or(Ok(()), |(_, remedy)| write!(out, " remedy={remedy:?}"))
        }
        name => write!(out, "{name}={value:?}"),
    });
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| "warn,gatelayer=info".into());
    let lines = tracing_subscriber::fmt::layer()
        .fmt_fields(fields.delimited(" "))
        .with_ansi(std::io::stderr().is_terminal())
        .with_writer(queue.clone())
        .with_filter(filter);
    let counts =
        metrics.clone().with_filter(filter_fn(|event| event.target() == "gatelayer::audit"));
    tracing_subscriber::registry().with(lines).with(counts).init();
    Ok(queue)
}

/// The query is left out: it holds codes.
pub(super) async fn log_request(request: Request, next: Next) -> Response {
    let (method, path, start) =
        (request.method().clone(), request.uri().path().to_owned(), Instant::now());
    let response = next.run(request).await;
    let (status, elapsed) = (response.status().as_u16(), start.elapsed());
    if status == 200 && POLLED.contains(&&*path) {
        tracing::debug!(target: "gatelayer::request", %method, path, status, ?elapsed);
    } else {
        tracing::info!(target: "gatelayer::request", %method, path, status, ?elapsed);
    }
    response
}
