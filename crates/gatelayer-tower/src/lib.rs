//! Runs gatelayer guards as a tower Layer, on axum, hyper and tonic.
//!
//! Applications depend on the `gatelayer` crate, which re-exports all of this.

mod body;
mod endpoint;
mod future;
mod head;
mod layer;
mod service;

pub use body::{HandOn, Replay, ReplayBody, ResponseBody, SameBody};
pub use endpoint::NotFound;
pub use future::ResponseFuture;
pub use layer::GuardLayer;
pub use service::GuardService;
