//! Setting accounts up.

mod builder;
mod cookie_rules;
mod site;
mod store_agreement;
mod sweep;

pub use builder::AccountsBuilder;
pub(crate) use cookie_rules::{CookieRules, Reach, is_within};
pub(crate) use site::{Site, check_prefix};
