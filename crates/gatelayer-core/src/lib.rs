//! The framework-free core of gatelayer: the [`Guard`] trait, the [`Request`] it looks at, the
//! [`Verdict`] it gives, and the ways to compose guards.
//!
//! Applications depend on the `gatelayer` crate, which re-exports all of this.

#[cfg(feature = "actix-extractors")]
mod actix;
pub mod adapter;
mod body;
mod boxed;
mod clock;
mod closure;
pub mod combinators;
mod credentials;
mod demand;
mod error;
mod exchange;
mod extract;
mod fixed;
mod guard;
mod head;
mod hints;
mod holder;
mod identity;
#[doc(hidden)]
pub mod internal;
mod notes;
mod pass;
mod proxies;
mod refusal;
mod request;
mod response;
pub mod routes;
mod sealed;
mod sync;
#[cfg(feature = "testing")]
mod test_request;
mod unknown_permissions;
mod verdict;

pub use body::BodyLimit;
pub use boxed::BoxGuard;
pub use clock::{Clock, ManualClock};
pub use closure::{CheckFn, FromFn, from_fn};
pub use demand::{Admission, Demand, Persona, Scheme};
pub use error::{SetupError, StoreError};
pub use fixed::{Allow, Deny, allow, deny};
pub use guard::Guard;
pub use identity::{Attached, Claims, ClaimsError, Identity, TokenScheme};
pub use proxies::{ClientAddress, TrustedProxies};
pub use refusal::{Refusal, RefusalKind};
pub use request::Request;
pub use response::Response;
#[cfg(feature = "testing")]
pub use test_request::TestRequest;
pub use verdict::{Outcome, Verdict};

crate::hint_at_wrapping!(Allow, BoxGuard, Deny, FromFn<F>);
