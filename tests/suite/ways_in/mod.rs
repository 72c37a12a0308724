//! Passwords, passkeys, the second factor, linked logins and users' API keys.

mod at_provider;
mod at_rest;
mod authenticator;
mod every_way;
mod forms;
mod in_chromium;
mod keys;
mod linked_logins;
mod lost_factors;
mod overtaken;
mod passkeys;
mod password_users;
mod passwords;
mod races;
mod second_factor;
mod settings;
mod site;
mod wrong_clock;

use serde_json::{Value, json};

use self::authenticator::Authenticator;
pub(crate) use self::site::all_ways;
use self::site::*;
use crate::accounts::{Backend, SharedStore, contract, service};
use crate::harness::*;
