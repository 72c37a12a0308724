//! Access tokens: making them, reading them, and the guard that takes them.

mod claims;
mod guard;
mod large_rights;
mod live;
mod minting;
mod only_valid;
mod private;

pub(crate) use claims::{Basis, Grant, with_access_rules};
pub use guard::AccessToken;
pub(crate) use guard::account_of;
#[cfg(feature = "remote")]
pub(crate) use guard::unless_guest;
pub(crate) use large_rights::{RightsCache, reference_to, rights_cache};
pub(crate) use live::Live;
pub(crate) use minting::TokenRoom;
pub(crate) use only_valid::only_valid;
pub(crate) use private::private_tokens;
