//! Sign-in through an OAuth or OpenID provider.

mod connection;
mod exchange;
mod flow;
mod provider;
mod registration;
mod routes;
mod services;

pub(super) use connection::Connection;
pub(super) use flow::{STATE_TYPE, Visit};
pub use provider::{ClientAuth, Provider};
pub(super) use registration::is_fit_id;
pub(super) use routes::ROUTES;
