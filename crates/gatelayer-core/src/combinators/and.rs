use crate::internal::Internal;
use crate::verdict::GuestStanding;
use crate::{Guard, Outcome, Refusal, Request, Verdict};

/// The guard made by [`Guard::and`].
#[derive(Clone, Debug)]
pub struct And<A, B>(A, B);

impl<A, B> And<A, B> {
    pub(crate) fn new(first: A, second: B) -> Self {
        Self(first, second)
    }
}

impl<A: Guard, B: Guard> Guard for And<A, B> {
    const ANSWERS: bool = B::ANSWERS;

    async fn check(&self, request: &Request<'_>) -> Verdict {
        let first = must_allow(self.0.check(request).await, request)?;
        let second = self.1.check(&request.after(&first)).await;
        join(first, second)
    }

    fn shortcut(&self, request: &Request<'_>, _: Internal) -> Option<Verdict> {
        let first = match must_allow(self.0.shortcut(request, Internal)?, request) {
            Ok(first) => first,
            refused => return Some(refused),
        };
        let second = self.1.shortcut(&request.after(&first), Internal)?;
        Some(join(first, second))
    }
}

#[inline]
fn must_allow(verdict: Verdict, request: &Request<'_>) -> Verdict {
    let outcome = request.with_stand_in(verdict)?;
    if outcome.response().is_none() {
        return Ok(outcome);
    }
    Err(Refusal::misconfigured(
        "answer_before_and",
        "in `a.and(b)`, `a` answered the request, which would skip `b`; put the answering guard last",
    ))
}

#[inline]
fn join(mut first: Outcome, second: Verdict) -> Verdict {
    let second = second.map_err(|refusal| refusal.or_challenges(first.challenges()))?;
    if second.guest_standing() != GuestStanding::Unaffected {
        first.set_guest_standing(second.guest_standing());
    }
    first.identity = second.identity.or(first.identity);
    first.absorb(second.extras);
    Ok(first)
}
