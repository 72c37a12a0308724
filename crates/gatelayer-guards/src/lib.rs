//! The guards of gatelayer: Basic, JWT login, JWT tokens and permission checks.
//!
//! Applications depend on the `gatelayer` crate, which re-exports all of this.

#[cfg(feature = "basic")]
mod authorization;
#[cfg(feature = "basic")]
mod basic;
#[cfg(feature = "jwks")]
#[doc(hidden)]
pub mod fetch;
#[cfg(feature = "basic")]
mod inline;
#[cfg(feature = "jwt")]
pub mod jwt;
#[cfg(feature = "basic")]
mod loopback;
mod origin;
#[cfg(feature = "basic")]
pub mod password;
pub mod permissions;
#[cfg(feature = "basic")]
#[doc(hidden)]
pub mod random;
#[doc(hidden)]
pub mod sql;
#[cfg(feature = "basic")]
pub mod throttle;
#[cfg(feature = "basic")]
pub mod users;

#[cfg(feature = "basic")]
pub use basic::Basic;
#[cfg(feature = "basic")]
pub use inline::Inline;
pub use origin::SameOrigin;

/// Shared by gatelayer's own crates. Not part of the public API: it changes without notice.
#[cfg(feature = "basic")]
#[doc(hidden)]
pub mod internal {
    pub use crate::authorization::{
        MAX_CREDENTIAL_BYTES, bearer_challenge, credentials_for, distinct_cookies,
    };
    pub use crate::loopback::is_loopback;
    pub use crate::password::form::{LOGIN_BODY, method_not_allowed, read_fields};
    pub use crate::users::erased::{STORE_TIMEOUT, SharedUsers, detached, within};
}

/// Implements `Guard` for a type whose `decide` method never waits and has no effects.
#[macro_export]
#[doc(hidden)]
macro_rules! immediate_guard {
    ($guard:ty $(, guests: $handling:ident)?) => {
        impl gatelayer_core::Guard for $guard {
            $(fn guest_handling(
                &self,
                _: gatelayer_core::internal::Internal,
            ) -> gatelayer_core::internal::GuestHandling {
                gatelayer_core::internal::GuestHandling::$handling
            })?

            async fn check(
                &self,
                request: &gatelayer_core::Request<'_>,
            ) -> gatelayer_core::Verdict {
                self.decide(request)
            }

            #[inline]
            fn shortcut(
                &self,
                request: &gatelayer_core::Request<'_>,
                _: gatelayer_core::internal::Internal,
            ) -> Option<gatelayer_core::Verdict> {
                Some(self.decide(request))
            }
        }
    };
}
