//! More guards for gatelayer: API keys, webhooks, introspection, DPoP, networks and step-up.
//!
//! They use only gatelayer's public API, so a crate of yours can do all that they do. Applications
//! depend on the `gatelayer` crate, which re-exports all of this.

#[cfg(feature = "api-keys")]
pub mod api_keys;
#[cfg(feature = "dpop")]
pub mod dpop;
#[cfg(feature = "introspection")]
pub mod introspection;
#[cfg(feature = "networks")]
mod networks;
#[cfg(feature = "step-up")]
mod step_up;
#[cfg(feature = "webhooks")]
pub mod webhooks;

#[cfg(feature = "networks")]
pub use networks::Networks;
#[cfg(feature = "step-up")]
pub use step_up::StepUp;
