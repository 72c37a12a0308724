//! One axum handler behind each guard, called in process.

pub mod actix;
pub mod peers;

use std::convert::Infallible;
use std::hint::black_box;
use std::net::SocketAddr;

use axum::body::Body;
use axum::extract::ConnectInfo;
use axum::handler::HandlerWithoutStateExt;
use axum::http::{Request, Response, StatusCode};
use axum::routing::{MethodRouter, get};
use gatelayer::{Guard, GuardLayer, Identity};
use tower::{Layer, Service, ServiceExt};

use crate::fixtures::{Credentials, ROLES};
use crate::harness::{BATCH, Contender, Round, timed_requests};

pub const PATH: &str = "/orders";
const HEADERS: [(&str, &str); 3] =
    [("host", "api.example.com"), ("user-agent", "bench/1.0"), ("accept", "*/*")];
const PEER: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 1);

/// What every guarded handler does with its caller.
pub fn receive<'a>(subject: &str, roles: impl Iterator<Item = &'a str>) -> StatusCode {
    let received = !black_box(subject).is_empty() && roles.map(black_box).count() == ROLES.len();
    if received { StatusCode::OK } else { StatusCode::INTERNAL_SERVER_ERROR }
}

pub async fn our_handler(who: Identity) -> StatusCode {
    receive(who.subject(), who.roles())
}

pub async fn bare_handler() -> StatusCode {
    StatusCode::OK
}

/// Each round makes `batch` requests, and each must give `status`.
pub fn rounds_of<B: Default, R>(
    mut service: impl Service<Request<B>, Response = Response<R>, Error = Infallible> + 'static,
    batch: usize,
    mut credentials: Credentials,
    status: u16,
) -> Round {
    let build = |authorization: &str| {
        let head = HEADERS
            .iter()
            .fold(Request::get(PATH), |head, &(name, value)| head.header(name, value));
        head.header("authorization", authorization)
            .extension(ConnectInfo(PEER))
            .body(B::default())
            .expect("a request")
    };
    Box::new(move || {
        timed_requests((0..batch).map(|_| credentials()).collect(), build, async |request| {
            let Ok(ready) = service.ready().await;
            let Ok(response) = ready.call(request).await;
            assert_eq!(response.status(), status);
        })
    })
}

pub fn rounds<R>(
    service: impl Service<Request<Body>, Response = Response<R>, Error = Infallible> + 'static,
    batch: usize,
    credentials: Credentials,
) -> Round {
    rounds_of(service, batch, credentials, 200)
}

pub fn guarded(guard: impl Guard, batch: usize, credentials: Credentials, status: u16) -> Round {
    rounds_of::<Body, _>(
        GuardLayer::new(guard).layer(our_handler.into_service()),
        batch,
        credentials,
        status,
    )
}

/// Like a real token in size, since the bare service drops the header too.
pub fn unread_credentials() -> Credentials {
    Box::new(|| "x".repeat(320))
}

pub fn on_axum(name: &str, round: Round, batch: usize) -> Contender {
    Contender {
        name: name.into(),
        round,
        bare: Some(rounds(bare_handler.into_service(), batch, unread_credentials())),
    }
}

pub fn ours(guard: impl Guard, batch: usize, credentials: Credentials) -> Contender {
    on_axum("gatelayer", guarded(guard, batch, credentials, 200), batch)
}

/// `route` in a `Router`, which clones and boxes each layer's service for every request.
pub fn in_a_router(name: &str, route: MethodRouter, credentials: Credentials) -> Contender {
    answering_in_a_router(name, route, credentials, StatusCode::OK)
}

pub fn answering_in_a_router(
    name: &str,
    route: MethodRouter,
    mut credentials: Credentials,
    status: StatusCode,
) -> Contender {
    let routed = |route, credentials, status: StatusCode| {
        let router = axum::Router::new().route(PATH, route).with_state(());
        rounds_of::<Body, _>(router, BATCH, credentials, status.as_u16())
    };
    let unread = credentials();
    Contender {
        name: name.into(),
        round: routed(route, credentials, status),
        bare: Some(routed(get(bare_handler), Box::new(move || unread.clone()), StatusCode::OK)),
    }
}
