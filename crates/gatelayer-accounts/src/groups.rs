//! Groups of accounts.

use std::collections::BTreeSet;
use std::sync::Arc;

use gatelayer_core::internal::demand_right;
use gatelayer_core::{Demand, Guard, Outcome, Request, Verdict};
use serde::{Deserialize, Serialize};

use crate::audit::audit;
use crate::error::check_name;
use crate::ids::could_exist;
use crate::store::{GroupRecord, Kind};
use crate::tokens::account_of;
use crate::{AccountError, Accounts, NamePage};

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

fn check_member(group: &str, account_id: &str) -> Result<(), AccountError> {
    Kind::Group.checked_key(group).and_then(|_| check_name("an account's id", account_id))
}

impl Accounts {
    /// Sets the account ids in a group.
    pub async fn put_group(
        &self,
        name: &str,
        members: impl IntoIterator<Item: AsRef<str>>,
    ) -> Result<(), AccountError> {
        let group = GroupRecord::of(Group::of(members).members)?;
        self.0.directory.put_group(Kind::Group.checked_key(name)?.name, &group).await?;
        audit!("group_set", group = name, members = group.rows.len());
        Ok(())
    }

    /// Adds an account to a group, which is made if it is new. Parallel calls lose nothing.
    pub async fn add_member(&self, group: &str, account_id: &str) -> Result<(), AccountError> {
        check_member(group, account_id)?;
        self.0.directory.add_member(group, account_id).await?;
        audit!("member_added", account = account_id, group);
        Ok(())
    }

    /// Takes an account out of a group, if it is in it.
    pub async fn remove_member(&self, group: &str, account_id: &str) -> Result<(), AccountError> {
        check_member(group, account_id)?;
        self.0.directory.remove_member(group, account_id).await?;
        audit!("member_removed", account = account_id, group);
        Ok(())
    }

    /// The first page of the groups' names, or the one after a page's `next`.
    pub async fn groups(&self, after: Option<&str>) -> Result<NamePage, AccountError> {
        self.names(Kind::Group, after).await
    }

    /// The account ids in a group.
    pub async fn group(&self, name: &str) -> Result<Option<BTreeSet<String>>, AccountError> {
        let group = if could_exist(name) { self.0.directory.group(name).await? } else { None };
        Ok(group.map(GroupRecord::members).transpose()?)
    }

    /// Removes a group.
    pub async fn delete_group(&self, name: &str) -> Result<(), AccountError> {
        self.0.directory.delete_group(Kind::Group.checked_key(name)?.name).await?;
        audit!("group_deleted", group = name);
        Ok(())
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
