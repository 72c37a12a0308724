//! The records that last.

use std::collections::BTreeSet;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use super::{
    AccountUpdate, CredentialStore, Millis, Revocation, RevocationLog, Stored, from_json, to_json,
};
use crate::error::MAX_NAME_BYTES;
use crate::{Account, Login};

/// What a login is found by. Kinds, and issuers within a kind, are separate namespaces.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LoginKey {
    pub kind: String,
    pub issuer: String,
    pub key: String,
}

impl LoginKey {
    pub fn of(Login { kind, issuer, key, .. }: &Login) -> Self {
        Self { kind: kind.clone(), issuer: issuer.clone(), key: key.clone() }
    }

    pub fn with_id(self, id: String) -> Login {
        Login { id, kind: self.kind, issuer: self.issuer, key: self.key }
    }
}

/// An account as it starts out, but with no login.
pub fn bare_account(id: String, identifier: String) -> Account {
    let (name, role, logins) = (None, "default".into(), Vec::new());
    Account { id, identifier, name, role, admin: false, disabled: false, logins }
}

#[derive(Clone, Debug)]
pub struct ShareRecord {
    /// A digest of the token.
    pub id: String,
    pub creator_id: String,
    /// JSON.
    pub rights: String,
    pub created_at: Millis,
    pub expires_at: Millis,
}

#[derive(Clone, Copy, Debug)]
pub struct ShareQuota {
    pub count: u32,
    /// Of the shares' `rights` together.
    pub bytes: u32,
}

/// The name of a JSON document: a role, a group, an access list and so on.
#[derive(Clone, Copy, Debug)]
pub struct DocumentKey<'a> {
    pub kind: &'static str,
    pub name: &'a str,
}

/// The kind of the document that says that a group exists.
pub const GROUP: &str = "group";

/// A group's members are rows. A text that could be no account's id, and may fit no index, stays in
/// the group's document, where format 1 had them all.
#[derive(Debug)]
pub struct GroupRecord {
    pub document: String,
    pub rows: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct GroupDocument {
    members: BTreeSet<String>,
}

impl GroupRecord {
    pub const EMPTY_DOCUMENT: &str = r#"{"members":[]}"#;

    pub(crate) fn of(members: BTreeSet<String>) -> Stored<Self> {
        let (rows, members): (BTreeSet<_>, _) =
            members.into_iter().partition(|id| Self::fits_a_row(id));
        Ok(Self {
            document: to_json(&GroupDocument { members })?,
            rows: rows.into_iter().collect(),
        })
    }

    pub fn from_format_1(document: String) -> Stored<Self> {
        Self::of(Self { document, rows: Vec::new() }.members()?)
    }

    pub(crate) fn members(self) -> Stored<BTreeSet<String>> {
        let GroupDocument { mut members } = from_json(&self.document)?;
        members.extend(self.rows);
        Ok(members)
    }

    pub(crate) fn fits_a_row(member: &str) -> bool {
        member.len() <= MAX_NAME_BYTES && !member.contains(char::is_control)
    }
}

#[async_trait]
pub trait Directory:
    AccountStore + CredentialStore + DocumentStore + GroupStore + ShareStore + RevocationLog
{
    async fn sweep_directory(&self, now: Millis) -> Stored<u64>;

    /// Fails if a write would. It changes nothing.
    async fn check_writes(&self) -> Stored<()> {
        Ok(())
    }

    /// Finishes the calls that have begun, and lets go of files and connections.
    async fn close(&self) {}
}

#[async_trait]
pub trait AccountStore {
    /// With its one login. False if that is taken.
    async fn insert_account(&self, account: &Account, login: &Login, now: Millis) -> Stored<bool>;
    async fn account(&self, id: &str) -> Stored<Option<Account>>;
    async fn account_by_login(&self, login: &LoginKey) -> Stored<Option<Account>>;
    /// For an issuer that has one login.
    async fn account_by_issuer(&self, kind: &str, issuer: &str) -> Stored<Option<Account>>;
    /// Those that have a login of any kind with this key, or the other login.
    async fn accounts_by_key(
        &self,
        key: &str,
        or_login: &LoginKey,
        after: &str,
        limit: u16,
    ) -> Stored<Vec<Account>>;
    async fn accounts_after(&self, id: &str, limit: u16) -> Stored<Vec<Account>>;
    /// It is logged if it can change the account's rights.
    async fn update_account(
        &self,
        id: &str,
        change: &AccountUpdate,
        now: Millis,
    ) -> Stored<Option<Account>>;
    /// Does nothing if `from` is gone or `to` is taken. An account that `from` names is renamed.
    async fn replace_login(&self, from: &LoginKey, to: &LoginKey) -> Stored<()>;
    /// With all that it has in this store, but for its sessions.
    async fn delete_account(&self, id: &str, now: Millis) -> Stored<bool>;
}

#[async_trait]
pub trait DocumentStore {
    async fn put_document(&self, key: DocumentKey<'_>, body: &str) -> Stored<()>;
    /// Keeps the body that is there, if any, and the later of the two expiries.
    async fn add_document(
        &self,
        key: DocumentKey<'_>,
        body: &str,
        expires_at: Millis,
    ) -> Stored<()>;
    /// False unless the document was `from`.
    async fn swap_document(&self, key: DocumentKey<'_>, from: &str, to: &str) -> Stored<bool>;
    /// Puts it, or with no body deletes it.
    async fn change_logged(
        &self,
        key: DocumentKey<'_>,
        body: Option<&str>,
        entry: &Revocation,
    ) -> Stored<()>;
    async fn document(&self, key: DocumentKey<'_>) -> Stored<Option<String>>;
    /// The next names of this kind.
    async fn names_after(&self, key: DocumentKey<'_>, limit: u16) -> Stored<Vec<String>>;
    async fn delete_document(&self, key: DocumentKey<'_>) -> Stored<()>;
}

#[async_trait]
pub trait GroupStore {
    async fn put_group(&self, name: &str, group: &GroupRecord) -> Stored<()>;
    async fn group(&self, name: &str) -> Stored<Option<GroupRecord>>;
    async fn delete_group(&self, name: &str) -> Stored<()>;
    /// Makes the group if it is new.
    async fn add_member(&self, group: &str, account_id: &str) -> Stored<()>;
    async fn remove_member(&self, group: &str, account_id: &str) -> Stored<()>;
    async fn has_member(&self, group: &str, account_id: &str) -> Stored<bool>;
}

#[async_trait]
pub trait ShareStore {
    /// False if its creator is gone, or if their shares, expired ones too, would then pass `quota`.
    async fn insert_share(&self, share: &ShareRecord, quota: ShareQuota) -> Stored<bool>;
    async fn shares(&self, ids: &[&str]) -> Stored<Vec<ShareRecord>>;
    /// The prefixes are so long that each is that of one id at most.
    async fn shares_starting_with(&self, prefixes: &[&str]) -> Stored<Vec<ShareRecord>>;
    async fn shares_of(&self, creator_id: &str) -> Stored<Vec<ShareRecord>>;
    /// One of them, or all. False if there was none.
    async fn delete_shares(&self, creator_id: &str, id: Option<&str>, now: Millis) -> Stored<bool>;
}
