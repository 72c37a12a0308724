//! Groups of accounts.

use std::collections::BTreeSet;
use std::sync::Arc;

use gatelayer_core::internal::demand_right;
use gatelayer_core::{Demand, Guard, Outcome, Request, Verdict};
use serde::{Deserialize, Serialize};

use crate::ids::could_exist;
use crate::store::{GroupRecord, Kind};
use crate::tokens::account_of;
use crate::{AccountError, Accounts};

/// As it is sent.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Group {
    pub(crate) members: BTreeSet<String>,
}

impl Group {
    pub(crate) fn of(members: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self { members: members.into_iter().map(|id| id.as_ref().to_owned()).collect() }
    }
}

impl Accounts {
    /// Sets the account ids in a group.
    pub async fn put_group(
        &self,
        name: &str,
        members: impl IntoIterator<Item: AsRef<str>>,
    ) -> Result<(), AccountError> {
        let group = GroupRecord::of(Group::of(members).members)?;
        Ok(self.0.directory.put_group(Kind::Group.checked_key(name)?.name, &group).await?)
    }

    /// The account ids in a group.
    pub async fn group(&self, name: &str) -> Result<Option<BTreeSet<String>>, AccountError> {
        let group = if could_exist(name) { self.0.directory.group(name).await? } else { None };
        Ok(group.map(GroupRecord::members).transpose()?)
    }

    /// Removes a group.
    pub async fn delete_group(&self, name: &str) -> Result<(), AccountError> {
        Ok(self.0.directory.delete_group(Kind::Group.checked_key(name)?.name).await?)
    }

    pub(crate) async fn is_member(
        &self,
        account_id: &str,
        group: &str,
    ) -> Result<bool, AccountError> {
        if GroupRecord::fits_a_row(account_id) && could_exist(group) {
            return Ok(self.0.directory.has_member(group, account_id).await?);
        }
        Ok(self.group(group).await?.is_some_and(|members| members.contains(account_id)))
    }

    /// Requires membership of a group.
    ///
    /// - The store is asked on each request, and an unknown group has no members.
    /// - Only an account can be one: another guard's user of the same name gets 403.
    ///
    /// ```
    /// use gatelayer::accounts::Accounts;
    /// use gatelayer::{prelude::*, testing::TestRequest};
    ///
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let accounts = Accounts::builder("https://app.example.com").build().await?;
    /// let ann = accounts.register("ann").await?;
    /// accounts.put_group("staff", [&ann.account.id]).await?;
    /// let guard = |group| accounts.access_token().and(accounts.member_of(group));
    /// let bearer = format!("Bearer {}", ann.tokens.access_token);
    /// let request = TestRequest::get("/").header("authorization", bearer);
    ///
    /// assert!(request.clone().check(&guard("staff")).await.is_ok());
    /// assert_eq!(request.check(&guard("board")).await.unwrap_err().status(), 403);
    /// # Ok(()) }
    /// ```
    pub fn member_of(&self, group: impl AsRef<str>) -> GroupGuard {
        GroupGuard { accounts: self.clone(), group: group.as_ref().into() }
    }
}

/// The guard made by [`Accounts::member_of`].
#[derive(Clone, Debug)]
pub struct GroupGuard {
    accounts: Accounts,
    group: Arc<str>,
}

impl Guard for GroupGuard {
    fn demand(&self) -> Demand {
        Demand::caller_condition(format!("membership of the group {:?}", self.group))
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        request.require_identity()?;
        match account_of(request)? {
            Some(who) if self.accounts.is_member(who.subject(), &self.group).await? => {
                Ok(Outcome::allow())
            }
            _ => demand_right(request, "not_in_group", |_| false),
        }
    }
}
