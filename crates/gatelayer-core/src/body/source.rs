use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;

/// A framework's request body.
pub trait Body {
    /// The timer of the framework's runtime.
    type Sleep: Future<Output = ()>;

    /// The next bytes, or `None` at the end. An error must also be kept for the handler, which
    /// would else take a part of the body for the whole.
    fn poll_chunk(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Bytes, BrokenBody>>>;

    /// Takes back all that a guard has read, which may be nothing. The handler must get it before the
    /// rest.
    fn put_back(&mut self, read: Bytes);

    /// Ends after `time`.
    fn sleep(time: Duration) -> Self::Sleep;
}

/// A [`Body`] could not be read.
#[derive(Clone, Debug, Default)]
pub struct BrokenBody(());
