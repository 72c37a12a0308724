//! What only tower has: plain hyper, tonic, and the readiness contract.

use std::convert::Infallible;
use std::sync::atomic::Ordering::SeqCst;

use bytes::Bytes;
use gatelayer::throttle::FailureLimits;
use gatelayer::{Basic, Guard, GuardLayer, Identity, JwtLogin, Passwords, role};
use http::{Request, Response};
use http_body_util::{BodyExt, Empty, Full};
use hyper::body::{Body, Incoming};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use serde_json::json;
use tonic::Code;
use tonic::transport::server::{TcpConnectInfo, TcpIncoming};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;
use tower::{Layer, Service, ServiceBuilder, ServiceExt, service_fn};

use crate::bodies::reading;
use crate::harness::*;

fn on_hyper<S, B>(service: S) -> Client
where
    S: Service<Request<Incoming>, Response = Response<B>, Error = Infallible, Future: Send>
        + Clone
        + Send
        + 'static,
    B: Body<Data = Bytes, Error = Infallible> + Send + 'static,
{
    let listener = tokio::net::TcpListener::from_std(listener()).unwrap();
    let client = Client::new(listener.local_addr().unwrap(), Default::default());
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let service = TowerToHyperService::new(service.clone());
            tokio::spawn(
                hyper::server::conn::http1::Builder::new()
                    .serve_connection(TokioIo::new(stream), service),
            );
        }
    });
    client
}

async fn greet<B: Body>(request: Request<B>) -> Result<Response<Full<Bytes>>, Infallible> {
    let subject = request.extensions().get::<Identity>().map(|who| who.subject().to_owned());
    let body = request.into_body().collect().await.ok().unwrap().to_bytes();
    Ok(Response::new(
        json!({ "subject": subject, "body": str::from_utf8(&body).unwrap() }).to_string().into(),
    ))
}

#[tokio::test]
async fn a_plain_hyper_service_takes_the_layer() {
    let app = on_hyper(GuardLayer::new(Basic::new(SlowStore::new())).layer(service_fn(greet)));
    assert_eq!(
        app.post("/").basic("ann", "ann-password").body("hi").await.allowed_as("ann").json()["body"],
        "hi"
    );
    app.get("/").await.is(401);

    let login = on_hyper(GuardLayer::new(JwtLogin::new(users(), key()).unwrap()).endpoint());
    login.post("/").form("username=ann&password=ann-password").await.is(200);
}

#[tokio::test]
async fn a_body_that_cannot_be_rebuilt_needs_the_explicit_variant() {
    let plain = on_hyper(GuardLayer::new(reading(100)).layer(service_fn(greet)));
    assert!(plain.post("/").body("hi").await.is(500).string("/detail").contains("replay_body"));
    let replaying = on_hyper(GuardLayer::new(reading(100)).replay_body().layer(service_fn(greet)));
    assert_eq!(replaying.post("/").body("hi").await.is(200).json()["body"], "hi");
}

#[tokio::test]
async fn the_service_that_was_polled_ready_is_the_one_called() {
    for users in [Passwords::new(users()), Passwords::new(SlowStore::new())] {
        // A concurrency limit panics when called unready, and hangs if a permit is lost.
        let mut service = ServiceBuilder::new()
            .layer(GuardLayer::new(Basic::new(users)))
            .concurrency_limit(1)
            .service_fn(greet);
        let ann = "Basic YW5uOmFubi1wYXNzd29yZA==";
        for (authorization, status) in [(ann, 200), ("", 401), ("Basic YW5uOng=", 401), (ann, 200)]
        {
            let request = Request::get("/")
                .header("authorization", authorization)
                .body(Empty::<Bytes>::new());
            assert_eq!(
                service.ready().await.unwrap().call(request.unwrap()).await.unwrap().status(),
                status
            );
        }
    }
}

#[tokio::test]
async fn a_tonic_client_gets_grpc_statuses() {
    let store = SlowStore::new();
    let basic =
        Basic::new(Passwords::new(store.clone()).throttle(FailureLimits::new().per_address(1)));
    let layer = GuardLayer::new(token_guard().or(basic).and(role("admin")))
        .peer_address(|extensions| Some(extensions.get::<TcpConnectInfo>()?.remote_addr()?.ip()));
    let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap();
    let endpoint =
        tonic::transport::Endpoint::new(format!("http://{}", incoming.local_addr().unwrap()))
            .unwrap();
    let (_reporter, health) = tonic_health::server::health_reporter();
    tokio::spawn(
        tonic::transport::Server::builder()
            .layer(layer)
            .add_service(health)
            .serve_with_incoming(incoming),
    );

    let mut client = HealthClient::new(endpoint.connect().await.unwrap());
    let mut code = async |authorization: &str| {
        let mut request = tonic::Request::new(HealthCheckRequest::default());
        request.metadata_mut().insert("authorization", authorization.parse().unwrap());
        client.check(request).await.map_or_else(|status| status.code(), |_| Code::Ok)
    };
    assert_eq!(code(&format!("Bearer {}", token(json!({ "roles": ["admin"] })))).await, Code::Ok);
    assert_eq!(code(&format!("Bearer {}", token(json!({})))).await, Code::PermissionDenied);
    assert_eq!(code("Bearer x").await, Code::Unauthenticated);
    store.broken.store(true, SeqCst);
    assert_eq!(code("Basic YW5uOng=").await, Code::Unavailable);
    store.broken.store(false, SeqCst);
    assert_eq!(code("Basic YW5uOng=").await, Code::Unauthenticated);
    assert_eq!(code("Basic Ym9iOng=").await, Code::ResourceExhausted);
}
