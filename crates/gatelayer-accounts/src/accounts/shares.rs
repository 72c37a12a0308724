use std::collections::HashSet;
use std::time::Duration;

use gatelayer_core::StoreError;
use gatelayer_guards::internal::{STORE_TIMEOUT, within};

use super::documents::{from_json, to_json};
use super::{Accounts, could_exist, digest, millis, new_secret, seconds};
use crate::rights::CREATE_SHARE;
use crate::store::{Millis, ShareRecord};
use crate::{AccountError, NewShare, Rights, Share};

/// So many fit in the `shares` cookie, and their ids in an access token that fits in a cookie.
pub(crate) const MAX_ACTIVE_SHARES: usize = 50;
const DEFAULT_LIFETIME: Duration = Duration::from_secs(7 * 24 * 60 * 60);
/// How many of one share's entities the application is asked about, at each refresh.
const MAX_LOOKUPS: usize = 100;
const MAX_PER_ACCOUNT: usize = 1_000;
const MAX_BYTES_PER_ACCOUNT: usize = 1024 * 1024;

/// A share that is alive, cut down to what its creator may do now.
pub(crate) struct ActiveShare {
    pub(crate) id: String,
    pub(crate) rights: Rights,
    pub(crate) expires_at: Millis,
}

/// The store keeps only this, from which the token cannot be had.
fn id_of(token: &str) -> String {
    digest::<16>(token)
}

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
        let own = self.creator_rights(creator_id).await?.filter(|own| own.has_flag(CREATE_SHARE));
        let own = own.ok_or(AccountError::BeyondRights)?;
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
        let mut existing = self.0.directory.shares_of(creator_id).await?;
        existing.retain(|share| share.expires_at > now);
        let bytes: usize = existing.iter().chain([&record]).map(|share| share.rights.len()).sum();
        if existing.len() >= MAX_PER_ACCOUNT || bytes > MAX_BYTES_PER_ACCOUNT {
            return Err(AccountError::Malformed(format!(
                "over the limit of {MAX_PER_ACCOUNT} shares, or of {MAX_BYTES_PER_ACCOUNT} bytes of rights, per account"
            )));
        }
        self.0.directory.insert_share(&record).await?;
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
        let revoked = could_exist(creator_id)
            && could_exist(share_id)
            && self.0.directory.delete_share(creator_id, share_id).await?;
        revoked.then_some(()).ok_or(AccountError::NotFound)
    }

    /// The shares of these tokens, all of which must be alive.
    pub(crate) async fn require_shares(
        &self,
        tokens: &[&str],
    ) -> Result<Vec<ActiveShare>, AccountError> {
        if tokens.len() > MAX_ACTIVE_SHARES {
            return Err(AccountError::Malformed(format!(
                "over the limit of {MAX_ACTIVE_SHARES} shares at once"
            )));
        }
        within(STORE_TIMEOUT, async {
            let (mut shares, mut seen) = (Vec::new(), HashSet::new());
            for token in tokens {
                if seen.insert(token) {
                    shares.push(self.share_of(token).await?.ok_or(AccountError::DeadShare)?);
                }
            }
            Ok(shares)
        })
        .await
    }

    pub(crate) async fn share_of(&self, token: &str) -> Result<Option<ActiveShare>, StoreError> {
        self.active_share(&id_of(token)).await
    }

    pub(super) async fn active_share(&self, id: &str) -> Result<Option<ActiveShare>, StoreError> {
        let record =
            self.0.directory.share(id).await?.filter(|record| record.expires_at > self.now());
        let Some(record) = record else { return Ok(None) };
        let Some(creator) = self.creator_rights(&record.creator_id).await? else { return Ok(None) };
        let rights = self.shareable(&from_json(&record.rights)?, &creator).await?;
        Ok(Some(ActiveShare { id: record.id, rights, expires_at: record.expires_at }))
    }

    async fn creator_rights(&self, creator_id: &str) -> Result<Option<Rights>, StoreError> {
        match self.enabled_account(creator_id).await? {
            Some(creator) => self.own_rights(&creator).await.map(Some),
            None => Ok(None),
        }
    }

    async fn shareable(&self, asked: &Rights, creator: &Rights) -> Result<Rights, StoreError> {
        let mut shareable = asked.shareable_by(creator);
        let Some(lookup) = &self.0.settings.entities else { return Ok(shareable) };
        let in_doubt: Vec<_> = asked.entities_in_doubt(creator).take(MAX_LOOKUPS).collect();
        for (access, id) in in_doubt {
            if creator.allows_entity(access, id, lookup.collection_of(id).await?.as_deref()) {
                shareable = shareable.with_entity(access, id);
            }
        }
        Ok(shareable)
    }
}
