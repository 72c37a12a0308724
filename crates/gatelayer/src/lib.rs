//! Authentication and authorization guards, written once for axum, hyper, tonic and actix-web.
//!
//! A [`Guard`] looks at a [`Request`] and allows it, refuses it or answers it. Guards compose with
//! [`and`](Guard::and), [`or`](Guard::or) and [`optional`](Guard::optional). `GuardLayer` runs one
//! as a tower Layer and `Guarded` as actix-web middleware; the handler gets an [`Identity`].
//!
//! ```
//! use axum::{Router, body::Body, http::Request, routing::get};
//! use gatelayer::jwt::JwtSigner;
//! use gatelayer::{Guard, GuardLayer, Identity, JwtToken, Key, role};
//! use tower::ServiceExt;
//!
//! async fn admin(who: Identity) -> String {
//!     format!("hello, {}", who.subject())
//! }
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let key = Key::secret("thirty-two bytes or more of random text")?;
//! let admins = JwtToken::new(key.clone()).and(role("admin"));
//! let app = Router::new().route("/admin", get(admin).route_layer(GuardLayer::new(admins)));
//!
//! for (roles, status) in [(["admin"], 200), (["reader"], 403)] {
//!     let token = JwtSigner::new(key.clone()).sign(&Identity::new("ann").with_roles(roles))?;
//!     let request = Request::get("/admin").header("authorization", format!("Bearer {}", token.as_str()));
//!     assert_eq!(app.clone().oneshot(request.body(Body::empty())?).await?.status(), status);
//! }
//! # Ok(()) }
//! ```
//!
//! # Where things are
//!
//! | To | See | Feature |
//! |---|---|---|
//! | run on axum | `GuardLayer` | `axum` (default) |
//! | run on hyper or tonic | `GuardLayer` | `tower` |
//! | run on actix-web | `Guarded` | `actix` |
//! | run on another framework | [`adapter`] | |
//! | check passwords | `Basic`, `Inline`, `UserStore` | `basic` (default) |
//! | issue and verify tokens | `JwtLogin`, `JwtToken` | `jwt` (default) |
//! | trust an identity provider | `jwt::Issuer`, `jwt::Profile` | `jwks` |
//! | ask a provider about opaque tokens | `introspection` | `introspection` |
//! | bind tokens to their client's key | `dpop` | `dpop` |
//! | ask for a recent or strong sign-in | `StepUp` | `step-up` |
//! | take API keys | `api_keys` | `api-keys` |
//! | verify webhooks | `webhooks` | `webhooks` |
//! | allow or deny client networks | `Networks` | `networks` |
//! | check rights | [`role`], [`permission`], [`owner`], [`predicate`], [`Identity::require_role`] | |
//! | keep tenants apart | `claim_in_path` | `jwt` (default) |
//! | write a guard | [`from_fn`], [`Guard`], [`Request`] | |
//! | hand the handler a value | [`Identity::attach`], [`Attached`] | |
//! | guard a whole app by path | [`routes`] | `regex` for expressions |
//! | load Webstudio, ws4sqlite, gonode and htpasswd files | `config` | `config` |
//! | keep sessions, rights and shares | `accounts` | `accounts` |
//! | sign in by OAuth, OpenID or e-mail | `accounts::signin` | `signin` |
//! | add passwords, passkeys or a second factor | `accounts::signin` | `password-signin`, `passkeys`, `totp` |
//! | let users link logins, or make API keys | `accounts::signin` | `linked-logins`, `user-keys` |
//! | call an auth server | `accounts::remote` | `remote` |
//! | use a database | `stores` | `sqlite`, `postgres`, `valkey` |
//! | learn what a guard asks for | [`Guard::demand`], [`demand`] | |
//! | fill in an OpenAPI document's security | `openapi` | `openapi` |
//! | list who can reach what | `matrix` | `matrix` |
//! | lead OAuth and MCP clients to a token | `resource` | `resource-metadata` |
//! | test guards and guarded routes | `testing` | `testing` |
//!
//! The [`prelude`] has the commonest names. Features only add. Items hidden from these pages are
//! shared between gatelayer's own crates, and are not part of its API.

#![cfg_attr(docsrs, feature(doc_cfg))]

pub mod prelude;
#[cfg(feature = "testing")]
pub mod testing;
#[cfg(all(feature = "axum", feature = "openapi"))]
mod utoipa_axum;

pub use gatelayer_core::routes::{self, Routes};
pub use gatelayer_core::{
    Attached, BodyLimit, BoxGuard, Claims, ClaimsError, ClientAddress, Clock, Demand, Guard,
    Identity, ManualClock, Outcome, Refusal, RefusalKind, Request, Response, SetupError,
    StoreError, TokenScheme, TrustedProxies, Verdict, adapter, allow, deny, from_fn,
};
#[cfg(feature = "matrix")]
pub use gatelayer_describe::matrix;
#[cfg(feature = "openapi")]
pub use gatelayer_describe::openapi;
#[cfg(feature = "resource-metadata")]
pub use gatelayer_describe::resource;
#[cfg(feature = "networks")]
pub use gatelayer_extras::Networks;
#[cfg(feature = "step-up")]
pub use gatelayer_extras::StepUp;
#[cfg(feature = "api-keys")]
pub use gatelayer_extras::api_keys;
#[cfg(feature = "dpop")]
pub use gatelayer_extras::dpop;
#[cfg(feature = "introspection")]
pub use gatelayer_extras::introspection;
#[cfg(feature = "webhooks")]
pub use gatelayer_extras::webhooks;
pub use gatelayer_guards::SameOrigin;
#[cfg(feature = "jwt")]
pub use gatelayer_guards::jwt::{self, JwtLogin, JwtToken, Key, Keys, claim_in_path};
pub use gatelayer_guards::permissions::{
    any_permission, any_role, authenticated, owner, permission, predicate, role,
};
#[cfg(feature = "basic")]
pub use gatelayer_guards::{
    Basic, Inline,
    password::{self, PasswordHash, Passwords},
    throttle,
    users::{self, Lookup, MemoryUsers, User, UserStore},
};
/// The `http` crate whose types appear in this API, also on actix-web.
pub use http;

#[cfg(feature = "actix")]
pub use self::actix::Guarded;
#[cfg(feature = "tower")]
pub use self::tower::GuardLayer;

/// The types that [`Guard`]'s methods and this crate's functions return. They seldom need naming:
/// `impl Guard` or [`BoxGuard`] will do.
pub mod combinators {
    pub use gatelayer_core::combinators::{And, Behind, Described, Optional, Or, Render};
    pub use gatelayer_core::{Allow, CheckFn, Deny, FromFn};
    pub use gatelayer_guards::permissions::{
        Authenticated, HasPermission, HasRole, IsOwner, Predicate, PredicateFn,
    };
}

/// What guards ask for, and of whom. Start at [`Demand`].
pub mod demand {
    pub use gatelayer_core::{Admission, Demand, Persona, Scheme};
}

/// Guards as a tower Layer, for axum, hyper and tonic.
#[cfg(feature = "tower")]
pub mod tower {
    pub use gatelayer_tower::{
        GuardLayer, GuardService, HandOn, NotFound, Replay, ReplayBody, ResponseBody,
        ResponseFuture, SameBody,
    };

    /// [`Basic`](crate::Basic) as a Layer.
    #[cfg(feature = "basic")]
    pub type BasicLayer = GuardLayer<crate::Basic>;
    /// [`Inline`](crate::Inline) as a Layer.
    #[cfg(feature = "basic")]
    pub type InlineLayer = GuardLayer<crate::Inline>;
    /// [`JwtLogin`](crate::JwtLogin) as a Layer.
    #[cfg(feature = "jwt")]
    pub type JwtLoginLayer = GuardLayer<crate::JwtLogin>;
    /// [`JwtToken`](crate::JwtToken) as a Layer.
    #[cfg(feature = "jwt")]
    pub type JwtTokenLayer = GuardLayer<crate::JwtToken>;
    /// [`permission`](crate::permission) as a Layer.
    pub type PermissionLayer = GuardLayer<crate::combinators::HasPermission>;
    /// [`role`](crate::role) as a Layer.
    pub type RoleLayer = GuardLayer<crate::combinators::HasRole>;
    /// [`owner`](crate::owner) as a Layer.
    pub type OwnerLayer = GuardLayer<crate::combinators::IsOwner>;
    /// A [route table](crate::routes) as a Layer.
    pub type RouteTableLayer = GuardLayer<crate::routes::RouteTable>;
}

/// Guards as actix-web middleware.
#[cfg(feature = "actix")]
pub mod actix {
    pub use gatelayer_actix::{Guarded, GuardedService, ResponseFuture};
}

/// Accounts with rotating sessions, rights, shares and sign-in. Start at
/// [`Accounts`](accounts::Accounts).
#[cfg(feature = "accounts")]
pub mod accounts {
    #[cfg(feature = "remote")]
    pub use gatelayer_accounts::remote;
    #[cfg(feature = "signin")]
    pub use gatelayer_accounts::signin;
    pub use gatelayer_accounts::{
        Access, AccessChange, AccessList, AccessToken, Account, AccountChange, AccountError,
        AccountKeys, AccountPage, Accounts, AccountsBuilder, AssetGuard, Browser, BrowserRoutes,
        BrowserSession, Caller, CollectionGuard, EntityGuard, EntityLookup, GroupGuard,
        HealthRoutes, Login, NamePage, NewSession, NewShare, NewUserKey, Passkey, PasswordLogin,
        RecentSignIn, Refreshed, Renewal, Renewing, Rights, RotationStep, SecondFactorPrompt,
        ServiceRoutes, Session, Share, Tokens, UsedSecondFactor, UserKey, WatchedToken, audited_as,
        collection, entity, recent_sign_in, used_second_factor,
    };
}

/// Loads the auth files of Webstudio, ws4sqlite, gonode and htpasswd. Start at [`AuthFile`](config::AuthFile).
#[cfg(feature = "config")]
pub mod config {
    pub use gatelayer_config::{
        AuthFile, Backends, ConfigError, Diagnostic, Explanation, Format, Loader, Query,
        WebstudioFile,
    };
}

/// SQLite, PostgreSQL and Valkey.
#[cfg(any(feature = "sqlite", feature = "postgres", feature = "valkey"))]
pub mod stores {
    #[cfg(all(feature = "accounts", any(feature = "sqlite", feature = "postgres")))]
    pub use gatelayer_stores::SqlStore;
    #[cfg(feature = "valkey")]
    pub use gatelayer_stores::Valkey;
    #[cfg(any(feature = "sqlite", feature = "postgres"))]
    pub use gatelayer_stores::{Database, PasswordQuery, SqlUsers};
}
