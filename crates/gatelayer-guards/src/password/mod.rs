//! Password hashes, and the checking that all password guards share.

mod check;
pub(crate) mod form;
mod hash;
mod passwords;
mod slow;

pub use check::{Credentials, PasswordCheck};
pub use hash::{HashAlgorithm, PasswordHash};
pub use passwords::Passwords;
