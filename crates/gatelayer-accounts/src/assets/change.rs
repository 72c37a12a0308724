//! Changing part of an access list.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, RandomState};

use gatelayer_support::tasks::{STORE_TIMEOUT, within};
use serde::{Deserialize, Serialize};
use tokio::sync::{Mutex, MutexGuard};

use crate::audit::audit;
use crate::store::{Kind, from_json, to_json};
use crate::{Access, AccessList, AccountError, Accounts};

/// What to add to an [`AccessList`], and what to take from it. What is in both is taken.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[must_use]
pub struct AccessChange {
    grant: AccessList,
    revoke: AccessList,
}

impl AccessChange {
    /// No change.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds all that `list` grants.
    pub fn grant(mut self, list: &AccessList) -> Self {
        add(&mut self.grant, list);
        self
    }

    /// Takes all that `list` grants.
    pub fn revoke(mut self, list: &AccessList) -> Self {
        add(&mut self.revoke, list);
        self
    }

    fn applied_to(&self, mut list: AccessList) -> AccessList {
        let take = |from: &mut BTreeMap<String, BTreeSet<Access>>, taken: &BTreeMap<_, _>| {
            from.retain(|name, given| {
                taken.get(name).inspect(|taken| *given = &*given - *taken);
                !given.is_empty()
            });
        };
        add(&mut list, &self.grant);
        list.public = &list.public - &self.revoke.public;
        take(&mut list.users, &self.revoke.users);
        take(&mut list.groups, &self.revoke.groups);
        list
    }
}

fn add(list: &mut AccessList, more: &AccessList) {
    list.public.extend(&more.public);
    for (grants, more) in [(&mut list.users, &more.users), (&mut list.groups, &more.groups)] {
        for (name, access) in more {
            grants.entry(name.clone()).or_default().extend(access);
        }
    }
}

/// This process's changes to one list take turns, or all but one would have to start over.
#[derive(Default)]
pub(crate) struct Turns(RandomState, [Mutex<()>; 32]);

impl Turns {
    async fn wait_for(&self, id: &str) -> MutexGuard<'_, ()> {
        self.1[self.0.hash_one(id) as usize % self.1.len()].lock().await
    }
}

impl Accounts {
    /// Changes the access list of an asset, and gives the result. Parallel calls lose nothing.
    ///
    /// # Errors
    /// [`AccountError::NotFound`] if the asset has no list.
    pub async fn change_asset(
        &self,
        id: &str,
        change: &AccessChange,
    ) -> Result<AccessList, AccountError> {
        let (key, directory) = (Kind::Asset.checked_key(id)?, &self.0.directory);
        within(STORE_TIMEOUT, async {
            let _turn = self.0.asset_turns.wait_for(id).await;
            loop {
                let stored = directory.document(key).await?.ok_or(AccountError::NotFound)?;
                let list = change.applied_to(from_json(&stored)?);
                if directory.swap_document(key, &stored, &to_json(&list)?).await? {
                    audit!("asset_changed", asset = id);
                    return Ok(list);
                }
            }
        })
        .await
    }
}
