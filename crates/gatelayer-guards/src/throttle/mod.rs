//! Slows password guessing down. Every password guard has a throttle unless told otherwise.

mod delay;
mod limits;
mod quiet;
#[cfg(test)]
mod tests;
mod window;

use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use gatelayer_core::internal::BoxFuture;
use gatelayer_core::{Refusal, opaque_debug};

pub use self::delay::StackingDelay;
pub use self::limits::FailureLimits;
use self::window::Window;

/// Decides whether an attempt may be verified at all. Clones share their counts.
///
/// Make one from [`FailureLimits`] or a [`StackingDelay`]. The default is `FailureLimits::new()`.
#[derive(Clone)]
pub struct Throttle(Kind);

opaque_debug!(Throttle);

#[derive(Clone)]
enum Kind {
    Window(Arc<Window>),
    Other(Arc<dyn Policy>),
    Off,
}

impl Default for Throttle {
    fn default() -> Self {
        FailureLimits::new().into()
    }
}

impl From<FailureLimits> for Throttle {
    fn from(limits: FailureLimits) -> Self {
        Self(Kind::Window(Arc::new(Window::new(limits))))
    }
}

impl Throttle {
    /// No throttle, for when something in front of the application already has one.
    pub fn danger_off() -> Self {
        Self(Kind::Off)
    }

    #[doc(hidden)]
    pub fn from_policy(policy: impl Policy) -> Self {
        Self(Kind::Other(Arc::new(policy)))
    }

    /// Waits until the attempt may be verified.
    pub(crate) async fn admit(&self, attempt: Attempt<'_>) -> Result<Box<dyn Permit>, Refusal> {
        match &self.0 {
            Kind::Window(window) => window.clone().admit(attempt.or_warn()).await,
            Kind::Other(policy) => policy.clone().admit(attempt.or_warn()).await,
            Kind::Off => Ok(Box::new(Uncounted)),
        }
    }

    /// Runs a quick `verify` without a permit, if the client has a clean record. When it fails,
    /// the client must come through [`admit`](Self::admit), this time and for a while.
    #[inline]
    pub(crate) fn try_unthrottled<T>(
        &self,
        attempt: Attempt<'_>,
        verify: impl FnOnce() -> Option<T>,
    ) -> Option<T> {
        match &self.0 {
            Kind::Window(window) => window.try_unthrottled(attempt.or_warn(), verify),
            Kind::Other(_) => None,
            Kind::Off => verify(),
        }
    }
}

/// Who tries to log in, and from where.
#[doc(hidden)]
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

    #[inline]
    fn or_warn(self) -> Self {
        static WARNED: AtomicBool = AtomicBool::new(false);
        if self.network.is_none()
            && !WARNED.load(Ordering::Relaxed)
            && !WARNED.swap(true, Ordering::Relaxed)
        {
            tracing::warn!(
                target: "gatelayer",
                reason = "client_address_unknown",
                "the client's address is unknown, so anyone can lock a user out for a minute and \
                 no limit per address applies; on axum serve with \
                 `into_make_service_with_connect_info::<SocketAddr>()`, on hyper and tonic use \
                 `GuardLayer::peer_address`"
            );
        }
        self
    }
}

/// What counts as one client: an IPv4 address, or the /64 that an IPv6 subscriber gets.
#[doc(hidden)]
#[inline]
pub fn network_of(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(v6) => Ipv6Addr::from_bits(v6.to_bits() >> 64 << 64).into(),
        v4 => v4,
    }
}

#[doc(hidden)]
pub trait Policy: Send + Sync + 'static {
    fn admit(
        self: Arc<Self>,
        attempt: Attempt<'_>,
    ) -> BoxFuture<'_, Result<Box<dyn Permit>, Refusal>>;
}

/// Leave to verify one attempt. Dropped unsettled, as when the store fails, it counts for nothing.
#[doc(hidden)]
pub trait Permit: Send {
    /// A failure must count even if the returned future is dropped.
    fn settle(self: Box<Self>, settlement: Settlement) -> BoxFuture<'static, Result<(), Refusal>>;
}

#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Settlement {
    Right,
    Wrong,
}

struct Uncounted;

impl Permit for Uncounted {
    fn settle(self: Box<Self>, _: Settlement) -> BoxFuture<'static, Result<(), Refusal>> {
        Box::pin(async { Ok(()) })
    }
}
