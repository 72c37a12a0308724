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
use crate::future::{Checked, ResponseFuture, Step};
use crate::head::HttpHead;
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

    // Inlined, it builds the future on the stack and then copies it to the caller's place.
    #[inline(never)]
    fn call(&mut self, mut request: Request<ReqBody>) -> Self::Future {
        let head = HttpHead::of_request(&request, &self.shared.peer);
        match adapter::try_decide(&*self.shared.guard, &head) {
            Some(Decision::Pass(pass)) => {
                let headers = pass.record(request.extensions_mut());
                ResponseFuture::calling(self.inner.call(M::unread(request)), headers)
            }
            Some(Decision::Respond(response)) => ResponseFuture::responding(response),
            None => {
                // As `boxed_in_place`, whose closure would copy the request. The future is not polled
                // here, where it would miss the task-locals and spans of outer layers.
                let (place, shared) = (Box::new_uninit(), self.shared.clone());
                let step = Box::into_pin(Box::write(place, decide::<G, M, _>(shared, request)));
                // The service that was polled ready is the one to call; its clone stays behind.
                let clone = self.inner.clone();
                ResponseFuture::deciding(step, std::mem::replace(&mut self.inner, clone))
            }
        }
    }
}

#[inline(always)]
fn decide<G, M, B>(
    shared: Arc<Shared<G>>,
    request: Request<B>,
) -> impl Future<Output = Checked<M::Body>> + Send
where
    G: Guard,
    M: HandOn<B>,
    B: Body<Data = Bytes, Error: Send> + Send + Unpin + 'static,
{
    let (mut parts, body) = request.into_parts();
    let mut reader = Reader::new(body);
    async move {
        let head = HttpHead::of_parts(&parts, &shared.peer);
        let step = match adapter::decide(&*shared.guard, &head, &mut reader).await {
            Decision::Pass(pass) => {
                let headers = pass.record(&mut parts.extensions);
                reader
                    .hand_on::<M>()
                    .map_or_else(not_replayable::<B, _>, |body| Step::Call(body, headers))
            }
            Decision::Respond(response) => {
                drop(reader);
                Step::Respond(response)
            }
        };
        drop(shared);
        (parts, step)
    }
}

#[cold]
fn not_replayable<Sent, B>() -> Step<B> {
    let remedy = format_args!(
        "a guard read the body, and a `{}` cannot be rebuilt for the handler; use \
         `GuardLayer::new(guard).replay_body()`",
        std::any::type_name::<Sent>()
    );
    let refusal = Refusal::misconfigured("body_not_replayable", remedy)
        .with_detail("the guard's layer needs `replay_body()`");
    Step::Respond(Box::new(adapter::refuse(refusal)))
}
