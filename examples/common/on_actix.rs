use std::net::TcpListener;

use actix_web::web::{self, Bytes, Json, PayloadConfig, ServiceConfig};
use actix_web::{App, HttpServer, guard};
use gatelayer::{Guarded, Identity};
use serde_json::Value;

use super::{Fallible, MAX_BODY_BYTES, Site, echo};

async fn handler(who: Option<Identity>, body: Bytes) -> Json<Value> {
    Json(echo(who, &body))
}

fn configure(app: &mut ServiceConfig, site: Site) {
    match site {
        Site::Everywhere(guard) => {
            app.service(web::scope("").wrap(Guarded::new(guard)).default_service(web::to(handler)));
        }
        Site::Routes(routes) => {
            for (method, path, guard) in routes {
                // As on axum, a route for GET takes HEAD too.
                let takes = guard::fn_guard(move |request| {
                    let sent = request.head().method.as_str();
                    sent == method || (sent == "HEAD" && method == "GET")
                });
                app.service(web::resource(path).guard(takes).wrap(Guarded::new(guard)).to(handler));
            }
        }
    }
}

pub(super) async fn serve(listener: TcpListener, site: Site) -> Fallible {
    let server = HttpServer::new(move || {
        App::new()
            .app_data(PayloadConfig::new(MAX_BODY_BYTES))
            .configure(|app| configure(app, site.clone()))
    });
    Ok(server.listen(listener)?.shutdown_timeout(1).run().await?)
}
