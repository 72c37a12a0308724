//! The store of accounts that are given none.

mod credentials;
mod directory;
mod log;
mod sessions;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Mutex;

use self::credentials::Factor;
use self::log::Log;
use super::{
    KeyRecord, LoginKey, Millis, PasskeyRecord, PasswordRecord, SessionRecord, ShareRecord,
};
use crate::Account;

#[derive(Default)]
pub(crate) struct MemoryStore(Mutex<Tables>);

#[derive(Default)]
struct Tables {
    accounts: BTreeMap<String, Account>,
    logins: BTreeMap<LoginKey, String>,
    passwords: HashMap<String, PasswordRecord>,
    factors: HashMap<String, Factor>,
    passkeys: Owned<PasskeyRecord>,
    /// By their digests.
    keys: Owned<KeyRecord>,
    documents: BTreeMap<(&'static str, String), (String, Millis)>,
    members: HashMap<String, BTreeSet<String>>,
    shares: Owned<ShareRecord>,
    sessions: Owned<SessionRecord>,
    once: HashMap<String, (String, Millis)>,
    counts: HashMap<String, (i64, Millis)>,
    log: Log,
}

/// Records by id, that can also be listed by their account.
struct Owned<T> {
    by_id: BTreeMap<String, T>,
    by_account: BTreeSet<(String, String)>,
}

impl<T> Default for Owned<T> {
    fn default() -> Self {
        Self { by_id: BTreeMap::new(), by_account: BTreeSet::new() }
    }
}

impl<T: Clone> Owned<T> {
    fn insert(&mut self, account_id: &str, id: &str, record: &T) {
        self.by_account.insert((account_id.into(), id.into()));
        self.by_id.insert(id.into(), record.clone());
    }

    fn of<'a>(&'a self, account_id: &'a str) -> impl Iterator<Item = &'a T> {
        let own = self.by_account.range((account_id.to_owned(), String::new())..);
        own.take_while(move |(owner, _)| owner == account_id)
            .filter_map(|(_, id)| self.by_id.get(id))
    }

    fn remove(&mut self, account_id: &str, id: &str) -> bool {
        self.by_account.remove(&(account_id.into(), id.into())) && self.by_id.remove(id).is_some()
    }

    fn sweep(&mut self, is_expired: impl Fn(&T) -> bool) -> usize {
        let removed = self.by_id.extract_if(.., |_, record| is_expired(record)).count();
        self.by_account.retain(|(_, id)| self.by_id.contains_key(id));
        removed
    }
}
