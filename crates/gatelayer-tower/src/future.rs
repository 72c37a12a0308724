use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use gatelayer_core::adapter::ResponseHeaders;
use gatelayer_core::internal::BoxFuture;
use http::request::Parts;
use http::{Request, Response};
use pin_project_lite::pin_project;
use tower_service::Service;

use crate::ResponseBody;

/// The head of a request that a guard has looked at, and what follows. With the head apart, the
/// compiler copies it once less.
pub(crate) type Checked<B> = (Parts, Step<B>);

pub(crate) enum Step<B> {
    Call(B, ResponseHeaders),
    Respond(Box<Response<Bytes>>),
}

pin_project! {
    /// The future of a [`GuardService`](crate::GuardService).
    pub struct ResponseFuture<S, B> where S: Service<Request<B>> {
        #[pin]
        state: State<S, S::Future, B>,
    }
}

pin_project! {
    #[project = Projection]
    enum State<S, F, B> {
        Deciding { step: BoxFuture<'static, Checked<B>>, service: S },
        Calling { #[pin] response: F, headers: ResponseHeaders },
        Responding { response: Box<Response<Bytes>> },
    }
}

impl<S: Service<Request<B>>, B> ResponseFuture<S, B> {
    #[inline]
    pub(crate) fn deciding(step: BoxFuture<'static, Checked<B>>, service: S) -> Self {
        Self { state: State::Deciding { step, service } }
    }

    #[inline]
    pub(crate) fn calling(response: S::Future, headers: ResponseHeaders) -> Self {
        Self { state: State::Calling { response, headers } }
    }

    pub(crate) fn responding(response: Box<Response<Bytes>>) -> Self {
        Self { state: State::Responding { response } }
    }
}

impl<S: Service<Request<B>>, B> std::fmt::Debug for ResponseFuture<S, B> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}

impl<S, B, ResBody> Future for ResponseFuture<S, B>
where
    S: Service<Request<B>, Response = Response<ResBody>>,
{
    type Output = Result<Response<ResponseBody<ResBody>>, S::Error>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut state = self.project().state;
        loop {
            match state.as_mut().project() {
                // `ready!` would copy the request once more.
                Projection::Deciding { step, service } => match step.as_mut().poll(cx) {
                    Poll::Ready((parts, Step::Call(body, headers))) => {
                        let response = service.call(Request::from_parts(parts, body));
                        state.set(State::Calling { response, headers });
                    }
                    Poll::Ready((_, Step::Respond(response))) => {
                        state.set(State::Responding { response });
                    }
                    Poll::Pending => return Poll::Pending,
                },
                Projection::Calling { response, headers } => {
                    let mut response = ready!(response.poll(cx))?;
                    std::mem::take(headers).add_to(response.headers_mut());
                    return Poll::Ready(Ok(response.map(ResponseBody::inner)));
                }
                Projection::Responding { response } => {
                    return Poll::Ready(Ok(std::mem::take(&mut **response).map(ResponseBody::own)));
                }
            }
        }
    }
}
