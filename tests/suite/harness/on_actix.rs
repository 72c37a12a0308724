use actix_cors::Cors;
use actix_web::body::MessageBody;
use actix_web::dev::{ServerHandle, ServiceRequest, ServiceResponse};
use actix_web::middleware::{Condition, Next, from_fn};
use actix_web::web::{self, Bytes, Json, Path, Payload, PayloadConfig, ReqData, ServiceConfig};
use actix_web::{HttpMessage, HttpRequest, HttpResponse, HttpServer, Result, Route};
use gatelayer::{Attached, Claims, ClientAddress, Guarded, Identity, Refusal};
use serde_json::Value;

use super::Listener;
use super::app::{
    App, Certificate, Handler, MAX_BODY_BYTES, Tenant, echo, edit, events, outer_values,
};

async fn echo_handler(who: Option<ReqData<Identity>>, body: Bytes) -> Json<Value> {
    Json(echo(who.as_deref(), &body))
}

async fn websocket(who: Identity, request: HttpRequest, payload: Payload) -> Result<HttpResponse> {
    let (response, mut session, mut messages) =
        actix_ws::handle_with_protocols(&request, payload, &["bearer"])?;
    tokio::task::spawn_local(async move {
        let Some(Ok(actix_ws::Message::Text(text))) = messages.recv().await else { return };
        session.text(format!("{}: {text}", who.subject())).await.unwrap();
    });
    Ok(response)
}

fn handler(kind: Handler) -> Route {
    match kind {
        Handler::Echo => web::to(echo_handler),
        Handler::Identity => web::to(async |who: Identity| Json(echo(Some(&who), b""))),
        Handler::OptionalIdentity => {
            web::to(async |who: Option<Identity>| Json(echo(who.as_ref(), b"")))
        }
        Handler::Claims => web::to(async |Claims(claims): Claims<Tenant>| Json(claims)),
        Handler::Attached => web::to(async |row: Attached<Tenant>| Json(row.tenant)),
        Handler::OptionalAttached => {
            web::to(async |row: Option<Attached<Tenant>>| Json(row.map(|row| row.tenant)))
        }
        Handler::ClientAddress => web::to(async |ClientAddress(address)| Json(address)),
        Handler::Checking => web::to(async |who: Identity| edit(&who).map(Json)),
        Handler::PathParam => web::to(async |id: Path<String>| Json(id.into_inner())),
        Handler::Stream => web::to(async |body: Payload| {
            HttpResponse::Ok().content_type("text/event-stream").streaming(body)
        }),
        Handler::WebSocket => web::to(websocket),
        Handler::Events => {
            web::to(async |who: Identity| HttpResponse::Ok().streaming(events(&who)))
        }
    }
}

/// Shows tests the reason that outer middleware finds.
async fn expose_reason<B: MessageBody>(
    request: ServiceRequest,
    next: Next<B>,
) -> Result<ServiceResponse<B>> {
    let mut response = next.call(request).await?;
    let reason = response.response().extensions().get::<Refusal>().map(Refusal::reason);
    if let Some(reason) = reason {
        response.headers_mut().insert("x-reason".parse().unwrap(), reason.parse().unwrap());
    }
    Ok(response)
}

async fn outer_middleware<B: MessageBody>(
    request: ServiceRequest,
    next: Next<B>,
) -> Result<ServiceResponse<B>> {
    if let Some(user) = request.headers().get("x-outer-user") {
        let (session, identity) = outer_values(user.as_bytes());
        request.extensions_mut().insert(session);
        request.extensions_mut().insert(identity);
    }
    next.call(request).await
}

fn configure(config: &mut ServiceConfig, app: App) {
    for route in app.routes {
        let guarded = route
            .guards
            .into_iter()
            .rfold(handler(route.handler), |inner, guard| inner.wrap(Guarded::new(guard)));
        config.service(web::resource(route.path).route(guarded));
    }
    for (path, guard) in app.endpoints {
        config.service(Guarded::new(guard).endpoint(path));
    }
    for (prefix, guard) in app.nested.into_iter().chain(app.everywhere.map(|guard| ("", guard))) {
        config.service(
            web::scope(prefix).wrap(Guarded::new(guard)).default_service(web::to(echo_handler)),
        );
    }
}

pub(super) fn serve(listener: Listener, app: App) -> ServerHandle {
    let server = HttpServer::new(move || {
        actix_web::App::new()
            .app_data(PayloadConfig::new(MAX_BODY_BYTES))
            .configure(|config| configure(config, app.clone()))
            .wrap(Condition::new(app.cors, Cors::permissive()))
            .wrap(from_fn(outer_middleware))
            .wrap(from_fn(expose_reason))
    });
    let server = server.on_connect(|_, data| {
        data.insert(Certificate("CN=client"));
    });
    let server = server.workers(2).disable_signals();
    let server = match listener {
        Listener::Tcp(listener) => server.listen(listener),
        Listener::Unix(listener) => server.listen_uds(listener),
    };
    let server = server.unwrap().run();
    let handle = server.handle();
    tokio::spawn(server);
    handle
}
