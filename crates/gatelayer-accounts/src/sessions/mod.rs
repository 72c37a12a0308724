//! Sessions: one place starts them, and one ends them.

mod end;
mod find;
mod rotation;
mod start;
mod unconfirmed;

pub(crate) use end::Ending;
pub(crate) use rotation::REFRESH_TYPE;
pub(crate) use start::{Start, Way};
pub(crate) use unconfirmed::Unconfirmed;
