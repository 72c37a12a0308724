use crate::internal::Internal;
use crate::{Guard, Outcome, Refusal, Request, Verdict};

/// A guard that lets every request through, for the open paths of a route table.
pub fn allow() -> Allow {
    Allow(())
}

/// A guard that refuses every request with 403.
pub fn deny() -> Deny {
    Deny(())
}

/// The guard made by [`allow`].
#[derive(Clone, Copy, Debug)]
pub struct Allow(());

/// The guard made by [`deny`].
#[derive(Clone, Copy, Debug)]
pub struct Deny(());

impl Guard for Allow {
    async fn check(&self, _: &Request<'_>) -> Verdict {
        Ok(Outcome::allow())
    }

    fn shortcut(&self, _: &Request<'_>, _: Internal) -> Option<Verdict> {
        Some(Ok(Outcome::allow()))
    }
}

impl Guard for Deny {
    async fn check(&self, _: &Request<'_>) -> Verdict {
        Err(Refusal::forbidden("denied"))
    }

    fn shortcut(&self, _: &Request<'_>, _: Internal) -> Option<Verdict> {
        Some(Err(Refusal::forbidden("denied")))
    }
}
