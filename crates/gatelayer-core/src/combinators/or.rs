use crate::guests::{check_part, shortcut_part};
use crate::internal::{GuestHandling, Internal};
use crate::{Guard, Request, Verdict};

/// The guard made by [`Guard::or`].
#[derive(Clone, Debug)]
pub struct Or<A, B>(A, B);

impl<A, B> Or<A, B> {
    pub(crate) fn new(first: A, second: B) -> Self {
        Self(first, second)
    }
}

impl<A: Guard, B: Guard> Guard for Or<A, B> {
    const ANSWERS: bool = A::ANSWERS || B::ANSWERS;

    fn guest_handling(&self, _: Internal) -> GuestHandling {
        GuestHandling::of_parts([self.0.guest_handling(Internal), self.1.guest_handling(Internal)])
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        match check_part(&self.0, request).await {
            Err(first) => check_part(&self.1, request).await.map_err(|second| first.or(second)),
            passed => passed,
        }
    }

    fn shortcut(&self, request: &Request<'_>, _: Internal) -> Option<Verdict> {
        Some(match shortcut_part(&self.0, request)? {
            Err(first) => shortcut_part(&self.1, request)?.map_err(|second| first.or(second)),
            passed => passed,
        })
    }
}
