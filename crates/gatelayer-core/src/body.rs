//! Hands a body from the adapter to a guard.
//!
//! A guard's future is `Send` and actix-web's payload is not, so the guard only leaves its wish in
//! a [`BodySlot`], and the adapter's task fills it.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Mutex;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bytes::Bytes;
use http::StatusCode;

use crate::Refusal;
use crate::sync::lock;

/// How much of a body a guard reads, and for how long.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct BodyLimit {
    bytes: usize,
    time: Duration,
}

impl BodyLimit {
    /// At most `bytes`, within 30 seconds.
    pub const fn bytes(bytes: usize) -> Self {
        Self { bytes, time: Duration::from_secs(30) }
    }

    /// Changes the time allowed for the whole body.
    pub const fn within(self, time: Duration) -> Self {
        Self { time, ..self }
    }

    pub(crate) fn admit(self, length: usize) -> Result<(), Refusal> {
        if length <= self.bytes {
            return Ok(());
        }
        Err(Refusal::too_large("body_too_large")
            .with_detail(format!("the body is over the limit of {} bytes", self.bytes)))
    }
}

impl From<usize> for BodyLimit {
    fn from(bytes: usize) -> Self {
        Self::bytes(bytes)
    }
}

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

#[derive(Default)]
pub(crate) struct BodySlot(Mutex<State>);

#[derive(Default)]
struct State {
    partial: Vec<u8>,
    /// How much was dropped, once nothing is kept.
    discarded: Option<usize>,
    ended: Option<Result<Bytes, Refusal>>,
    wanted: Option<BodyLimit>,
    waiting: Vec<Waker>,
}

impl BodySlot {
    pub(crate) async fn read(&self, limit: BodyLimit) -> Result<Bytes, Refusal> {
        poll_fn(|cx| {
            let mut state = lock(&self.0);
            limit.admit(state.partial.len())?;
            if let Some(ended) = &state.ended {
                let body = ended.clone()?;
                return Poll::Ready(limit.admit(body.len()).map(|()| body));
            }
            if state.wanted.is_none_or(|wanted| wanted.bytes < limit.bytes) {
                state.wanted = Some(limit);
            }
            if !state.waiting.iter().any(|waker| waker.will_wake(cx.waker())) {
                state.waiting.push(cx.waker().clone());
            }
            Poll::Pending
        })
        .await
    }

    /// A connection that is closed with data unread is reset. A browser or a proxy that is still
    /// uploading then never sees the response.
    pub(crate) async fn discard(&self) -> Result<(), Refusal> {
        const LIMIT: BodyLimit = BodyLimit::bytes(1 << 30).within(Duration::from_secs(120));
        lock(&self.0).discarded.get_or_insert(0);
        self.read(LIMIT).await.map(drop)
    }

    pub(crate) fn give_back(&self, body: &mut impl Body) {
        body.put_back(lock(&self.0).take_read());
    }

    /// Pending also while nothing is wanted.
    pub(crate) fn grant_wish<B: Body>(
        &self,
        body: &mut B,
        deadline: &mut Option<Pin<Box<B::Sleep>>>,
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        let mut state = lock(&self.0);
        let Some(limit) = state.wanted else { return Poll::Pending };
        if state.fill(body, limit, cx).is_pending() {
            let deadline = deadline.get_or_insert_with(|| Box::pin(B::sleep(limit.time)));
            std::task::ready!(deadline.as_mut().poll(cx));
            state.ended = Some(Err(too_slow(limit)));
        }
        state.wanted = None;
        state.waiting.drain(..).for_each(Waker::wake);
        Poll::Ready(())
    }
}

impl State {
    fn take_read(&mut self) -> Bytes {
        match self.ended.take() {
            Some(Ok(whole)) => whole,
            _ => std::mem::take(&mut self.partial).into(),
        }
    }

    fn fill(&mut self, body: &mut impl Body, limit: BodyLimit, cx: &mut Context<'_>) -> Poll<()> {
        while self.ended.is_none() && self.partial.len() <= limit.bytes {
            match std::task::ready!(body.poll_chunk(cx)) {
                Some(Ok(chunk)) => match &mut self.discarded {
                    None => self.partial.extend_from_slice(&chunk),
                    Some(length) => {
                        *length += chunk.len();
                        self.ended = limit.admit(*length).err().map(Err);
                    }
                },
                Some(Err(_)) => self.ended = Some(Err(broken())),
                None => self.ended = Some(Ok(std::mem::take(&mut self.partial).into())),
            }
        }
        Poll::Ready(())
    }
}

fn too_slow(limit: BodyLimit) -> Refusal {
    Refusal::bad_request("body_too_slow")
        .with_status(StatusCode::REQUEST_TIMEOUT)
        .with_detail(format!("the body did not arrive within the limit of {:?}", limit.time))
}

fn broken() -> Refusal {
    Refusal::bad_request("body_broken").with_detail("the body could not be read")
}
