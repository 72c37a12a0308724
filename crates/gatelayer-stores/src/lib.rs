//! SQLite, PostgreSQL and Valkey stores for gatelayer.
//!
//! Applications depend on the `gatelayer` crate, which re-exports all of this.

#[cfg(any(feature = "sqlite", feature = "postgres"))]
mod sql;
#[cfg(feature = "valkey")]
mod valkey;

#[cfg(all(feature = "accounts", any(feature = "sqlite", feature = "postgres")))]
pub use sql::SqlStore;
#[cfg(any(feature = "sqlite", feature = "postgres"))]
pub use sql::{Database, PasswordQuery, SqlUsers};
#[cfg(feature = "valkey")]
pub use valkey::Valkey;

/// The server gives a write up before we stop waiting for it. A rotation that landed after its
/// client got 503 would make the retry look like theft.
#[cfg(any(feature = "sqlite", feature = "postgres", feature = "valkey"))]
const GIVE_UP_AFTER: std::time::Duration = std::time::Duration::from_secs(3);
