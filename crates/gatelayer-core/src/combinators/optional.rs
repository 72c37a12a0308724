use crate::internal::Internal;
use crate::verdict::GuestStanding;
use crate::{Guard, Outcome, RefusalKind, Request, Verdict};

/// The guard made by [`Guard::optional`].
#[derive(Clone, Debug)]
pub struct Optional<G>(G);

impl<G> Optional<G> {
    pub(crate) fn new(guard: G) -> Self {
        Self(guard)
    }
}

impl<G: Guard> Guard for Optional<G> {
    const ANSWERS: bool = G::ANSWERS;

    async fn check(&self, request: &Request<'_>) -> Verdict {
        admit_anonymous(self.0.check(request).await)
    }

    fn shortcut(&self, request: &Request<'_>, _: Internal) -> Option<Verdict> {
        self.0.shortcut(request, Internal).map(admit_anonymous)
    }
}

fn admit_anonymous(verdict: Verdict) -> Verdict {
    match verdict {
        Ok(mut outcome) => {
            // Where anybody may pass, so may a guest.
            if outcome.guest_standing() == GuestStanding::Pending {
                outcome.set_guest_standing(GuestStanding::Unaffected);
            }
            Ok(outcome)
        }
        Err(refusal) if refusal.kind() == RefusalKind::Absent => {
            let mut anonymous = Outcome::allow();
            anonymous.extras_mut().challenges = refusal.challenges().to_vec();
            Ok(anonymous)
        }
        refused => refused,
    }
}
