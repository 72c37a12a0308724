//! Calls an auth server, such as `gatelayer serve`, from an application's back end.

mod back_off;
mod calls;
mod client;
mod guard;
mod watched;

pub use client::AuthClient;
pub use guard::RemoteToken;

gatelayer_core::hint_at_wrapping!(RemoteToken);
