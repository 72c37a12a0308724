//! Making, listing and revoking keys.

use std::time::Duration;

use crate::audit::audit;
use crate::error::{MAX_NAME_BYTES, check_text};
use crate::ids::{could_exist, new_id};
use crate::store::{KeyRecord, Millis, from_json, to_json};
use crate::time::{millis, seconds};
use crate::{AccountError, Accounts, NewUserKey, Rights, UserKey};

const MAX_KEYS: u16 = 100;
const MAX_RIGHTS_BYTES: usize = 16 * 1024;
const LONGEST_LIFETIME: Duration = Duration::from_secs(36_500 * 24 * 60 * 60);

impl Accounts {
    /// Makes an API key with some of an account's own rights, for `lifetime` or else for good.
    ///
    /// # Errors
    /// [`AccountError::BeyondOwnersRights`], or [`AccountError::Malformed`] past a limit or without
    /// [`user_keys`](crate::AccountsBuilder::user_keys).
    pub async fn create_user_key(
        &self,
        owner_id: &str,
        name: &str,
        rights: &Rights,
        lifetime: Option<Duration>,
    ) -> Result<NewUserKey, AccountError> {
        let unfit = |rule: &str| AccountError::Malformed(rule.into());
        let prefix =
            self.0.settings.key_prefix.as_ref().ok_or_else(|| unfit("API keys are off"))?;
        check_text("a key's name", name, MAX_NAME_BYTES)?;
        let (rights_json, now) = (to_json(rights)?, self.now());
        if rights_json.len() > MAX_RIGHTS_BYTES {
            return Err(unfit("a key's rights are over the limit of 16 KiB"));
        }
        if lifetime.is_some_and(|it| !(Duration::from_secs(1)..=LONGEST_LIFETIME).contains(&it)) {
            return Err(unfit("a key lasts from a second to a hundred years"));
        }
        let owner =
            self.enabled_account(owner_id).await?.ok_or(AccountError::BeyondOwnersRights)?;
        if self.key_caller(owner, rights).await?.rights != *rights {
            return Err(AccountError::BeyondOwnersRights);
        }
        let key = prefix.generate()?;
        let record = KeyRecord {
            id: new_id()?,
            account_id: owner_id.into(),
            digest: key.digest().to_string(),
            name: name.into(),
            rights: rights_json,
            created_at: now,
            expires_at: lifetime.map_or(Millis::MAX, |lifetime| now + millis(lifetime)),
        };
        if !self.0.directory.insert_key(&record, MAX_KEYS).await? {
            return Err(unfit(&format!("over the limit of {MAX_KEYS} keys per account")));
        }
        audit!("key_created", account = owner_id, key = record.id);
        Ok(NewUserKey { id: record.id, key: key.as_str().into() })
    }

    /// An account's unexpired keys, oldest first.
    pub async fn user_keys(&self, owner_id: &str) -> Result<Vec<UserKey>, AccountError> {
        if !could_exist(owner_id) {
            return Ok(Vec::new());
        }
        let mut records = self.0.directory.keys_of(owner_id).await?;
        records.retain(|record| record.expires_at > self.now());
        records.sort_by(|a, b| (a.created_at, &a.id).cmp(&(b.created_at, &b.id)));
        let listed = |KeyRecord { id, name, rights, created_at, expires_at, .. }| {
            let expires_at = (expires_at != Millis::MAX).then(|| seconds(expires_at));
            let created_at = seconds(created_at);
            Ok(UserKey { id, name, rights: from_json(&rights)?, created_at, expires_at })
        };
        records.into_iter().map(listed).collect()
    }

    /// Revokes a key.
    ///
    /// # Errors
    /// [`AccountError::NotFound`], also if it is another account's.
    pub async fn revoke_user_key(&self, owner_id: &str, id: &str) -> Result<(), AccountError> {
        let revoked = could_exist(owner_id)
            && could_exist(id)
            && self.0.directory.delete_keys(owner_id, Some(id)).await?;
        revoked
            .then(|| audit!("key_revoked", account = owner_id, key = id))
            .ok_or(AccountError::NotFound)
    }
}
