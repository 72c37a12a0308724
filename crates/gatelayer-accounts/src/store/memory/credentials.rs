use std::collections::BTreeSet;

use async_trait::async_trait;
use gatelayer_core::internal::lock;

use super::{MemoryStore, Tables};
use crate::store::{
    FactorRecord, FactorStore, KeyRecord, KeyStore, LoginKey, LoginStore, Millis, PasskeyRecord,
    PasskeyStore, PasswordRecord, PasswordStore, Revocation, Sealed, Stored, Subject,
};
use crate::{Account, Login};

pub(super) struct Factor {
    secret: Sealed,
    confirmed_at: Option<Millis>,
    last_step: i64,
    recovery_codes: BTreeSet<String>,
}

impl Tables {
    pub(super) fn delete_credentials(&mut self, account_id: &str) {
        self.passwords.remove(account_id);
        self.factors.remove(account_id);
        self.passkeys.sweep(|passkey| passkey.account_id == account_id);
        self.keys.sweep(|key| key.account_id == account_id);
    }
}

#[async_trait]
impl LoginStore for MemoryStore {
    async fn add_login(&self, id: &str, login: &Login, _: Millis, most: u16) -> Stored<bool> {
        let (Tables { accounts, logins, .. }, key) = (&mut *lock(&self.0), LoginKey::of(login));
        let has_room = |account: &&mut Account| account.logins.len() < usize::from(most);
        let Some(account) = accounts.get_mut(id).filter(has_room) else { return Ok(false) };
        if logins.contains_key(&key) {
            return Ok(false);
        }
        logins.insert(key, id.into());
        account.logins.push(login.clone());
        Ok(true)
    }

    async fn remove_login(&self, account_id: &str, id: &str, kept_id: &str) -> Stored<bool> {
        let Tables { accounts, logins, passwords, .. } = &mut *lock(&self.0);
        let Some(account) = accounts.get_mut(account_id) else { return Ok(false) };
        let [Some(at), Some(kept_at)] =
            [id, kept_id].map(|id| account.logins.iter().position(|login| login.id == id))
        else {
            return Ok(false);
        };
        if account.identifier == account.logins[at].key {
            account.identifier = account.logins[kept_at].key.clone();
        }
        logins.remove(&LoginKey::of(&account.logins.remove(at)));
        if !account.has_address() {
            passwords.remove(account_id);
        }
        Ok(true)
    }
}

#[async_trait]
impl PasswordStore for MemoryStore {
    async fn password(&self, account_id: &str) -> Stored<Option<PasswordRecord>> {
        Ok(lock(&self.0).passwords.get(account_id).cloned())
    }

    async fn put_password(
        &self,
        account_id: &str,
        password: &PasswordRecord,
        only_over: &str,
    ) -> Stored<bool> {
        let mut tables = lock(&self.0);
        let stored = tables.passwords.get(account_id).map_or("", |stored| &stored.hash);
        let fits = tables.accounts.get(account_id).is_some_and(Account::has_address)
            && only_over == stored;
        if fits {
            tables.passwords.insert(account_id.into(), password.clone());
        }
        Ok(fits)
    }
}

#[async_trait]
impl FactorStore for MemoryStore {
    async fn factor(&self, account_id: &str) -> Stored<Option<FactorRecord>> {
        Ok(lock(&self.0).factors.get(account_id).map(|factor| FactorRecord {
            secret: factor.secret.clone(),
            confirmed_at: factor.confirmed_at,
            recovery_codes_left: factor.recovery_codes.len() as i64,
        }))
    }

    async fn start_factor(&self, account_id: &str, secret: &Sealed, _: Millis) -> Stored<bool> {
        let Tables { accounts, factors, .. } = &mut *lock(&self.0);
        let may_start = accounts.contains_key(account_id)
            && factors.get(account_id).is_none_or(|factor| factor.confirmed_at.is_none());
        if may_start {
            let (secret, recovery_codes) = (secret.clone(), BTreeSet::new());
            factors.insert(
                account_id.into(),
                Factor { secret, confirmed_at: None, last_step: 0, recovery_codes },
            );
        }
        Ok(may_start)
    }

    async fn confirm_factor(
        &self,
        account_id: &str,
        secret: &Sealed,
        step: i64,
        digests: &[String],
        now: Millis,
    ) -> Stored<bool> {
        let factors = &mut lock(&self.0).factors;
        let waiting = factors.get_mut(account_id);
        let waiting = waiting.filter(|it| it.secret == *secret && it.confirmed_at.is_none());
        let Some(factor) = waiting else { return Ok(false) };
        (factor.confirmed_at, factor.last_step) = (Some(now), step);
        factor.recovery_codes = digests.iter().cloned().collect();
        Ok(true)
    }

    async fn spend_step(&self, account_id: &str, secret: &Sealed, step: i64) -> Stored<bool> {
        let factors = &mut lock(&self.0).factors;
        let factor = factors.get_mut(account_id).filter(|factor| factor.secret == *secret);
        let earlier = factor.filter(|it| it.confirmed_at.is_some() && it.last_step < step);
        Ok(earlier.map(|factor| factor.last_step = step).is_some())
    }

    async fn spend_recovery_code(&self, account_id: &str, digest: &str) -> Stored<bool> {
        let factors = &mut lock(&self.0).factors;
        Ok(factors.get_mut(account_id).is_some_and(|factor| factor.recovery_codes.remove(digest)))
    }

    async fn replace_recovery_codes(&self, account_id: &str, digests: &[String]) -> Stored<bool> {
        let factors = &mut lock(&self.0).factors;
        let confirmed = factors.get_mut(account_id).filter(|factor| factor.confirmed_at.is_some());
        Ok(confirmed.map(|it| it.recovery_codes = digests.iter().cloned().collect()).is_some())
    }

    async fn remove_factor(&self, account_id: &str, now: Millis) -> Stored<bool> {
        let Tables { factors, log, .. } = &mut *lock(&self.0);
        let is_on = factors.remove(account_id).is_some_and(|factor| factor.confirmed_at.is_some());
        if is_on {
            log.add(Revocation::end_of(Subject::Tokens, account_id, now));
        }
        Ok(is_on)
    }
}

#[async_trait]
impl PasskeyStore for MemoryStore {
    async fn insert_passkey(&self, passkey: &PasskeyRecord, most: u16) -> Stored<bool> {
        let Tables { accounts, passkeys, .. } = &mut *lock(&self.0);
        let fits = accounts.contains_key(&passkey.account_id)
            && !passkeys.by_id.contains_key(&passkey.id)
            && passkeys.of(&passkey.account_id).count() < usize::from(most);
        if fits {
            passkeys.insert(&passkey.account_id, &passkey.id, passkey);
        }
        Ok(fits)
    }

    async fn passkey(&self, id: &str) -> Stored<Option<PasskeyRecord>> {
        Ok(lock(&self.0).passkeys.by_id.get(id).cloned())
    }

    async fn passkeys_of(&self, account_id: &str) -> Stored<Vec<PasskeyRecord>> {
        Ok(lock(&self.0).passkeys.of(account_id).cloned().collect())
    }

    async fn use_passkey(&self, id: &str, count: i64, now: Millis) -> Stored<bool> {
        let passkeys = &mut lock(&self.0).passkeys.by_id;
        let behind = passkeys.get_mut(id).filter(|it| it.sign_count < count || it.sign_count == 0);
        Ok(behind.map(|it| (it.sign_count, it.last_used_at) = (count, Some(now))).is_some())
    }

    async fn replace_credential(&self, passkey: &PasskeyRecord, credential: &str) -> Stored<bool> {
        let passkeys = &mut lock(&self.0).passkeys.by_id;
        let same = passkeys.get_mut(&passkey.id).filter(|it| it.credential == passkey.credential);
        Ok(same.map(|it| it.credential = credential.into()).is_some())
    }

    async fn delete_passkey(&self, account_id: &str, id: &str, now: Millis) -> Stored<bool> {
        let Tables { passkeys, log, .. } = &mut *lock(&self.0);
        let was_there = passkeys.remove(account_id, id);
        if was_there {
            log.add(Revocation::end_of(Subject::Tokens, account_id, now));
        }
        Ok(was_there)
    }
}

#[async_trait]
impl KeyStore for MemoryStore {
    async fn insert_key(&self, key: &KeyRecord, most: u16) -> Stored<bool> {
        let Tables { accounts, keys, .. } = &mut *lock(&self.0);
        let live = keys.of(&key.account_id).filter(|other| other.expires_at > key.created_at);
        let fits = live.count() < usize::from(most) && accounts.contains_key(&key.account_id);
        if fits {
            keys.insert(&key.account_id, &key.digest, key);
        }
        Ok(fits)
    }

    async fn key(&self, digest: &str) -> Stored<Option<KeyRecord>> {
        Ok(lock(&self.0).keys.by_id.get(digest).cloned())
    }

    async fn keys_of(&self, account_id: &str) -> Stored<Vec<KeyRecord>> {
        Ok(lock(&self.0).keys.of(account_id).cloned().collect())
    }

    async fn delete_keys(&self, account_id: &str, id: Option<&str>) -> Stored<bool> {
        let is_meant =
            |key: &KeyRecord| key.account_id == account_id && id.is_none_or(|id| id == key.id);
        Ok(lock(&self.0).keys.sweep(is_meant) > 0)
    }
}
