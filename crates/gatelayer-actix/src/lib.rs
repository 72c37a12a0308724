//! Runs gatelayer guards as actix-web middleware.
//!
//! Applications depend on the `gatelayer` crate, which re-exports all of this.

mod future;
mod head;
mod middleware;
mod payload;

#[doc(hidden)]
pub use actix_web::HttpMessage;
pub use future::ResponseFuture;
pub use middleware::{Guarded, GuardedService};
