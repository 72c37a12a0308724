//! Hands a body from the adapter to a guard.
//!
//! A guard's future is `Send` and actix-web's payload is not, so the guard only leaves its wish in
//! a [`BodySlot`], and the adapter's task fills it.

use std::future::poll_fn;
use std::net::IpAddr;
use std::pin::Pin;
use std::sync::Mutex;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bytes::Bytes;
use http::StatusCode;

use super::upload::{BUDGET, Upload};
use super::{Body, BodyLimit};
use crate::Refusal;
use crate::sync::lock;

#[derive(Default)]
pub(crate) struct BodySlot(Mutex<State>);

#[derive(Default)]
struct State {
    client: Option<IpAddr>,
    /// Made with the first bytes. It stays after the end, since the budget counts a whole body too.
    upload: Option<Box<Upload>>,
    /// How much was dropped, once nothing is kept.
    discarded: Option<usize>,
    ended: Option<Result<Bytes, Refusal>>,
    wanted: Option<BodyLimit>,
    waiting: Vec<Waker>,
}

impl BodySlot {
    pub(crate) async fn read(
        &self,
        limit: BodyLimit,
        client: Option<IpAddr>,
    ) -> Result<Bytes, Refusal> {
        lock(&self.0).client = client;
        poll_fn(|cx| {
            let mut state = lock(&self.0);
            limit.admit(state.length())?;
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
        lock(&self.0).start_discarding();
        self.read(LIMIT, None).await.map(drop)
    }

    /// Makes sure of what was read, for the handler. If that was dropped, the handler must not run: it
    /// would take the rest of the body for the whole.
    pub(crate) fn keep(&self) -> Result<(), Refusal> {
        lock(&self.0).upload.as_mut().map_or(Ok(()), |upload| upload.keep())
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
    fn length(&self) -> usize {
        self.upload.as_ref().map_or(0, |upload| upload.length())
    }

    fn start_discarding(&mut self) {
        self.discarded.get_or_insert(0);
        if self.ended.is_none() {
            self.upload = None;
        }
    }

    fn take_read(&mut self) -> Bytes {
        match self.ended.take() {
            Some(Ok(whole)) => whole,
            _ => self.upload.as_mut().map(|upload| upload.take()).unwrap_or_default(),
        }
    }

    fn fill(&mut self, body: &mut impl Body, limit: BodyLimit, cx: &mut Context<'_>) -> Poll<()> {
        while self.ended.is_none() && self.length() <= limit.bytes {
            self.ended = match body.poll_chunk(cx) {
                Poll::Ready(Some(Ok(chunk))) => self.add(&chunk, limit).err().map(Err),
                Poll::Ready(Some(Err(_))) => Some(Err(broken())),
                Poll::Ready(None) => Some(self.whole()),
                Poll::Pending => {
                    match self.upload.as_ref().map(|upload| upload.watch(cx.waker())) {
                        Some(Err(dropped)) => Some(Err(dropped)),
                        _ => return Poll::Pending,
                    }
                }
            };
        }
        Poll::Ready(())
    }

    fn add(&mut self, chunk: &[u8], limit: BodyLimit) -> Result<(), Refusal> {
        if let Some(length) = &mut self.discarded {
            *length += chunk.len();
            return limit.admit(*length);
        }
        if chunk.is_empty() {
            return Ok(());
        }
        let start = || Box::new(Upload::new(&BUDGET, self.client));
        self.upload.get_or_insert_with(start).push(chunk, limit.bytes)
    }

    fn whole(&mut self) -> Result<Bytes, Refusal> {
        let Some(upload) = &mut self.upload else { return Ok(Bytes::new()) };
        upload.keep().map(|()| upload.take())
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
