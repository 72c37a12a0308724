//! Sessions: one place starts them, and one ends them.

mod end;
mod find;
mod rotation;
mod start;
mod unconfirmed;
mod way;

pub(crate) use end::{Ending, LatelyLogged};
pub(crate) use rotation::REFRESH_TYPE;
pub(crate) use start::{Start, stamp_of};
pub(crate) use unconfirmed::Unconfirmed;
pub(crate) use way::{Factor, Way};
