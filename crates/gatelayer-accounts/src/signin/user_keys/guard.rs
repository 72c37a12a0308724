//! Whom a key stands for, and what it may do now.

use gatelayer_core::{SetupError, StoreError};
use gatelayer_extras::api_keys::{ApiKey, ApiKeys, KeyDigest, KeyStore};

use crate::rights::ADMIN;
use crate::store::{Stored, from_json};
use crate::tokens::Grant;
use crate::{Account, AccountError, Accounts, Caller, Rights};

struct UserKeys(Accounts);

impl KeyStore for UserKeys {
    async fn find(&self, digest: KeyDigest) -> Result<Option<ApiKey>, StoreError> {
        let Some(Caller { account: Some(owner), rights }) = self.0.caller_of_key(digest).await?
        else {
            return Ok(None);
        };
        Ok(Some(ApiKey::new(digest, Grant::for_api_key(&owner.id, rights))))
    }
}

impl Accounts {
    /// The guard for users' API keys, in `X-Api-Key` unless you change that. It asks the store on each
    /// request, so a revoked key, a disabled owner and narrowed rights show at once.
    ///
    /// The identity's subject is the owner's id, and its [`Rights`] are those that both the key and its
    /// owner have. It has no role, is in no group, and is on no asset's access list.
    ///
    /// ```
    /// use gatelayer::accounts::{Accounts, Rights};
    /// use gatelayer::{prelude::*, testing::TestRequest};
    ///
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let accounts = Accounts::builder("https://app.example.com").user_keys("notes".parse()?).build().await?;
    /// let (ann, export) = (accounts.register("ann").await?.account, Rights::new().with_flag("export"));
    /// accounts.put_role("default", &export).await?;
    /// let new = accounts.create_user_key(&ann.id, "backup", &export, None).await?;
    /// let guard = accounts.user_key()?.and(permission("export"));
    /// let request = TestRequest::get("/").header("x-api-key", new.key);
    /// assert!(request.clone().check(&guard).await.is_ok());
    ///
    /// accounts.put_role("default", &Rights::new()).await?;
    /// assert_eq!(request.check(&guard).await.unwrap_err().status(), 403);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// Without [`user_keys`](crate::AccountsBuilder::user_keys).
    pub fn user_key(&self) -> Result<ApiKeys, SetupError> {
        let prefix = self.0.settings.key_prefix.clone();
        let prefix =
            prefix.ok_or_else(|| SetupError::new("API keys need `user_keys` on the builder"))?;
        Ok(ApiKeys::looked_up(UserKeys(self.clone())).prefix(prefix))
    }

    /// The owner of an API key, with the key's rights. `None` if it is unknown, expired or revoked, or
    /// its owner is disabled. The account's `role` and `admin` are not the key's: go by the rights.
    pub async fn authenticate_key(&self, key: &str) -> Result<Option<Caller>, AccountError> {
        if !self.0.settings.key_prefix.as_ref().is_some_and(|prefix| prefix.fits(key)) {
            return Ok(None);
        }
        Ok(self.caller_of_key(KeyDigest::of(key)).await?)
    }

    async fn caller_of_key(&self, digest: KeyDigest) -> Stored<Option<Caller>> {
        let key = self.0.directory.key(&digest.to_string()).await?;
        let Some(key) = key.filter(|key| key.expires_at > self.now()) else { return Ok(None) };
        let Some(owner) = self.enabled_account(&key.account_id).await? else { return Ok(None) };
        self.key_caller(owner, &from_json(&key.rights)?).await.map(Some)
    }

    /// As a share's, a key's rights shrink with its owner's. Unlike a share, it can carry `admin`.
    pub(super) async fn key_caller(&self, owner: Account, asked: &Rights) -> Stored<Caller> {
        let Caller { account, rights: own } = self.caller(Some(owner), &[]).await?;
        let mut rights = self.shareable(asked, &own).await?;
        if asked.has_flag(ADMIN) && own.has_flag(ADMIN) {
            rights = rights.with_flag(ADMIN);
        }
        Ok(Caller { account, rights })
    }
}
