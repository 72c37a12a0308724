use std::pin::Pin;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, ready};

use crate::ClientAddress;
use crate::body::{Body, BodySlot};
use crate::head::{Head, Headers};
use crate::notes::Notebook;
use crate::pass::Earlier;

/// What all the guards of one layer share while they look at a request.
pub(crate) struct Exchange<'a> {
    pub(crate) head: &'a dyn Head,
    pub(crate) headers: Headers<'a>,
    pub(crate) earlier: Earlier,
    /// Made when first needed, since most requests would only pay for setting it up and dropping it.
    seldom: OnceLock<Box<Seldom>>,
}

#[derive(Default)]
pub(crate) struct Seldom {
    pub(crate) body: BodySlot,
    /// What `behind` found, for the handler.
    pub(crate) client: OnceLock<ClientAddress>,
    pub(crate) notebook: Notebook,
    pub(crate) looked_at_unknown: OnceLock<Arc<AtomicBool>>,
}

impl<'a> Exchange<'a> {
    #[inline(always)]
    pub(crate) fn new(head: &'a impl Head) -> Self {
        let earlier = Earlier::found_in(head.extensions());
        Self { head, headers: head.headers(), earlier, seldom: OnceLock::new() }
    }

    pub(crate) fn seldom(&self) -> &Seldom {
        self.seldom.get_or_init(Box::default)
    }

    #[inline(always)]
    pub(crate) fn seldom_if_made(&self) -> Option<&Seldom> {
        self.seldom.get().map(Box::as_ref)
    }

    /// Polls `check`, reading from `body` whenever it waits for that.
    #[inline(always)]
    pub(crate) fn serve<T, B: Body>(
        &self,
        mut check: Pin<&mut impl Future<Output = T>>,
        body: &mut B,
        deadline: &mut Option<Pin<Box<B::Sleep>>>,
        cx: &mut Context<'_>,
    ) -> Poll<T> {
        loop {
            if let Poll::Ready(verdict) = check.as_mut().poll(cx) {
                return Poll::Ready(verdict);
            }
            let Some(seldom) = self.seldom_if_made() else { return Poll::Pending };
            ready!(seldom.body.grant_wish(body, deadline, cx));
        }
    }
}
