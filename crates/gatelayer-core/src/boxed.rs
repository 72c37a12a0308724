use std::sync::Arc;

use crate::internal::{BoxFuture, GuestHandling, Internal};
use crate::{Guard, Request, Verdict, opaque_debug};

/// A guard of any type, cheap to clone. Made by [`Guard::boxed`].
#[derive(Clone)]
pub struct BoxGuard(Arc<dyn Erased>, GuestHandling);

opaque_debug!(BoxGuard);

trait Erased: Send + Sync {
    fn check_boxed<'a>(&'a self, request: &'a Request<'_>) -> BoxFuture<'a, Verdict>;
    fn check_now(&self, request: &Request<'_>) -> Option<Verdict>;
    fn answers(&self) -> bool;
}

impl<G: Guard> Erased for G {
    fn check_boxed<'a>(&'a self, request: &'a Request<'_>) -> BoxFuture<'a, Verdict> {
        Box::pin(self.check(request))
    }

    fn check_now(&self, request: &Request<'_>) -> Option<Verdict> {
        self.shortcut(request, Internal)
    }

    fn answers(&self) -> bool {
        G::ANSWERS
    }
}

impl BoxGuard {
    pub(crate) fn new(guard: impl Guard) -> Self {
        let guest_handling = guard.guest_handling(Internal);
        Self(Arc::new(guard), guest_handling)
    }

    pub(crate) fn is_known_to_answer(&self) -> bool {
        self.0.answers()
    }
}

impl Guard for BoxGuard {
    async fn check(&self, request: &Request<'_>) -> Verdict {
        self.0.check_boxed(request).await
    }

    fn shortcut(&self, request: &Request<'_>, _: Internal) -> Option<Verdict> {
        self.0.check_now(request)
    }

    fn guest_handling(&self, _: Internal) -> GuestHandling {
        self.1
    }

    fn boxed(self) -> BoxGuard {
        self
    }
}
