//! Rights that a token names by their digest, since they do not fit in it.
//!
//! An account's own are stored under that digest. With shares they are put together again instead:
//! a document for each set of shares would let a guest fill the store with the subsets of a few.

use std::sync::Arc;

use gatelayer_core::{Identity, StoreError};
use gatelayer_support::tasks::{STORE_TIMEOUT, end_of_restartable_part, within};
use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::Grant;
use crate::ids::digest;
use crate::revocations::Question;
use crate::store::{DocumentKey, Millis, Stored, from_json, to_json};
use crate::time::millis;
use crate::users::UnseenUsers;
use crate::{AccountError, Accounts, Rights};

const LARGE_RIGHTS: &str = "rights";
/// Large rights outlive their token by this, for clocks that differ.
const CLOCK_SLACK: Millis = 5 * 60 * 1000;
const RIGHTS_CACHE_BYTES: u64 = 64 * 1024 * 1024;

/// Large rights by their digest or by that of their token, with the length of their JSON.
pub(crate) type RightsCache = Cache<String, (Arc<Rights>, usize), ByLength>;

#[derive(Clone)]
pub(crate) struct ByLength;

impl Weighter<String, (Arc<Rights>, usize)> for ByLength {
    fn weight(&self, _: &String, (_, length): &(Arc<Rights>, usize)) -> u64 {
        // Sets of short strings take several times the room of their JSON.
        *length as u64 * 8
    }
}

pub(crate) fn rights_cache() -> RightsCache {
    Cache::with_weighter(32, RIGHTS_CACHE_BYTES, ByLength)
}

pub(crate) fn reference_to(rights_json: &str) -> String {
    digest::<32>(rights_json)
}

impl Accounts {
    /// Keeps an account's own rights for as long as a token that is made now can refer to them.
    pub(crate) async fn store_large_rights(&self, json: &str) -> Stored<()> {
        let until = self.now() + millis(self.0.settings.access_lifetime) + CLOCK_SLACK;
        let key = DocumentKey { kind: LARGE_RIGHTS, name: &reference_to(json) };
        self.0.directory.add_document(key, json, until).await
    }

    /// The rights that the token of `identity` refers to. If its shares no longer add up to those,
    /// it gets what a live check gives.
    pub(crate) async fn resolve_rights(
        &self,
        identity: &Identity,
        reference: &str,
    ) -> Result<Arc<Rights>, AccountError> {
        let cache = &self.0.resolved_rights;
        if let Some((rights, _)) = cache.get(reference) {
            return Ok(rights);
        }
        let this_token = digest::<32>(identity.parts().claims.as_deref().unwrap_or_default());
        if let Some((rights, _)) = cache.get(&this_token) {
            return Ok(rights);
        }
        end_of_restartable_part().await;
        let share_ids = Grant::of(identity).map_or(&[][..], |grant| &grant.share_ids);
        within(STORE_TIMEOUT, async {
            // Also for a token with shares: the first release stored the rights of those too.
            let key = DocumentKey { kind: LARGE_RIGHTS, name: reference };
            let mut json = self.0.directory.document(key).await?;
            if json.is_none() && !share_ids.is_empty() {
                json = Some(to_json(&self.sum_with_shares(identity, share_ids).await?)?);
            }
            if let Some(json) = json.filter(|json| reference_to(json) == reference) {
                let rights = Arc::new(from_json(&json)?);
                cache.insert(reference.into(), (Arc::clone(&rights), json.len()));
                return Ok(rights);
            }
            if share_ids.is_empty() {
                return Err(StoreError::new(
                    "the rights that a token refers to are not in the store",
                )
                .into());
            }
            let live = self.look_up(&Question::of(identity)?, UnseenUsers::Pass).await?;
            let rights = Arc::new(live.caller.rights);
            if live.is_complete {
                cache.insert(this_token, (Arc::clone(&rights), to_json(&*rights)?.len()));
            }
            Ok(rights)
        })
        .await
    }

    /// With each share whole, which only the token's digest can show to be right.
    async fn sum_with_shares(&self, identity: &Identity, share_ids: &[String]) -> Stored<Rights> {
        let account = match identity.subject() {
            "" => None,
            id => self.record(id).await?,
        };
        let own = self.caller(account, &[]).await?.rights;
        let records = self.share_records(share_ids).await?;
        records.iter().try_fold(own, |sum, record| Ok(sum.merged(&from_json(&record.rights)?)))
    }
}
