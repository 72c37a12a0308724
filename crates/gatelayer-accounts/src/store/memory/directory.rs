use std::ops::Bound::{Excluded, Included, Unbounded};

use async_trait::async_trait;
use gatelayer_core::internal::lock;

use super::{MemoryStore, Tables};
use crate::store::{
    AccountStore, AccountUpdate, Directory, DocumentKey, DocumentStore, GROUP, GroupRecord,
    GroupStore, LoginKey, Millis, Revocation, ShareQuota, ShareRecord, ShareStore, Stored, Subject,
    standing,
};
use crate::{Account, Login};

#[async_trait]
impl Directory for MemoryStore {
    async fn sweep_directory(&self, now: Millis) -> Stored<u64> {
        let mut tables = lock(&self.0);
        let documents = tables.documents.extract_if(.., |_, (_, until)| *until <= now).count();
        let keys = tables.keys.sweep(|key| key.expires_at <= now);
        Ok((tables.shares.sweep(|share| share.expires_at <= now) + documents + keys) as u64)
    }
}

#[async_trait]
impl AccountStore for MemoryStore {
    async fn insert_account(&self, account: &Account, login: &Login, _: Millis) -> Stored<bool> {
        let (mut tables, key) = (lock(&self.0), LoginKey::of(login));
        if tables.logins.contains_key(&key) {
            return Ok(false);
        }
        tables.logins.insert(key, account.id.clone());
        tables.accounts.insert(account.id.clone(), account.clone());
        Ok(true)
    }

    async fn account(&self, id: &str) -> Stored<Option<Account>> {
        Ok(lock(&self.0).accounts.get(id).cloned())
    }

    async fn account_by_login(&self, login: &LoginKey) -> Stored<Option<Account>> {
        let tables = lock(&self.0);
        Ok(tables.logins.get(login).and_then(|id| tables.accounts.get(id)).cloned())
    }

    async fn account_by_issuer(&self, kind: &str, issuer: &str) -> Stored<Option<Account>> {
        let tables = lock(&self.0);
        let start = LoginKey { kind: kind.into(), issuer: issuer.into(), key: String::new() };
        let first = tables.logins.range(start..).next();
        let first = first.filter(|(login, _)| login.kind == kind && login.issuer == issuer);
        Ok(first.and_then(|(_, id)| tables.accounts.get(id)).cloned())
    }

    async fn accounts_by_key(
        &self,
        key: &str,
        or_login: &LoginKey,
        after: &str,
        limit: u16,
    ) -> Stored<Vec<Account>> {
        let fits = |login: &Login| login.key == key || LoginKey::of(login) == *or_login;
        let tables = lock(&self.0);
        let found = tables.accounts_after(after).filter(|account| account.logins.iter().any(fits));
        Ok(found.take(limit.into()).cloned().collect())
    }

    async fn accounts_after(&self, id: &str, limit: u16) -> Stored<Vec<Account>> {
        Ok(lock(&self.0).accounts_after(id).take(limit.into()).cloned().collect())
    }

    async fn update_account(
        &self,
        id: &str,
        change: &AccountUpdate,
        at: Millis,
    ) -> Stored<Option<Account>> {
        let Tables { accounts, log, .. } = &mut *lock(&self.0);
        let Some(account) = accounts.get_mut(id) else { return Ok(None) };
        change.apply_to(account);
        if change.touches_rights() {
            let state = standing(account.disabled, account.admin, &account.role);
            log.add(Revocation { subject: Subject::Account, name: id.into(), state, at });
        }
        Ok(Some(account.clone()))
    }

    async fn replace_login(&self, from: &LoginKey, to: &LoginKey) -> Stored<()> {
        let Tables { accounts, logins, .. } = &mut *lock(&self.0);
        if !logins.contains_key(to)
            && let Some(account) = logins.remove(from).and_then(|id| accounts.get_mut(&id))
        {
            logins.insert(to.clone(), account.id.clone());
            for login in account.logins.iter_mut().filter(|login| LoginKey::of(login) == *from) {
                *login = to.clone().with_id(login.id.clone());
            }
            if account.identifier == from.key {
                account.identifier.clone_from(&to.key);
            }
        }
        Ok(())
    }

    async fn delete_account(&self, id: &str, now: Millis) -> Stored<bool> {
        let mut tables = lock(&self.0);
        let Some(account) = tables.accounts.remove(id) else { return Ok(false) };
        account.logins.iter().for_each(|login| drop(tables.logins.remove(&LoginKey::of(login))));
        tables.members.values_mut().for_each(|members| _ = members.remove(id));
        tables.delete_shares(id, None, now);
        tables.delete_credentials(id);
        tables.log.add(Revocation::end_of(Subject::Account, id, now));
        Ok(true)
    }
}

#[async_trait]
impl DocumentStore for MemoryStore {
    async fn put_document(&self, key: DocumentKey<'_>, body: &str) -> Stored<()> {
        lock(&self.0).set_document(key, Some(body));
        Ok(())
    }

    async fn add_document(
        &self,
        key: DocumentKey<'_>,
        body: &str,
        expires_at: Millis,
    ) -> Stored<()> {
        let mut tables = lock(&self.0);
        let (_, until) =
            tables.documents.entry((key.kind, key.name.into())).or_insert_with(|| (body.into(), 0));
        *until = expires_at.max(*until);
        Ok(())
    }

    async fn swap_document(&self, key: DocumentKey<'_>, from: &str, to: &str) -> Stored<bool> {
        let mut tables = lock(&self.0);
        let is_unchanged = tables.document(key) == Some(from);
        if is_unchanged {
            tables.set_document(key, Some(to));
        }
        Ok(is_unchanged)
    }

    async fn change_logged(
        &self,
        key: DocumentKey<'_>,
        body: Option<&str>,
        entry: &Revocation,
    ) -> Stored<()> {
        let mut tables = lock(&self.0);
        tables.set_document(key, body);
        tables.log.add(entry.clone());
        Ok(())
    }

    async fn document(&self, key: DocumentKey<'_>) -> Stored<Option<String>> {
        Ok(lock(&self.0).document(key).map(Into::into))
    }

    async fn names_after(&self, key: DocumentKey<'_>, limit: u16) -> Stored<Vec<String>> {
        let tables = lock(&self.0);
        let later = tables.documents.range((Excluded((key.kind, key.name.into())), Unbounded));
        let later = later.take_while(|((kind, _), _)| *kind == key.kind).take(limit.into());
        Ok(later.map(|((_, name), _)| name.clone()).collect())
    }

    async fn delete_document(&self, key: DocumentKey<'_>) -> Stored<()> {
        lock(&self.0).set_document(key, None);
        Ok(())
    }
}

#[async_trait]
impl GroupStore for MemoryStore {
    async fn put_group(&self, name: &str, group: &GroupRecord) -> Stored<()> {
        let mut tables = lock(&self.0);
        tables.set_document(DocumentKey { kind: GROUP, name }, Some(&group.document));
        tables.members.insert(name.into(), group.rows.iter().cloned().collect());
        Ok(())
    }

    async fn group(&self, name: &str) -> Stored<Option<GroupRecord>> {
        let tables = lock(&self.0);
        let rows = tables.members.get(name).into_iter().flatten().cloned().collect();
        let document = tables.document(DocumentKey { kind: GROUP, name });
        Ok(document.map(|document| GroupRecord { document: document.into(), rows }))
    }

    async fn delete_group(&self, name: &str) -> Stored<()> {
        let mut tables = lock(&self.0);
        tables.set_document(DocumentKey { kind: GROUP, name }, None);
        tables.members.remove(name);
        Ok(())
    }

    async fn add_member(&self, group: &str, account_id: &str) -> Stored<()> {
        let mut tables = lock(&self.0);
        let empty = || (GroupRecord::EMPTY_DOCUMENT.into(), Millis::MAX);
        tables.documents.entry((GROUP, group.into())).or_insert_with(empty);
        tables.members.entry(group.into()).or_default().insert(account_id.into());
        Ok(())
    }

    async fn remove_member(&self, group: &str, account_id: &str) -> Stored<()> {
        lock(&self.0).members.get_mut(group).map(|members| members.remove(account_id));
        Ok(())
    }

    async fn has_member(&self, group: &str, account_id: &str) -> Stored<bool> {
        Ok(lock(&self.0).members.get(group).is_some_and(|members| members.contains(account_id)))
    }
}

#[async_trait]
impl ShareStore for MemoryStore {
    async fn insert_share(&self, share: &ShareRecord, quota: ShareQuota) -> Stored<bool> {
        let Tables { accounts, shares, .. } = &mut *lock(&self.0);
        let with_new = || shares.of(&share.creator_id).chain([share]);
        let fits = accounts.contains_key(&share.creator_id)
            && with_new().count() <= quota.count as usize
            && with_new().map(|share| share.rights.len()).sum::<usize>() <= quota.bytes as usize;
        if fits {
            shares.insert(&share.creator_id, &share.id, share);
        }
        Ok(fits)
    }

    async fn shares(&self, ids: &[&str]) -> Stored<Vec<ShareRecord>> {
        let tables = lock(&self.0);
        Ok(ids.iter().filter_map(|&id| tables.shares.by_id.get(id).cloned()).collect())
    }

    async fn shares_starting_with(&self, prefixes: &[&str]) -> Stored<Vec<ShareRecord>> {
        let tables = lock(&self.0);
        let find = |&prefix: &&str| {
            let (id, share) =
                tables.shares.by_id.range::<str, _>((Included(prefix), Unbounded)).next()?;
            id.starts_with(prefix).then(|| share.clone())
        };
        Ok(prefixes.iter().filter_map(find).collect())
    }

    async fn shares_of(&self, creator_id: &str) -> Stored<Vec<ShareRecord>> {
        Ok(lock(&self.0).shares.of(creator_id).cloned().collect())
    }

    async fn delete_shares(&self, creator_id: &str, id: Option<&str>, now: Millis) -> Stored<bool> {
        Ok(lock(&self.0).delete_shares(creator_id, id, now))
    }
}

impl Tables {
    fn accounts_after(&self, id: &str) -> impl Iterator<Item = &Account> {
        self.accounts.range::<str, _>((Excluded(id), Unbounded)).map(|(_, account)| account)
    }

    fn document(&self, key: DocumentKey<'_>) -> Option<&str> {
        self.documents.get(&(key.kind, key.name.into())).map(|(body, _)| &**body)
    }

    fn set_document(&mut self, key: DocumentKey<'_>, body: Option<&str>) {
        let key = (key.kind, key.name.into());
        match body {
            Some(body) => self.documents.insert(key, (body.into(), Millis::MAX)),
            None => self.documents.remove(&key),
        };
    }

    fn delete_shares(&mut self, creator_id: &str, only: Option<&str>, now: Millis) -> bool {
        let ids = self.shares.of(creator_id).map(|share| share.id.clone());
        let ids: Vec<_> = ids.filter(|id| only.is_none_or(|only| only == id)).collect();
        for id in &ids {
            self.shares.remove(creator_id, id);
            self.log.add(Revocation::end_of(Subject::Share, id, now));
        }
        !ids.is_empty()
    }
}
