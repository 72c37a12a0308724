use std::future::{Ready, ready};
use std::rc::Rc;
use std::sync::Arc;

use actix_web::body::EitherBody;
use actix_web::dev::{
    HttpServiceFactory, Service, ServiceRequest, ServiceResponse, Transform, forward_ready,
};
use actix_web::{Error, HttpMessage, web};
use gatelayer_core::adapter::{self, Decision};
use gatelayer_core::{Guard, opaque_debug};

use crate::future::ResponseFuture;
use crate::head::{ActixHead, Left, record};
use crate::payload::Reader;

/// Puts a guard in front of an actix-web resource, scope or app, with `wrap`.
///
/// Build the guard outside the closure of `HttpServer::new` and clone it in, so that the workers
/// share one throttle and one cache. CORS goes outside: call `wrap(cors)` after `wrap(guarded)`.
pub struct Guarded<G>(Arc<G>);

opaque_debug!(Guarded<G>);

impl<G: Guard> Guarded<G> {
    /// Middleware that asks `guard` about every request.
    pub fn new(guard: G) -> Self {
        Self(Arc::new(guard))
    }

    /// A service with no handler on `path` and below, for a guard that answers requests itself,
    /// such as a login. Mount it with `App::service`. What the guard allows gets 404.
    pub fn endpoint(self, path: &str) -> impl HttpServiceFactory + use<G> {
        let not_found = || ready(adapter::to_actix_response(adapter::refuse(adapter::not_found())));
        web::scope(path).default_service(web::to(not_found)).wrap(self)
    }
}

impl<G> Clone for Guarded<G> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<S, G, B> Transform<S, ServiceRequest> for Guarded<G>
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
    G: Guard,
    B: 'static,
{
    type Response = ServiceResponse<EitherBody<B>>;
    type Error = Error;
    type Transform = GuardedService<S, G>;
    type InitError = ();
    type Future = Ready<Result<Self::Transform, ()>>;

    fn new_transform(&self, inner: S) -> Self::Future {
        ready(Ok(GuardedService { inner: Rc::new(inner), guard: self.0.clone() }))
    }
}

/// The service made by [`Guarded`].
pub struct GuardedService<S, G> {
    inner: Rc<S>,
    guard: Arc<G>,
}

opaque_debug!(GuardedService<S, G>);

impl<S, G, B> Service<ServiceRequest> for GuardedService<S, G>
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
    G: Guard,
    B: 'static,
{
    type Response = ServiceResponse<EitherBody<B>>;
    type Error = Error;
    type Future = ResponseFuture<S::Future, B>;

    forward_ready!(inner);

    fn call(&self, mut request: ServiceRequest) -> Self::Future {
        let left = Left::in_request(&request);
        let head = ActixHead::new(&request);
        if let Some(decision) = adapter::decide_now(&*self.guard, &head, left.earlier()) {
            return carry_out(decision, request, &*self.inner);
        }
        let (inner, guard) = (self.inner.clone(), self.guard.clone());
        ResponseFuture::deciding(Box::pin(async move {
            let mut reader = Reader::new(request.take_payload());
            let head = ActixHead::new(&request);
            let (decision, taken) =
                adapter::decide(&*guard, &head, left.earlier(), &mut reader).await;
            request.set_payload(reader.hand_on(taken));
            carry_out(decision, request, &*inner).await
        }))
    }
}

fn carry_out<S, B>(
    decision: Decision,
    request: ServiceRequest,
    inner: &S,
) -> ResponseFuture<S::Future, B>
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error>,
{
    match decision {
        Decision::Pass(pass) => {
            record(pass.caller, &mut request.extensions_mut());
            ResponseFuture::calling(inner.call(request), pass.headers)
        }
        // An `Err` would skip outer middleware such as CORS.
        Decision::Respond(response) => {
            ResponseFuture::responding(request.into_response(adapter::to_actix_response(*response)))
        }
    }
}
