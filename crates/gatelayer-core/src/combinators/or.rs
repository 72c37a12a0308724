use crate::internal::Internal;
use crate::verdict::GuestStanding;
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
        let first = self.0.check(request).await;
        if is_final(&first) { first } else { choose(first, self.1.check(request).await) }
    }

    fn shortcut(&self, request: &Request<'_>, _: Internal) -> Option<Verdict> {
        let first = self.0.shortcut(request, Internal)?;
        Some(if is_final(&first) {
            first
        } else {
            choose(first, self.1.shortcut(request, Internal)?)
        })
    }
}

/// A guest is let in only on condition, so a share's cookie must not hide other credentials.
#[inline]
fn is_final(verdict: &Verdict) -> bool {
    verdict.as_ref().is_ok_and(|outcome| outcome.guest_standing() != GuestStanding::Pending)
}

fn choose(first: Verdict, second: Verdict) -> Verdict {
    match (first, second) {
        (_, Ok(outcome)) | (Ok(outcome), Err(_)) => Ok(outcome),
        (Err(first), Err(second)) => Err(first.or(second)),
    }
}
