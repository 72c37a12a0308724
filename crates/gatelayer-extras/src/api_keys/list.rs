use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, PoisonError, RwLock, RwLockWriteGuard};

use super::{ApiKey, KeyDigest};

type ByDigest = HashMap<KeyDigest, ApiKey, foldhash::fast::RandomState>;

/// Keys in memory. Clones share them, and a change counts from the next request.
#[derive(Clone, Default)]
pub struct KeyList(Arc<RwLock<ByDigest>>);

impl KeyList {
    /// An empty list.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a key, in place of one with the same digest.
    pub fn insert(&self, key: ApiKey) {
        self.write().insert(key.digest, key);
    }

    /// Revokes a key. False if it was not listed.
    pub fn remove(&self, digest: &KeyDigest) -> bool {
        self.write().remove(digest).is_some()
    }

    /// Replaces all keys in one step, as when a file is read again.
    pub fn replace(&self, keys: impl IntoIterator<Item = ApiKey>) {
        let keys = keys.into_iter().map(|key| (key.digest, key)).collect();
        *self.write() = keys;
    }

    #[inline]
    pub(super) fn get(&self, digest: &KeyDigest) -> Option<ApiKey> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).get(digest).cloned()
    }

    fn write(&self) -> RwLockWriteGuard<'_, ByDigest> {
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }
}

impl FromIterator<ApiKey> for KeyList {
    fn from_iter<I: IntoIterator<Item = ApiKey>>(keys: I) -> Self {
        let list = Self::new();
        list.replace(keys);
        list
    }
}

impl fmt::Debug for KeyList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyList").finish_non_exhaustive()
    }
}
