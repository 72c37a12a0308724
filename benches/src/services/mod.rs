//! One route behind each guard, called in process.

pub mod actix;
pub mod peers;

use std::convert::Infallible;
use std::hint::black_box;
use std::net::SocketAddr;

use axum::extract::ConnectInfo;
use axum::http::{Request, Response, StatusCode};
use axum::routing::{MethodRouter, get};
use gatelayer::{Guard, GuardLayer, Identity};
use tower::{Service, ServiceExt};

use crate::fixtures::{Credentials, ROLES};
use crate::harness::{Contender, Round, block_on, timed};

pub const PATH: &str = "/orders";
const HEADERS: [(&str, &str); 3] =
    [("host", "api.example.com"), ("user-agent", "bench/1.0"), ("accept", "*/*")];
const PEER: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 1);

/// What every guarded handler does with its caller.
pub fn receive<'a>(subject: &str, roles: impl Iterator<Item = &'a str>) -> StatusCode {
    let received = !black_box(subject).is_empty() && roles.map(black_box).count() == ROLES.len();
    if received { StatusCode::OK } else { StatusCode::INTERNAL_SERVER_ERROR }
}

/// Requests are built before the clock starts, and each must give `status`.
pub fn rounds<S, B, R>(
    mut service: S,
    batch: usize,
    mut credentials: Credentials,
    status: u16,
) -> Round
where
    S: Service<Request<B>, Response = Response<R>, Error = Infallible> + 'static,
    B: Default,
{
    Box::new(move || {
        let request = |_| {
            let head = HEADERS
                .iter()
                .fold(Request::get(PATH), |head, &(name, value)| head.header(name, value));
            head.header("authorization", credentials())
                .extension(ConnectInfo(PEER))
                .body(B::default())
                .expect("a request")
        };
        let requests: Vec<_> = (0..batch).map(request).collect();
        timed(batch, || {
            block_on(async {
                for request in requests {
                    let Ok(ready) = service.ready().await;
                    let Ok(response) = ready.call(request).await;
                    assert_eq!(response.status(), status);
                }
            });
        })
    })
}

/// Like a real token in size, since the bare service drops the header too.
fn unread_credentials() -> Credentials {
    Box::new(|| "x".repeat(320))
}

pub fn axum_rounds(
    route: MethodRouter,
    batch: usize,
    credentials: Credentials,
    status: u16,
) -> Round {
    let router = axum::Router::new().route(PATH, route).with_state(());
    rounds::<_, axum::body::Body, _>(router, batch, credentials, status)
}

pub fn on_axum(name: &str, round: Round, batch: usize) -> Contender {
    let bare = axum_rounds(get(async || StatusCode::OK), batch, unread_credentials(), 200);
    Contender { name: name.into(), round, bare: Some(bare) }
}

pub fn guarded(guard: impl Guard) -> MethodRouter {
    get(async |who: Identity| receive(who.subject(), who.roles()))
        .route_layer(GuardLayer::new(guard))
}

pub fn ours(guard: impl Guard, batch: usize, credentials: Credentials) -> Contender {
    on_axum("gatelayer", axum_rounds(guarded(guard), batch, credentials, 200), batch)
}
