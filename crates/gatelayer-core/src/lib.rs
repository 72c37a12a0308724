//! The framework-free core of gatelayer: the [`Guard`] trait, the [`Request`] it looks at, the
//! [`Verdict`] it gives, and the ways to compose guards.
//!
//! Applications depend on the `gatelayer` crate, which re-exports all of this.

mod body;
mod boxed;
mod clock;
mod closure;
pub mod combinators;
mod error;
mod extract;
mod fixed;
mod guard;
mod guests;
mod identity;
mod proxies;
mod refusal;
mod request;
mod response;
pub mod routes;
mod verdict;

#[doc(hidden)]
pub mod adapter;

pub use body::BodyLimit;
pub use boxed::BoxGuard;
pub use clock::{Clock, ManualClock};
pub use closure::{CheckFn, FromFn, from_fn};
pub use error::{SetupError, StoreError};
pub use fixed::{Allow, Deny, allow, deny};
pub use guard::Guard;
pub use identity::{Claims, ClaimsError, Identity};
pub use proxies::TrustedProxies;
pub use refusal::{Refusal, RefusalKind};
pub use request::Request;
pub use response::Response;
pub use verdict::{Outcome, Verdict};

/// Shared by gatelayer's own crates. Not part of the public API: it changes without notice.
#[doc(hidden)]
pub mod internal {
    use std::pin::Pin;
    use std::sync::{Mutex, MutexGuard, PoisonError};

    pub use crate::guests::GuestHandling;

    /// Marks a trait method as one that only gatelayer's own crates may call or override.
    #[derive(Clone, Copy, Debug)]
    pub struct Internal;

    /// RFC 6750, section 3, wants at least one parameter after the scheme.
    pub const BEARER_CHALLENGE: &str = r#"Bearer realm="Restricted""#;

    pub type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

    /// Locks through poisoning: one panicking request must not take every later one with it.
    pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
        mutex.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Implements `Debug` as the type's name alone, for types that hold secrets or closures.
    #[macro_export]
    #[doc(hidden)]
    macro_rules! opaque_debug {
        ($name:ident $(<$($parameter:ident),+>)?) => {
            impl $(<$($parameter),+>)? ::std::fmt::Debug for $name $(<$($parameter),+>)? {
                fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                    f.debug_struct(stringify!($name)).finish_non_exhaustive()
                }
            }
        };
    }
}
