//! Hands a body from the adapter to a guard.
//!
//! A guard's future is `Send` and actix-web's payload is not, so the guard only leaves its wish in
//! a [`BodySlot`], and the adapter's task fills it.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Mutex;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bytes::Bytes;
use http::StatusCode;

use crate::Refusal;
use crate::adapter::BodyReader;
use crate::internal::lock;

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

#[derive(Default)]
pub(crate) struct BodySlot(Mutex<State>);

#[derive(Default)]
struct State {
    partial: Vec<u8>,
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

    /// Runs `check`, reading from `reader` whenever it waits for the body.
    pub(crate) async fn serve<T, R: BodyReader>(
        &self,
        check: impl Future<Output = T>,
        reader: &mut R,
    ) -> T {
        let mut check = pin!(check);
        let mut deadline = pin!(None);
        poll_fn(|cx| {
            loop {
                if let Poll::Ready(verdict) = check.as_mut().poll(cx) {
                    return Poll::Ready(verdict);
                }
                let mut state = lock(&self.0);
                let Some(limit) = state.wanted else { return Poll::Pending };
                if state.fill(reader, limit, cx).is_pending() {
                    if deadline.is_none() {
                        deadline.set(Some(R::sleep(limit.time)));
                    }
                    if deadline.as_mut().as_pin_mut().is_some_and(|at| at.poll(cx).is_pending()) {
                        return Poll::Pending;
                    }
                    state.ended = Some(Err(too_slow(limit)));
                }
                state.wanted = None;
                state.waiting.drain(..).for_each(Waker::wake);
            }
        })
        .await
    }

    /// What was taken from the reader.
    pub(crate) fn into_taken(self) -> Bytes {
        let mut state = lock(&self.0);
        match state.ended.take() {
            Some(Ok(whole)) => whole,
            _ => std::mem::take(&mut state.partial).into(),
        }
    }
}

impl State {
    fn fill(
        &mut self,
        reader: &mut impl BodyReader,
        limit: BodyLimit,
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        while self.ended.is_none() && self.partial.len() <= limit.bytes {
            match std::task::ready!(reader.poll_chunk(cx)) {
                Some(Ok(chunk)) => self.partial.extend_from_slice(&chunk),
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
