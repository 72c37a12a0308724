use crate::internal::{GuestHandling, Internal};
use crate::{Guard, Request, TrustedProxies, Verdict};

/// The guard made by [`Guard::behind`].
#[derive(Clone, Debug)]
pub struct Behind<G> {
    guard: G,
    proxies: TrustedProxies,
}

impl<G> Behind<G> {
    pub(crate) fn new(guard: G, proxies: TrustedProxies) -> Self {
        Self { guard, proxies }
    }
}

impl<G: Guard> Guard for Behind<G> {
    const ANSWERS: bool = G::ANSWERS;

    fn guest_handling(&self, _: Internal) -> GuestHandling {
        self.guard.guest_handling(Internal)
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        self.guard.check(&Request { proxies: Some(&self.proxies), ..*request }).await
    }

    fn shortcut(&self, request: &Request<'_>, _: Internal) -> Option<Verdict> {
        self.guard.shortcut(&Request { proxies: Some(&self.proxies), ..*request }, Internal)
    }
}
