use std::pin::Pin;
use std::task::{Context, Poll, ready};

use actix_web::Error;
use actix_web::body::EitherBody;
use actix_web::dev::ServiceResponse;
use gatelayer_core::adapter::append_actix_headers;
use gatelayer_core::opaque_debug;
use http::HeaderMap;
use pin_project_lite::pin_project;

type Output<B> = Result<ServiceResponse<EitherBody<B>>, Error>;

pin_project! {
    /// The future of a [`GuardedService`](crate::GuardedService).
    pub struct ResponseFuture<F, B> {
        #[pin]
        state: State<F, B>,
    }
}

pin_project! {
    #[project = Projection]
    enum State<F, B> {
        Deciding { rest: Pin<Box<dyn Future<Output = Output<B>>>> },
        Calling { #[pin] response: F, headers: Option<Box<HeaderMap>> },
        Responding { response: Option<ServiceResponse> },
    }
}

opaque_debug!(ResponseFuture<F, B>);

impl<F, B> ResponseFuture<F, B> {
    pub(crate) fn deciding(rest: Pin<Box<dyn Future<Output = Output<B>>>>) -> Self {
        Self { state: State::Deciding { rest } }
    }

    pub(crate) fn calling(response: F, headers: Option<Box<HeaderMap>>) -> Self {
        Self { state: State::Calling { response, headers } }
    }

    pub(crate) fn responding(response: ServiceResponse) -> Self {
        Self { state: State::Responding { response: Some(response) } }
    }
}

impl<F: Future<Output = Result<ServiceResponse<B>, Error>>, B> Future for ResponseFuture<F, B> {
    type Output = Output<B>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Output<B>> {
        match self.project().state.project() {
            Projection::Deciding { rest } => rest.as_mut().poll(cx),
            Projection::Calling { response, headers } => {
                let mut response = ready!(response.poll(cx))?;
                if let Some(headers) = headers {
                    append_actix_headers(response.headers_mut(), headers);
                }
                Poll::Ready(Ok(response.map_into_left_body()))
            }
            Projection::Responding { response } => match response.take() {
                Some(response) => Poll::Ready(Ok(response.map_into_right_body())),
                None => Poll::Pending,
            },
        }
    }
}
