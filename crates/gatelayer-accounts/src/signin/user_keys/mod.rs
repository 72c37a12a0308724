//! API keys that users make for themselves.

mod guard;
mod manage;
mod routes;

use gatelayer_extras::api_keys::KeyPrefix;

pub(super) use self::routes::ROUTES;
use super::SignIn;
use crate::AccountsBuilder;

impl AccountsBuilder {
    /// Lets accounts have API keys, which start with this prefix. Keys with another no longer work.
    pub fn user_keys(mut self, prefix: KeyPrefix) -> Self {
        self.settings.key_prefix = Some(prefix);
        self
    }
}

impl SignIn {
    /// Lets users make and revoke their API keys. It needs [`AccountsBuilder::user_keys`].
    pub fn user_keys(self) -> Self {
        Self { offers_keys: true, ..self }
    }
}
