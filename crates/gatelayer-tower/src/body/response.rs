use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use gatelayer_core::opaque_debug;
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;

pin_project! {
    /// The inner service's response body, streamed untouched, or the guard's own.
    pub struct ResponseBody<B> {
        #[pin]
        source: Source<B>,
    }
}

pin_project! {
    #[project = Projection]
    enum Source<B> {
        Inner { #[pin] body: B },
        Own { bytes: Bytes },
    }
}

opaque_debug!(ResponseBody<B>);

impl<B> ResponseBody<B> {
    pub(crate) fn inner(body: B) -> Self {
        Self { source: Source::Inner { body } }
    }

    pub(crate) fn own(bytes: Bytes) -> Self {
        Self { source: Source::Own { bytes } }
    }
}

/// Empty. tower-http's CORS layer needs this to answer a preflight.
impl<B> Default for ResponseBody<B> {
    fn default() -> Self {
        Self::own(Bytes::new())
    }
}

impl<B: Body<Data = Bytes>> Body for ResponseBody<B> {
    type Data = Bytes;
    type Error = B::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, B::Error>>> {
        match self.project().source.project() {
            Projection::Inner { body } => body.poll_frame(cx),
            Projection::Own { bytes } if bytes.is_empty() => Poll::Ready(None),
            Projection::Own { bytes } => Poll::Ready(Some(Ok(Frame::data(std::mem::take(bytes))))),
        }
    }

    fn is_end_stream(&self) -> bool {
        match &self.source {
            Source::Inner { body } => body.is_end_stream(),
            Source::Own { bytes } => bytes.is_empty(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match &self.source {
            Source::Inner { body } => body.size_hint(),
            Source::Own { bytes } => SizeHint::with_exact(bytes.len() as u64),
        }
    }
}
