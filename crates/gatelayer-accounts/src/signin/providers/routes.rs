use gatelayer_core::Response;
use gatelayer_support::posted::method_not_allowed;
use http::Method;

use super::flow::Visit;
use crate::routes::Answer;
use crate::routes::manual::{Manual, Needs, ends_in};
use crate::routes::table::{Call, Route, routes};
use crate::signin::Routes;

pub(in crate::signin) const ROUTES: &[Route<Routes>] = routes! {
    GET "/signin/start/{provider}" => leave, "Sends the browser to a provider",
        ends_in(302).query(&["return_to", "again"]).or(&[404, 429]).needs(Needs::Nothing);
    GET "/signin/complete/{provider}" => take_callback, "A provider's callback",
        callback();
    GET "/complete/{provider}" => take_callback, "The same, at a shorter path",
        callback();
};

fn callback() -> Manual {
    ends_in(302)
        .query(&["code", "state"])
        .or(&[400, 404, 429])
        .needs(Needs::Proof("a provider's code"))
}

async fn leave(routes: &Routes, Call { request, parameter, .. }: Call<'_>) -> Answer {
    routes.count(&routes.starts, request)?;
    let visit = request.query_param("again")?.map_or(Visit::SignIn, |_| Visit::SignInAgain);
    let (url, jar) = routes.start(routes.connection(parameter)?, request, visit).await?;
    Ok(jar.onto(Response::redirect(&url)))
}

async fn take_callback(routes: &Routes, Call { request, parameter, .. }: Call<'_>) -> Answer {
    routes.count(&routes.callbacks, request)?;
    // A HEAD must not use the state up.
    if request.method() != Method::GET {
        return Err(method_not_allowed("GET"));
    }
    routes.complete(routes.connection(parameter)?, request).await
}
