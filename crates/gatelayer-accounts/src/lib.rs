//! Sessions, rights, shares and sign-in for gatelayer.
//!
//! Applications depend on the `gatelayer` crate, which re-exports all of this.

mod accounts;
mod asset;
mod error;
mod guards;
mod keys;
mod model;
#[cfg(feature = "remote")]
pub mod remote;
mod rights;
mod routes;
#[cfg(feature = "signin")]
pub mod signin;
#[doc(hidden)]
pub mod store;
mod wire;

pub use accounts::{Accounts, AccountsBuilder};
pub use asset::AccessList;
pub use error::AccountError;
pub use guards::{
    AccessToken, AssetGuard, CollectionGuard, EntityGuard, EntityLookup, GroupGuard, collection,
    entity,
};
pub use keys::{AccountKeys, RotationStep};
pub use model::{
    Account, AccountChange, AccountPage, Caller, NewSession, NewShare, Refreshed, Session, Share,
    Tokens,
};
pub use rights::{Access, Rights};
pub use routes::{BrowserRoutes, PasswordLogin, ServiceRoutes};
