use crate::internal::Internal;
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

    async fn check(&self, request: &Request<'_>) -> Verdict {
        match self.0.check(request).await {
            Err(first) => self.1.check(request).await.map_err(|second| first.or(second)),
            passed => passed,
        }
    }

    fn shortcut(&self, request: &Request<'_>, _: Internal) -> Option<Verdict> {
        Some(match self.0.shortcut(request, Internal)? {
            Err(first) => self.1.shortcut(request, Internal)?.map_err(|second| first.or(second)),
            passed => passed,
        })
    }
}
