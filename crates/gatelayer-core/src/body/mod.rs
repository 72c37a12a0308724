//! The bodies that guards read.

mod ledger;
mod limit;
mod slot;
mod source;
mod upload;

pub use self::limit::BodyLimit;
pub(crate) use self::slot::BodySlot;
pub use self::source::{Body, BrokenBody};
