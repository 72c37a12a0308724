//! Roles, groups and the access lists of assets.

use std::collections::BTreeSet;

use gatelayer_core::StoreError;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Accounts, could_exist};
use crate::error::check_name;
use crate::rights::ADMIN;
use crate::store::DocumentKey;
use crate::wire::Group;
use crate::{Access, AccessList, Account, AccountError, Rights};

// These names are stored, so they never change.
const ROLE: &str = "role";
const GROUP: &str = "group";
const ASSET: &str = "asset";

impl Accounts {
    /// Sets the rights of a role. Tokens show them from their next refresh.
    pub async fn put_role(&self, name: &str, rights: &Rights) -> Result<(), AccountError> {
        self.put(ROLE, name, rights).await
    }

    /// The rights of a role.
    pub async fn role(&self, name: &str) -> Result<Option<Rights>, AccountError> {
        Ok(self.get(ROLE, name).await?)
    }

    /// Removes a role, which leaves its users with no rights.
    pub async fn delete_role(&self, name: &str) -> Result<(), AccountError> {
        self.delete(ROLE, name).await
    }

    /// Sets the account ids in a group.
    pub async fn put_group(
        &self,
        name: &str,
        members: impl IntoIterator<Item: AsRef<str>>,
    ) -> Result<(), AccountError> {
        self.put(GROUP, name, &Group::of(members)).await
    }

    /// The account ids in a group.
    pub async fn group(&self, name: &str) -> Result<Option<BTreeSet<String>>, AccountError> {
        Ok(self.get::<Group>(GROUP, name).await?.map(|group| group.members))
    }

    /// Removes a group.
    pub async fn delete_group(&self, name: &str) -> Result<(), AccountError> {
        self.delete(GROUP, name).await
    }

    /// Sets the access list of an asset.
    pub async fn put_asset(&self, id: &str, list: &AccessList) -> Result<(), AccountError> {
        self.put(ASSET, id, list).await
    }

    /// The access list of an asset.
    pub async fn asset(&self, id: &str) -> Result<Option<AccessList>, AccountError> {
        Ok(self.get(ASSET, id).await?)
    }

    /// Removes an asset's access list, after which nobody has access.
    pub async fn delete_asset(&self, id: &str) -> Result<(), AccountError> {
        self.delete(ASSET, id).await
    }

    /// Whether the holder of this token, or with none the public, has access to an asset. A token
    /// that is not valid has none, even to a public asset.
    pub async fn authorize(
        &self,
        access_token: Option<&str>,
        asset_id: &str,
        access: Access,
    ) -> Result<bool, AccountError> {
        let Some(token) = access_token else {
            return self.allows_asset(None, false, asset_id, access).await;
        };
        let Some(caller) = self.authenticate(token).await? else { return Ok(false) };
        let account_id = caller.account.as_ref().map(|account| &*account.id);
        self.allows_asset(account_id, caller.rights.has_flag(ADMIN), asset_id, access).await
    }

    pub(crate) async fn allows_asset(
        &self,
        account_id: Option<&str>,
        is_admin: bool,
        asset_id: &str,
        access: Access,
    ) -> Result<bool, AccountError> {
        let Some(list) = self.asset(asset_id).await? else { return Ok(false) };
        let Some(account_id) = account_id else { return Ok(list.is_public(access)) };
        if is_admin || list.is_public(access) || list.users(access).any(|id| id == account_id) {
            return Ok(true);
        }
        for group in list.groups(access) {
            if self.is_member(account_id, group).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(crate) async fn is_member(
        &self,
        account_id: &str,
        group: &str,
    ) -> Result<bool, AccountError> {
        Ok(self.group(group).await?.is_some_and(|members| members.contains(account_id)))
    }

    /// Those of the account itself, without any share's.
    pub(super) async fn own_rights(&self, account: &Account) -> Result<Rights, StoreError> {
        let rights = self.rights_of_role(&account.role).await?;
        Ok(if account.admin { rights.with_flag(ADMIN) } else { rights })
    }

    pub(super) async fn rights_of_role(&self, name: &str) -> Result<Rights, StoreError> {
        Ok(self.get(ROLE, name).await?.unwrap_or_default())
    }

    async fn put(
        &self,
        kind: &'static str,
        name: &str,
        value: &impl Serialize,
    ) -> Result<(), AccountError> {
        check_name(&format!("the {kind}'s name"), name)?;
        Ok(self.0.directory.put_document(DocumentKey { kind, name }, &to_json(value)?).await?)
    }

    async fn get<T: DeserializeOwned>(
        &self,
        kind: &'static str,
        name: &str,
    ) -> Result<Option<T>, StoreError> {
        let body = if could_exist(name) {
            self.0.directory.document(DocumentKey { kind, name }).await?
        } else {
            None
        };
        body.as_deref().map(from_json).transpose()
    }

    async fn delete(&self, kind: &'static str, name: &str) -> Result<(), AccountError> {
        check_name(&format!("the {kind}'s name"), name)?;
        Ok(self.0.directory.delete_document(DocumentKey { kind, name }).await?)
    }
}

pub(super) fn to_json(value: &impl Serialize) -> Result<String, StoreError> {
    serde_json::to_string(value).map_err(StoreError::new)
}

pub(super) fn from_json<T: DeserializeOwned>(body: &str) -> Result<T, StoreError> {
    serde_json::from_str(body)
        .map_err(|error| StoreError::new(format!("a stored record is damaged: {error}")))
}
