//! What [`Accounts`](crate::Accounts) takes and gives. Each serializes as the routes send it.

use gatelayer_core::opaque_debug;
use serde::{Deserialize, Deserializer, Serialize};

use crate::error::{MAX_NAME_BYTES, check_name, check_text};
use crate::{AccountError, Rights};

/// A user's account.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Account {
    /// Random, and the subject of the user's identity.
    pub id: String,
    /// What the user logs in by: the application's identifier, an e-mail address, a password
    /// user's name or a provider's user id. It is unique only among those of its kind.
    pub identifier: String,
    /// A name to show.
    pub name: Option<String>,
    /// `default` at first.
    pub role: String,
    /// Adds the `admin` right to those of the role.
    pub admin: bool,
    /// A disabled account cannot log in or refresh, and its shares are dead.
    pub disabled: bool,
    /// Its ways to log in, oldest first.
    #[serde(default)]
    pub logins: Vec<Login>,
}

impl Account {
    pub(crate) fn has_address(&self) -> bool {
        self.logins.iter().any(|login| login.kind == "email")
    }
}

/// A way to log in to an [`Account`]. No two have the same kind, issuer and key.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Login {
    /// Its id, which is no credential.
    pub id: String,
    /// `application`, `password`, `email`, `provider`, or `own` for a way of your own.
    pub kind: String,
    /// The provider, your own way's id, or a password user's stable id. Else it is empty.
    pub issuer: String,
    /// The identifier, name, address or provider's user id.
    pub key: String,
}

impl Login {
    /// A user can neither add nor remove such a one.
    pub(crate) fn is_the_applications(&self) -> bool {
        matches!(&*self.kind, "application" | "password")
    }
}

/// Changes to an [`Account`]. What is not set stays.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
#[must_use]
#[non_exhaustive]
pub struct AccountChange {
    pub(crate) update: AccountUpdate,
}

/// An [`AccountChange`] as a store sees it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
#[allow(missing_docs)]
pub struct AccountUpdate {
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub role: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub admin: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub name: Option<Option<String>>,
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub disabled: Option<bool>,
}

#[allow(missing_docs)]
impl AccountUpdate {
    pub fn touches_rights(&self) -> bool {
        self.role.is_some() || self.admin.is_some() || self.disabled.is_some()
    }

    pub(crate) fn apply_to(&self, account: &mut Account) {
        account.role = self.role.as_ref().unwrap_or(&account.role).clone();
        account.name = self.name.as_ref().unwrap_or(&account.name).clone();
        account.admin = self.admin.unwrap_or(account.admin);
        account.disabled = self.disabled.unwrap_or(account.disabled);
    }
}

/// Tells `null` from a missing field.
fn present<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    value: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(value).map(Some)
}

impl AccountChange {
    /// No change.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the role.
    pub fn role(mut self, role: impl Into<String>) -> Self {
        self.update.role = Some(role.into());
        self
    }

    /// Sets whether the user is an admin.
    pub fn admin(mut self, admin: bool) -> Self {
        self.update.admin = Some(admin);
        self
    }

    /// Sets or clears the name.
    pub fn name(mut self, name: Option<&str>) -> Self {
        self.update.name = Some(name.map(Into::into));
        self
    }

    /// Sets whether the account is disabled.
    pub fn disabled(mut self, disabled: bool) -> Self {
        self.update.disabled = Some(disabled);
        self
    }

    pub(crate) fn check(&self) -> Result<(), AccountError> {
        let AccountUpdate { role, name, .. } = &self.update;
        role.iter().try_for_each(|role| check_name("a role's name", role))?;
        name.iter().flatten().try_for_each(|name| check_text("a name", name, MAX_NAME_BYTES))
    }
}

/// Up to 100 accounts, in the order of their ids.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AccountPage {
    /// The accounts.
    #[serde(rename = "users")]
    pub accounts: Vec<Account>,
    /// What to pass as `after` for the next page, if there is one.
    pub next: Option<String>,
}

/// Up to 100 names of roles or groups, in the store's order.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct NamePage {
    /// The names.
    #[serde(alias = "roles", alias = "groups")]
    pub names: Vec<String>,
    /// What to pass as `after` for the next page, if there is one.
    pub next: Option<String>,
}

/// A session's two tokens.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tokens {
    /// Short-lived, and shown to guards.
    pub access_token: String,
    /// Traded for new tokens, once.
    pub refresh_token: String,
}

opaque_debug!(Tokens);

/// A session that was just started.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NewSession {
    /// Whose it is.
    #[serde(rename = "user")]
    pub account: Account,
    /// Its first tokens.
    pub tokens: Tokens,
}

/// Whom an access token is for, and what they may do.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Caller {
    /// `None` for a guest, who has shares alone.
    #[serde(rename = "user")]
    pub account: Option<Account>,
    /// Those of the role, merged with those of the shares.
    pub rights: Rights,
}

/// The result of a refresh.
#[derive(Clone)]
#[non_exhaustive]
pub struct Refreshed {
    /// Whom the access token is for.
    pub caller: Caller,
    /// The new access token.
    pub access_token: String,
    /// The access token's life, which ends no later than any of its shares.
    pub expires_in: std::time::Duration,
    /// The session's current refresh token; `None` for a guest.
    pub refresh_token: Option<String>,
}

opaque_debug!(Refreshed);

/// One device's session. Times are Unix seconds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Session {
    /// Its id, which is no credential.
    pub id: String,
    /// When it started.
    pub created_at: u64,
    /// When it was last refreshed.
    pub last_used_at: u64,
    /// How it signed in: `application`, `password`, `email`, `passkey`, or `provider:` or `own:` and an id.
    pub method: Option<String>,
    /// The second factor that it used, while that exists: `totp`, `recovery_code` or `passkey`.
    pub second_factor: Option<String>,
    /// What the browser called itself then. It is the client's own text, so escape it.
    pub user_agent: Option<String>,
    /// Where it signed in from.
    pub address: Option<std::net::IpAddr>,
}

/// A grant of rights that needs no account. Times are Unix seconds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Share {
    /// Its id, which is no credential.
    pub id: String,
    /// The most that it grants.
    pub rights: Rights,
    /// When it was made.
    pub created_at: u64,
    /// When it ends.
    pub expires_at: u64,
}

/// A share that was just made. Its token cannot be had again.
#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct NewShare {
    /// For listing and revoking.
    pub id: String,
    /// For whoever it is shared with.
    pub token: String,
}

opaque_debug!(NewShare);

/// A passkey of an account. Times are Unix seconds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Passkey {
    /// The credential's id, in base64url. It is no secret.
    pub id: String,
    /// What its owner calls it.
    pub name: String,
    /// When it was added.
    pub created_at: u64,
    /// When it last signed in.
    pub last_used_at: Option<u64>,
}

/// An API key of an account. Times are Unix seconds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct UserKey {
    /// Its id, which is no credential.
    pub id: String,
    /// What its owner calls it.
    pub name: String,
    /// The most that it grants.
    pub rights: Rights,
    /// When it was made.
    pub created_at: u64,
    /// When it ends, if it does.
    pub expires_at: Option<u64>,
}

/// An API key that was just made. It cannot be had again.
#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct NewUserKey {
    /// For listing and revoking.
    pub id: String,
    /// For its owner.
    pub key: String,
}

opaque_debug!(NewUserKey);
