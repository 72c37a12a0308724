//! Making, listing and revoking shares.

use std::time::Duration;

use super::active::{MAX_LOOKUPS, id_of};
use crate::audit::audit;
use crate::ids::{could_exist, new_secret};
use crate::rights::CREATE_SHARE;
use crate::store::{ShareQuota, ShareRecord, Stored, from_json, to_json};
use crate::time::{millis, seconds};
use crate::{AccountError, Accounts, NewShare, Rights, Share};

const DEFAULT_LIFETIME: Duration = Duration::from_secs(7 * 24 * 60 * 60);
const PER_ACCOUNT: ShareQuota = ShareQuota { count: 1_000, bytes: 1024 * 1024 };

impl Accounts {
    /// Makes a share of some of an account's own rights, for `lifetime` or else 7 days.
    ///
    /// # Errors
    /// [`AccountError::BeyondRights`], or [`AccountError::Malformed`] past a limit.
    pub async fn create_share(
        &self,
        creator_id: &str,
        rights: &Rights,
        lifetime: Option<Duration>,
    ) -> Result<NewShare, AccountError> {
        let creator = self.enabled_account(creator_id).await?.ok_or(AccountError::BeyondRights)?;
        let own = self.caller(Some(creator), &[]).await?.rights;
        if !own.has_flag(CREATE_SHARE) {
            return Err(AccountError::BeyondRights);
        }
        if self.0.settings.entities.is_some()
            && rights.entities_in_doubt(&own).count() > MAX_LOOKUPS
        {
            return Err(AccountError::Malformed(format!(
                "over the limit of {MAX_LOOKUPS} entities out of collections"
            )));
        }
        if self.shareable(rights, &own).await? != *rights {
            return Err(AccountError::BeyondRights);
        }
        let longest = self.0.settings.max_share_lifetime;
        let lifetime = lifetime.unwrap_or(DEFAULT_LIFETIME.min(longest));
        if lifetime < Duration::from_secs(1) || lifetime > longest {
            return Err(AccountError::Malformed(format!(
                "a share lasts from 1 to {} seconds",
                longest.as_secs()
            )));
        }
        let (token, now) = (new_secret()?, self.now());
        let record = ShareRecord {
            id: id_of(&token),
            creator_id: creator_id.into(),
            rights: to_json(rights)?,
            created_at: now,
            expires_at: now + millis(lifetime),
        };
        if !self.0.directory.insert_share(&record, PER_ACCOUNT).await? {
            self.record(creator_id).await?.ok_or(AccountError::BeyondRights)?;
            let ShareQuota { count, bytes } = PER_ACCOUNT;
            return Err(AccountError::Malformed(format!(
                "over the limit of {count} shares, or of {bytes} bytes of rights, per account; an \
                 expired share counts for up to ten minutes more"
            )));
        }
        audit!("share_created", account = creator_id, share = record.id);
        Ok(NewShare { id: record.id, token })
    }

    /// The unexpired shares that an account made, oldest first.
    pub async fn shares(&self, creator_id: &str) -> Result<Vec<Share>, AccountError> {
        let mut records = if could_exist(creator_id) {
            self.0.directory.shares_of(creator_id).await?
        } else {
            Vec::new()
        };
        records.retain(|record| record.expires_at > self.now());
        records.sort_by(|a, b| (a.created_at, &a.id).cmp(&(b.created_at, &b.id)));
        let share = |record: ShareRecord| {
            let (created_at, expires_at) = (seconds(record.created_at), seconds(record.expires_at));
            Ok(Share { rights: from_json(&record.rights)?, id: record.id, created_at, expires_at })
        };
        records.into_iter().map(share).collect()
    }

    /// Revokes a share.
    ///
    /// # Errors
    /// [`AccountError::NotFound`], also if it is another account's.
    pub async fn revoke_share(&self, creator_id: &str, share_id: &str) -> Result<(), AccountError> {
        if !self.revoke_stored_share(creator_id, share_id).await? {
            return Err(self.not_found(creator_id).await);
        }
        Ok(())
    }

    /// False if the store does not have it.
    pub(crate) async fn revoke_stored_share(&self, creator_id: &str, id: &str) -> Stored<bool> {
        let was_there = could_exist(creator_id)
            && could_exist(id)
            && self.0.directory.delete_shares(creator_id, Some(id), self.now()).await?;
        if was_there {
            audit!("share_revoked", account = creator_id, share = id);
        }
        Ok(was_there)
    }

    /// Revokes every share that an account made. Signing it out leaves them, so do both after a theft.
    ///
    /// # Errors
    /// [`AccountError::NotFound`].
    pub async fn revoke_shares(&self, creator_id: &str) -> Result<(), AccountError> {
        self.account_to_restrict(creator_id).await?;
        self.0.directory.delete_shares(creator_id, None, self.now()).await?;
        audit!("shares_revoked", account = creator_id);
        Ok(self.doubt_tokens_of(creator_id).await?)
    }
}
