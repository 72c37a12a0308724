//! Asks an OAuth provider about opaque tokens (RFC 7662). Start at [`Introspection`].

mod answer;
mod budget;
mod cache;
mod client;
mod flights;
mod guard;
mod provider;

pub use self::client::Client;
pub use self::guard::Introspection;

gatelayer_core::hint_at_wrapping!(Introspection);
