use std::net::{SocketAddr, TcpListener};

use axum::body::Bytes;
use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::routing::on;
use axum::{Json, Router};
use gatelayer::{GuardLayer, Identity};
use serde_json::Value;

use super::{Fallible, MAX_BODY_BYTES, Site, echo};

async fn handler(who: Option<Identity>, body: Bytes) -> Json<Value> {
    Json(echo(who, &body))
}

pub(super) async fn serve(listener: TcpListener, site: Site) -> Fallible {
    let mut app = Router::new();
    match site {
        Site::Everywhere(guard) => app = app.fallback(handler).layer(GuardLayer::new(guard)),
        Site::Routes(routes) => {
            for (method, path, guard) in routes {
                let route = on(method.try_into()?, handler).route_layer(GuardLayer::new(guard));
                app = app.route(path, route.fallback(StatusCode::NOT_FOUND));
            }
        }
    }
    listener.set_nonblocking(true)?;
    // The throttle needs the client's address.
    let app = app.layer(DefaultBodyLimit::max(MAX_BODY_BYTES));
    let service = app.into_make_service_with_connect_info::<SocketAddr>();
    Ok(axum::serve(tokio::net::TcpListener::from_std(listener)?, service).await?)
}
