//! SQLite, PostgreSQL and Valkey stores for gatelayer.
//!
//! Applications depend on the `gatelayer` crate, which re-exports all of this.

#[cfg(any(feature = "postgres", feature = "valkey"))]
mod certificates;
#[cfg(any(feature = "postgres", feature = "valkey"))]
mod hosts;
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

/// A write is given up this long after the call, which is before the caller stops waiting for it.
/// Else it could land after its client got 503.
#[cfg(any(feature = "sqlite", feature = "postgres", feature = "valkey"))]
const GIVE_UP_AFTER: std::time::Duration = std::time::Duration::from_secs(3);
