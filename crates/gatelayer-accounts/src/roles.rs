//! Roles: the rights that accounts have by name.

use gatelayer_core::StoreError;

use crate::audit::audit;
use crate::ids::digest;
use crate::store::{Kind, Revocation, Stored, Subject, to_json};
use crate::{AccountError, Accounts, NamePage, Rights};

/// What the log and a token say of a role, so that they can be compared.
pub(crate) fn role_state(rights: &Rights) -> Stored<String> {
    to_json(rights).map(|json| digest::<12>(&json))
}

impl Accounts {
    /// Sets the rights of a role. Tokens show them from their next refresh.
    pub async fn put_role(&self, name: &str, rights: &Rights) -> Result<(), AccountError> {
        self.set_role(name, Some(rights)).await
    }

    /// The rights of a role.
    pub async fn role(&self, name: &str) -> Result<Option<Rights>, AccountError> {
        Ok(self.get(Kind::Role, name).await?)
    }

    /// The first page of the roles' names, or the one after a page's `next`.
    pub async fn roles(&self, after: Option<&str>) -> Result<NamePage, AccountError> {
        self.names(Kind::Role, after).await
    }

    /// Removes a role, which leaves its users with no rights.
    pub async fn delete_role(&self, name: &str) -> Result<(), AccountError> {
        self.set_role(name, None).await
    }

    async fn set_role(&self, name: &str, rights: Option<&Rights>) -> Result<(), AccountError> {
        let (key, body) = (Kind::Role.checked_key(name)?, rights.map(to_json).transpose()?);
        let state = role_state(rights.unwrap_or(&Rights::new()))?;
        let entry = Revocation { subject: Subject::Role, name: name.into(), state, at: self.now() };
        self.0.directory.change_logged(key, body.as_deref(), &entry).await?;
        audit!(if rights.is_some() { "role_set" } else { "role_deleted" }, role = name);
        Ok(())
    }

    pub(crate) async fn rights_of_role(&self, name: &str) -> Result<Rights, StoreError> {
        Ok(self.get(Kind::Role, name).await?.unwrap_or_default())
    }
}
