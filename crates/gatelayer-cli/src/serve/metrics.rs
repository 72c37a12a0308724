//! Prometheus metrics. No label holds text from a request, so their number is bounded.

use std::fmt::Debug;
use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use gatelayer::Refusal;
use gatelayer::accounts::HealthRoutes;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use tracing::field::{Field, Visit};
use tracing::{Event, Subscriber};
use tracing_subscriber::layer::{Context, Layer};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
const ROUTE_GROUPS: [&str; 4] = ["/api/auth", "/api/service", "/health", "/.well-known"];

type Labels<const N: usize> = [(&'static str, String); N];

#[derive(Clone)]
pub(super) struct Metrics {
    requests: Family<Labels<2>, Counter>,
    durations: Family<Labels<1>, Histogram>,
    refusals: Family<Labels<1>, Counter>,
    events: Family<Labels<1>, Counter>,
    pub(super) dropped_lines: Counter,
}

impl Metrics {
    pub(super) fn new() -> Self {
        let durations: fn() -> Histogram = || Histogram::new(exponential_buckets(0.000_5, 2.0, 15));
        Self {
            requests: Family::default(),
            durations: Family::new_with_constructor(durations),
            refusals: Family::default(),
            events: Family::default(),
            dropped_lines: Counter::default(),
        }
    }

    /// `GET /metrics`.
    pub(super) fn router(self, health: HealthRoutes) -> Router {
        let (mut registry, ready) = (Registry::with_prefix("gatelayer"), Gauge::<i64>::default());
        registry.register("requests", "Requests, by routes and status", self.requests);
        registry.register("request_duration_seconds", "Time to answer", self.durations);
        registry.register("refusals", "Refused requests, by the reason in the log", self.refusals);
        registry.register("audit_events", "Sign-ins, sign-outs and changes", self.events);
        registry.register(
            "log_lines_dropped",
            "Lines that nothing read in time",
            self.dropped_lines,
        );
        registry.register("ready", "Whether every store takes reads and writes", ready.clone());
        let registry = Arc::new(registry);
        let scrape = async move || {
            ready.set(health.check_stores().await.is_ok().into());
            let mut text = String::new();
            match encode(&mut text, &registry) {
                Ok(()) => ([(CONTENT_TYPE, OPEN_METRICS)], text).into_response(),
                Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
            }
        };
        Router::new().route("/metrics", get(scrape))
    }
}

pub(super) async fn measure(
    State(metrics): State<Metrics>,
    request: Request,
    next: Next,
) -> Response {
    let group = ROUTE_GROUPS.into_iter().find(|prefix| request.uri().path().starts_with(prefix));
    let (routes, start) = (("routes", group.unwrap_or("other").to_owned()), Instant::now());
    let response = next.run(request).await;
    metrics
        .durations
        .get_or_create(std::array::from_ref(&routes))
        .observe(start.elapsed().as_secs_f64());
    metrics.requests.get_or_create(&[routes, ("status", response.status().as_str().into())]).inc();
    if let Some(refusal) = response.extensions().get::<Refusal>() {
        metrics.refusals.get_or_create(&[("reason", refusal.reason().into())]).inc();
    }
    response
}

/// Counts the audit events that it is shown.
impl<S: Subscriber> Layer<S> for Metrics {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        event.record(&mut EventCounter(self));
    }
}

struct EventCounter<'a>(&'a Metrics);

impl Visit for EventCounter<'_> {
    fn record_str(&mut self, field: &Field, value: &str) {
        if field.name() == "event" {
            self.0.events.get_or_create(&[("event", value.into())]).inc();
        }
    }

    fn record_debug(&mut self, _: &Field, _: &dyn Debug) {}
}
