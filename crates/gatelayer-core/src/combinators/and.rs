use crate::guests::{check_part, shortcut_part};
use crate::internal::{GuestHandling, Internal};
use crate::{Guard, Outcome, Refusal, RefusalKind, Request, Verdict};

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

    fn guest_handling(&self, _: Internal) -> GuestHandling {
        GuestHandling::of_parts([self.0.guest_handling(Internal), self.1.guest_handling(Internal)])
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        let first = check_part(&self.0, &self.for_first(request)).await;
        let first = self.go_on_from(first, request)?;
        let second = check_part(&self.1, &first.for_second(request)).await;
        first.join(second)
    }

    fn shortcut(&self, request: &Request<'_>, _: Internal) -> Option<Verdict> {
        let first = shortcut_part(&self.0, &self.for_first(request))?;
        let first = match self.go_on_from(first, request) {
            Ok(first) => first,
            Err(refusal) => return Some(Err(refusal)),
        };
        let second = shortcut_part(&self.1, &first.for_second(request))?;
        Some(first.join(second))
    }
}

impl<A: Guard, B: Guard> And<A, B> {
    #[inline]
    fn for_first<'a>(&self, request: &Request<'a>) -> Request<'a> {
        let mut request = *request;
        request.guest.check_follows = request.guest.leads_to_a_check(&self.1);
        request
    }

    #[inline]
    fn go_on_from(&self, first: Verdict, request: &Request<'_>) -> Result<First, Refusal> {
        match request.with_stand_in(first) {
            Ok(outcome) if outcome.response().is_none() => Ok(First { outcome, refusal: None }),
            Ok(_) => Err(Refusal::misconfigured(
                "answer_before_and",
                "in `a.and(b)`, `a` answered the request, which would skip `b`; put the answering guard last",
            )),
            Err(mut refusal) => match refusal.take_guest() {
                Some(outcome) if request.guest.leads_to_a_check(&self.1) => {
                    Ok(First { outcome, refusal: Some(refusal) })
                }
                _ => Err(refusal),
            },
        }
    }
}

/// What the first guard left for the second.
struct First {
    outcome: Outcome,
    /// That of a guest, which stands unless the second guard accepts them.
    refusal: Option<Refusal>,
}

impl First {
    #[inline]
    fn for_second<'a>(&'a self, request: &Request<'a>) -> Request<'a> {
        let mut request = request.after(&self.outcome);
        request.guest.pending |= self.refusal.is_some();
        request
    }

    #[inline]
    fn join(self, second: Verdict) -> Verdict {
        let Self { outcome, refusal } = self;
        match (second, refusal) {
            (Ok(second), Some(refusal)) if !second.accepts_guest() => {
                Err(refusal.with_guest(outcome.then(second)))
            }
            (Ok(second), _) => Ok(outcome.then(second)),
            (Err(mut second), pending) => {
                let guest = second.take_guest();
                let refusal = match pending {
                    // It may be rendered, or be about other credentials that were wrong.
                    Some(pending) if second.kind() == RefusalKind::Absent => pending,
                    _ => second.or_challenges(outcome.challenges()),
                };
                Err(match guest {
                    Some(second) => refusal.with_guest(outcome.then(second)),
                    None => refusal,
                })
            }
        }
    }
}
