//! The records that are kept as JSON under a name.

use gatelayer_core::StoreError;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{DocumentKey, GROUP};
use crate::error::check_name;
use crate::ids::could_exist;
use crate::paging::{PAGE_QUERY, cut_page, start_after};
use crate::{AccountError, Accounts, NamePage};

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Role,
    Group,
    Asset,
}

impl Kind {
    /// These names are stored, so they never change.
    fn name(self) -> &'static str {
        match self {
            Self::Role => "role",
            Self::Group => GROUP,
            Self::Asset => "asset",
        }
    }

    pub(crate) fn key(self, name: &str) -> DocumentKey<'_> {
        DocumentKey { kind: self.name(), name }
    }

    pub(crate) fn checked_key(self, name: &str) -> Result<DocumentKey<'_>, AccountError> {
        check_name(&format!("the {}'s name", self.name()), name).map(|()| self.key(name))
    }
}

impl Accounts {
    pub(crate) async fn put(
        &self,
        kind: Kind,
        name: &str,
        value: &impl Serialize,
    ) -> Result<(), AccountError> {
        Ok(self.0.directory.put_document(kind.checked_key(name)?, &to_json(value)?).await?)
    }

    pub(crate) async fn get<T: DeserializeOwned>(
        &self,
        kind: Kind,
        name: &str,
    ) -> Result<Option<T>, StoreError> {
        let body =
            if could_exist(name) { self.0.directory.document(kind.key(name)).await? } else { None };
        body.as_deref().map(from_json).transpose()
    }

    pub(crate) async fn names(
        &self,
        kind: Kind,
        after: Option<&str>,
    ) -> Result<NamePage, AccountError> {
        let mut names =
            self.0.directory.names_after(kind.key(&start_after(after)), PAGE_QUERY).await?;
        let next = cut_page(&mut names).cloned();
        Ok(NamePage { names, next })
    }

    pub(crate) async fn delete(&self, kind: Kind, name: &str) -> Result<(), AccountError> {
        Ok(self.0.directory.delete_document(kind.checked_key(name)?).await?)
    }
}

pub(crate) fn to_json(value: &impl Serialize) -> Result<String, StoreError> {
    serde_json::to_string(value).map_err(StoreError::new)
}

pub(crate) fn from_json<T: DeserializeOwned>(body: &str) -> Result<T, StoreError> {
    serde_json::from_str(body)
        .map_err(|error| StoreError::new(format!("a stored record is damaged: {error}")))
}
