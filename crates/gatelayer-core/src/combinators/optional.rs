use crate::guests::{check_part, shortcut_part};
use crate::internal::{GuestHandling, Internal};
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

    fn guest_handling(&self, _: Internal) -> GuestHandling {
        GuestHandling::of_parts([self.0.guest_handling(Internal)])
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        admit_anonymous(check_part(&self.0, request).await)
    }

    fn shortcut(&self, request: &Request<'_>, _: Internal) -> Option<Verdict> {
        shortcut_part(&self.0, request).map(admit_anonymous)
    }
}

fn admit_anonymous(verdict: Verdict) -> Verdict {
    match verdict {
        Err(mut refusal) if refusal.kind() == RefusalKind::Absent => {
            // Where anybody may pass, so may a guest.
            let mut anonymous = refusal.take_guest().unwrap_or_else(Outcome::allow);
            anonymous.extras_mut().challenges = refusal.challenges().to_vec();
            Ok(anonymous)
        }
        other => other,
    }
}
