use std::net::SocketAddr;

use axum::body::{Body, Bytes};
use axum::extract::ws::WebSocketUpgrade;
use axum::extract::{DefaultBodyLimit, Path, Request};
use axum::response::Response;
use axum::routing::{MethodRouter, any};
use axum::{Extension, Json, Router};
use gatelayer::{Attached, Claims, ClientAddress, GuardLayer, Identity, Refusal};
use serde_json::Value;
use tower_http::cors::CorsLayer;

use super::Listener;
use super::app::{
    App, Certificate, Handler, MAX_BODY_BYTES, Tenant, echo, edit, events, outer_values,
};

async fn echo_handler(who: Option<Extension<Identity>>, body: Bytes) -> Json<Value> {
    Json(echo(who.as_deref(), &body))
}

async fn websocket(who: Identity, upgrade: WebSocketUpgrade) -> Response {
    upgrade.protocols(["bearer"]).on_upgrade(async move |mut socket| {
        let Some(Ok(message)) = socket.recv().await else { return };
        let reply = format!("{}: {}", who.subject(), message.to_text().unwrap());
        socket.send(reply.into()).await.unwrap();
    })
}

fn handler(kind: Handler) -> MethodRouter {
    match kind {
        Handler::Echo => any(echo_handler),
        Handler::Identity => any(async |who: Identity| Json(echo(Some(&who), b""))),
        Handler::OptionalIdentity => {
            any(async |who: Option<Identity>| Json(echo(who.as_ref(), b"")))
        }
        Handler::Claims => any(async |Claims(claims): Claims<Tenant>| Json(claims)),
        Handler::Attached => any(async |row: Attached<Tenant>| Json(row.tenant)),
        Handler::OptionalAttached => {
            any(async |row: Option<Attached<Tenant>>| Json(row.map(|row| row.tenant)))
        }
        Handler::ClientAddress => any(async |ClientAddress(address)| Json(address)),
        Handler::Checking => any(async |who: Identity| edit(&who).map(Json)),
        Handler::PathParam => any(async |Path(id): Path<String>| Json(id)),
        Handler::Stream => any(async |body: Body| ([("content-type", "text/event-stream")], body)),
        Handler::WebSocket => any(websocket),
        Handler::Events => any(async |who: Identity| Body::from_stream(events(&who))),
    }
}

/// Shows tests the reason that outer middleware finds.
async fn expose_reason(mut response: Response) -> Response {
    if let Some(reason) = response.extensions().get::<Refusal>().map(Refusal::reason) {
        response.headers_mut().insert("x-reason", reason.parse().unwrap());
    }
    response
}

async fn outer_middleware(mut request: Request) -> Request {
    if let Some(user) = request.headers().get("x-outer-user") {
        let (session, identity) = outer_values(user.as_bytes());
        request.extensions_mut().insert(session);
        request.extensions_mut().insert(identity);
    }
    request
}

pub(super) fn serve(listener: Listener, app: App) {
    let mut router = Router::new();
    for route in app.routes {
        let guarded = route
            .guards
            .into_iter()
            .rfold(handler(route.handler), |inner, guard| inner.layer(GuardLayer::new(guard)));
        router = router.route(route.path, guarded);
    }
    for (path, guard) in app.endpoints {
        router = router.nest_service(path, GuardLayer::new(guard).endpoint());
    }
    for (prefix, guard) in app.nested {
        router =
            router.nest(prefix, Router::new().fallback(echo_handler).layer(GuardLayer::new(guard)));
    }
    if let Some(guard) = app.everywhere {
        router = router.fallback(echo_handler).layer(GuardLayer::new(guard));
    }
    if app.cors {
        router = router.layer(CorsLayer::very_permissive());
    }
    let router = router
        .layer(axum::middleware::map_request(outer_middleware))
        .layer(Extension(Certificate("CN=client")))
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
        .layer(axum::middleware::map_response(expose_reason));
    match listener {
        Listener::Tcp(listener) => {
            let listener = tokio::net::TcpListener::from_std(listener).unwrap();
            let service = router.into_make_service_with_connect_info::<SocketAddr>();
            tokio::spawn(axum::serve(listener, service).into_future())
        }
        Listener::Unix(listener) => {
            let listener = tokio::net::UnixListener::from_std(listener).unwrap();
            tokio::spawn(axum::serve(listener, router).into_future())
        }
    };
}
