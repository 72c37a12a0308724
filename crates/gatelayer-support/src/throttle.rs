//! What a throttle's books must do, wherever they are kept.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::Refusal;
use gatelayer_core::internal::BoxFuture;
pub use gatelayer_core::internal::network_of;

/// Who tries to log in, and from where.
#[derive(Clone, Copy)]
#[allow(missing_debug_implementations)]
pub struct Attempt<'a> {
    user: &'a str,
    network: Option<IpAddr>,
}

impl<'a> Attempt<'a> {
    #[inline]
    pub fn new(user: &'a str, address: Option<IpAddr>) -> Self {
        Self { user, network: address.map(network_of) }
    }

    /// Stores often ignore case and padding, and each spelling must not get tries of its own.
    pub fn folded_user(&self) -> impl Iterator<Item = char> {
        self.user.trim().chars().flat_map(char::to_lowercase)
    }

    pub fn network(&self) -> Option<IpAddr> {
        self.network
    }
}

pub trait Policy: Send + Sync + 'static {
    fn admit(
        self: Arc<Self>,
        attempt: Attempt<'_>,
    ) -> BoxFuture<'_, Result<Box<dyn Permit>, Refusal>>;
}

/// Leave to verify one attempt. Dropped unsettled, as when the store fails, it counts for nothing.
pub trait Permit: Send {
    /// A failure must count even if the returned future is dropped.
    fn settle(self: Box<Self>, settlement: Settlement) -> BoxFuture<'static, Result<(), Refusal>>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Settlement {
    Right,
    Wrong,
}

/// How many failures are allowed, and for how long each counts.
#[derive(Clone, Copy, Debug)]
pub struct Quota {
    pub per_user: usize,
    pub per_address: usize,
    pub window: Duration,
}

impl Quota {
    pub fn refusal(&self, limit: usize, retry_after: Duration) -> Refusal {
        Refusal::throttled("too_many_failures", retry_after)
            .with_detail(format!("over the limit of {limit} failed attempts in {:?}", self.window))
    }
}
