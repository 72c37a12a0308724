use std::marker::PhantomData;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use gatelayer_core::adapter::{self, Decision};
use gatelayer_core::{Guard, Refusal, opaque_debug};
use http::{Request, Response};
use http_body::Body;
use tower_service::Service;

use crate::body::{HandOn, Reader, ResponseBody, SameBody};
use crate::future::{ResponseFuture, Step};
use crate::head::{HttpHead, record};
use crate::layer::Shared;

/// The service made by [`GuardLayer`](crate::GuardLayer).
pub struct GuardService<S, G, M = SameBody> {
    pub(crate) inner: S,
    pub(crate) shared: Arc<Shared<G>>,
    pub(crate) body: PhantomData<M>,
}

opaque_debug!(GuardService<S, G, M>);

impl<S: Clone, G, M> Clone for GuardService<S, G, M> {
    fn clone(&self) -> Self {
        Self { inner: self.inner.clone(), shared: self.shared.clone(), body: PhantomData }
    }
}

impl<S, G, M, ReqBody, ResBody> Service<Request<ReqBody>> for GuardService<S, G, M>
where
    S: Service<Request<M::Body>, Response = Response<ResBody>> + Clone,
    G: Guard,
    M: HandOn<ReqBody>,
    ReqBody: Body<Data = Bytes, Error: Send> + Send + Unpin + 'static,
{
    type Response = Response<ResponseBody<ResBody>>;
    type Error = S::Error;
    type Future = ResponseFuture<S, M::Body>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(cx)
    }

    #[inline]
    fn call(&mut self, mut request: Request<ReqBody>) -> Self::Future {
        let head = HttpHead::new(&request, &self.shared.peer);
        match adapter::decide_now(&*self.shared.guard, &head, head.earlier()) {
            Some(Decision::Pass(pass)) => {
                record(pass.caller, request.extensions_mut());
                ResponseFuture::calling(
                    self.inner.call(M::untouched_request(request)),
                    pass.headers,
                )
            }
            Some(Decision::Respond(response)) => ResponseFuture::responding(response),
            None => {
                // The service that was polled ready is the one to call; its clone stays behind.
                let clone = self.inner.clone();
                let ready = std::mem::replace(&mut self.inner, clone);
                let step = decide::<G, M, ReqBody>(self.shared.clone(), request);
                ResponseFuture::deciding(Box::pin(step), ready)
            }
        }
    }
}

async fn decide<G, M, B>(shared: Arc<Shared<G>>, request: Request<B>) -> Step<M::Body>
where
    G: Guard,
    M: HandOn<B>,
    B: Body<Data = Bytes, Error: Send> + Send + Unpin + 'static,
{
    let (parts, body) = request.into_parts();
    let mut request = Request::from_parts(parts, ());
    let mut reader = Reader::new(body);
    let head = HttpHead::new(&request, &shared.peer);
    let (decision, taken) =
        adapter::decide(&*shared.guard, &head, head.earlier(), &mut reader).await;
    let pass = match decision {
        Decision::Pass(pass) => pass,
        Decision::Respond(response) => return Step::Respond(response),
    };
    let Some(body) = reader.hand_on::<M>(taken) else {
        let remedy = format_args!(
            "a guard read the body, and a `{}` cannot be rebuilt for the handler; use \
             `GuardLayer::new(guard).replay_body()`",
            std::any::type_name::<B>()
        );
        let refusal = Refusal::misconfigured("body_not_replayable", remedy)
            .with_detail("the guard's layer needs `replay_body()`");
        return Step::Respond(Box::new(adapter::refuse(refusal)));
    };
    record(pass.caller, request.extensions_mut());
    Step::Call(Box::new(request.map(|()| body)), pass.headers)
}
