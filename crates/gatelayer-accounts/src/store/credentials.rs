//! What an account's owner proves themselves with. Nothing is added to an account that is gone.

use async_trait::async_trait;
use gatelayer_core::opaque_debug;

use super::{Millis, Stored};
use crate::Login;
use crate::ids::digest;

#[derive(Clone)]
pub struct PasswordRecord {
    pub hash: String,
    /// When it was last set with no need of a session, or else zero.
    pub reset_at: Millis,
}

opaque_debug!(PasswordRecord);

/// A secret that must be read back, encrypted.
#[derive(Clone, Debug, PartialEq)]
pub struct Sealed {
    pub text: String,
    /// The fingerprint of the refresh key that its key comes from.
    pub with: String,
}

#[derive(Clone, Debug)]
pub struct FactorRecord {
    pub secret: Sealed,
    pub confirmed_at: Option<Millis>,
    pub recovery_codes_left: i64,
}

impl FactorRecord {
    /// Tells it from any earlier or later one of the account.
    pub fn mark(&self) -> String {
        digest::<16>(&self.secret.text)
    }
}

#[derive(Clone, Debug)]
pub struct PasskeyRecord {
    pub id: String,
    pub account_id: String,
    pub name: String,
    /// JSON, with the public key.
    pub credential: String,
    pub sign_count: i64,
    pub created_at: Millis,
    pub last_used_at: Option<Millis>,
}

impl PasskeyRecord {
    /// Tells it from any other, also from a later one with the same id.
    pub fn mark(&self) -> String {
        digest::<16>(&format!("{}:{}", self.id, self.created_at))
    }
}

#[derive(Clone, Debug)]
pub struct KeyRecord {
    pub id: String,
    pub account_id: String,
    pub digest: String,
    pub name: String,
    /// JSON.
    pub rights: String,
    pub created_at: Millis,
    pub expires_at: Millis,
}

pub trait CredentialStore:
    LoginStore + PasswordStore + FactorStore + PasskeyStore + KeyStore
{
}

impl<S: LoginStore + PasswordStore + FactorStore + PasskeyStore + KeyStore> CredentialStore for S {}

#[async_trait]
pub trait LoginStore {
    /// False if the login is taken, or the account has `most`.
    async fn add_login(
        &self,
        account_id: &str,
        login: &Login,
        now: Millis,
        most: u16,
    ) -> Stored<bool>;
    /// False unless the account has both. If the first named the account, `kept_id` does from now on.
    /// The password goes with the last e-mail address.
    async fn remove_login(&self, account_id: &str, id: &str, kept_id: &str) -> Stored<bool>;
}

#[async_trait]
pub trait PasswordStore {
    async fn password(&self, account_id: &str) -> Stored<Option<PasswordRecord>>;
    /// False if the account has no e-mail address, or `only_over` is not its hash. That is empty for none.
    async fn put_password(
        &self,
        account_id: &str,
        password: &PasswordRecord,
        only_over: &str,
    ) -> Stored<bool>;
}

#[async_trait]
pub trait FactorStore {
    async fn factor(&self, account_id: &str) -> Stored<Option<FactorRecord>>;
    /// Replaces one that is not confirmed. False if there is one that is.
    async fn start_factor(&self, account_id: &str, secret: &Sealed, now: Millis) -> Stored<bool>;
    /// False unless that secret is waiting. `step` is spent, and the recovery codes are these digests.
    async fn confirm_factor(
        &self,
        account_id: &str,
        secret: &Sealed,
        step: i64,
        digests: &[String],
        now: Millis,
    ) -> Stored<bool>;
    /// True for one caller, if that secret is confirmed and no later step is spent.
    async fn spend_step(&self, account_id: &str, secret: &Sealed, step: i64) -> Stored<bool>;
    /// True for one caller.
    async fn spend_recovery_code(&self, account_id: &str, digest: &str) -> Stored<bool>;
    /// False if no factor is confirmed.
    async fn replace_recovery_codes(&self, account_id: &str, digests: &[String]) -> Stored<bool>;
    /// With its recovery codes. Only if it was confirmed is this true, and are the account's tokens logged.
    async fn remove_factor(&self, account_id: &str, now: Millis) -> Stored<bool>;
}

#[async_trait]
pub trait PasskeyStore {
    /// False if its id is taken, or the account has `most`.
    async fn insert_passkey(&self, passkey: &PasskeyRecord, most: u16) -> Stored<bool>;
    async fn passkey(&self, id: &str) -> Stored<Option<PasskeyRecord>>;
    async fn passkeys_of(&self, account_id: &str) -> Stored<Vec<PasskeyRecord>>;
    /// False unless the count rises, or stays at zero.
    async fn use_passkey(&self, id: &str, sign_count: i64, now: Millis) -> Stored<bool>;
    /// False unless its `credential` was that of `passkey`.
    async fn replace_credential(&self, passkey: &PasskeyRecord, credential: &str) -> Stored<bool>;
    /// It logs the account's tokens.
    async fn delete_passkey(&self, account_id: &str, id: &str, now: Millis) -> Stored<bool>;
}

#[async_trait]
pub trait KeyStore {
    /// False if the account has `most` that have not expired.
    async fn insert_key(&self, key: &KeyRecord, most: u16) -> Stored<bool>;
    async fn key(&self, digest: &str) -> Stored<Option<KeyRecord>>;
    async fn keys_of(&self, account_id: &str) -> Stored<Vec<KeyRecord>>;
    /// One of them, or all. False if there was none.
    async fn delete_keys(&self, account_id: &str, id: Option<&str>) -> Stored<bool>;
}
