//! Keeping a browser signed in by redirects alone.

mod guard;
mod marks;
mod plan;

pub use guard::Renewing;
pub use plan::Renewal;
