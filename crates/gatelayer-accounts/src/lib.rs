//! Sessions, rights, shares and sign-in for gatelayer.
//!
//! Applications depend on the `gatelayer` crate, which re-exports all of this.

// The ways in share their parts, and a build with only some of them leaves a few unused.
#![cfg_attr(
    not(all(
        feature = "linked-logins",
        feature = "passkeys",
        feature = "password-signin",
        feature = "totp",
        feature = "user-keys"
    )),
    allow(dead_code, unused_imports)
)]

mod accounts;
mod assets;
mod audit;
mod browser;
mod error;
mod groups;
mod html;
mod ids;
mod keys;
mod model;
mod paging;
#[cfg(feature = "remote")]
pub mod remote;
mod renewal;
mod revocations;
mod rights;
mod roles;
mod routes;
mod sealing;
mod second_factor;
mod sessions;
mod setup;
mod shares;
#[cfg(feature = "signin")]
pub mod signin;
#[doc(hidden)]
pub mod store;
mod time;
mod tokens;
mod users;

pub use accounts::Accounts;
pub use assets::{AccessChange, AccessList, AssetGuard};
pub use audit::audited_as;
pub use browser::Browser;
pub use error::AccountError;
pub use groups::GroupGuard;
pub use keys::{AccountKeys, RotationStep};
pub use model::{
    Account, AccountChange, AccountPage, Caller, Login, NamePage, NewSession, NewShare, NewUserKey,
    Passkey, Refreshed, Session, Share, Tokens, UserKey,
};
pub use renewal::{Renewal, Renewing};
pub use revocations::WatchedToken;
pub use rights::{Access, CollectionGuard, EntityGuard, EntityLookup, Rights, collection, entity};
pub use routes::{BrowserRoutes, BrowserSession, HealthRoutes, PasswordLogin, ServiceRoutes};
pub use second_factor::{
    RecentSignIn, SecondFactorPrompt, UsedSecondFactor, recent_sign_in, used_second_factor,
};
pub use setup::AccountsBuilder;
pub use tokens::AccessToken;

gatelayer_core::hint_at_wrapping!(
    AccessToken,
    AssetGuard,
    BrowserRoutes,
    CollectionGuard,
    EntityGuard,
    GroupGuard,
    HealthRoutes,
    PasswordLogin,
    RecentSignIn,
    Renewing<G>,
    ServiceRoutes,
    UsedSecondFactor,
    WatchedToken
);
