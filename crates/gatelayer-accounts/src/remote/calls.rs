//! One call for each service route.

use std::collections::BTreeSet;

use gatelayer_core::StoreError;
use http::Method;

use super::AuthClient;
use crate::groups::Group;
use crate::routes::service_bodies::{
    Authenticate, Authenticated, Authorize, Authorized, Identifier,
};
use crate::{
    Access, AccessChange, AccessList, Account, AccountChange, AccountError, AccountPage, Caller,
    NamePage, NewSession, Rights, Share,
};

impl AuthClient {
    /// See [`Accounts::register`](crate::Accounts::register).
    pub async fn register(&self, identifier: &str) -> Result<NewSession, AccountError> {
        self.post("register", &Identifier { identifier: identifier.into() }).await
    }

    /// See [`Accounts::login`](crate::Accounts::login). The session can replace every credential of the account.
    pub async fn login(&self, identifier: &str) -> Result<NewSession, AccountError> {
        self.post("login", &Identifier { identifier: identifier.into() }).await
    }

    /// See [`Accounts::authenticate`](crate::Accounts::authenticate).
    pub async fn authenticate(&self, access_token: &str) -> Result<Option<Caller>, AccountError> {
        self.caller_of(Authenticate { access_token: Some(access_token.into()), api_key: None })
            .await
    }

    /// The owner of a user's API key, with the key's rights. `None` if it does not work.
    pub async fn authenticate_key(&self, key: &str) -> Result<Option<Caller>, AccountError> {
        self.caller_of(Authenticate { access_token: None, api_key: Some(key.into()) }).await
    }

    /// See [`Accounts::revoke_user_keys`](crate::Accounts::revoke_user_keys).
    pub async fn revoke_user_keys(&self, owner_id: &str) -> Result<(), AccountError> {
        self.delete(&["users", owner_id, "keys"]).await
    }

    /// See [`Accounts::remove_second_factor`](crate::Accounts::remove_second_factor).
    pub async fn remove_second_factor(&self, account_id: &str) -> Result<(), AccountError> {
        self.delete(&["users", account_id, "second-factor"]).await
    }

    async fn caller_of(&self, credential: Authenticate) -> Result<Option<Caller>, AccountError> {
        let reply: Authenticated = self.post("authenticate", &credential).await?;
        match (reply.active, reply.caller) {
            (true, None) => Err(StoreError::new("the auth server's reply has no caller").into()),
            (active, caller) => Ok(caller.filter(|_| active)),
        }
    }

    /// See [`Accounts::authorize`](crate::Accounts::authorize).
    pub async fn authorize(
        &self,
        access_token: Option<&str>,
        asset_id: &str,
        access: Access,
    ) -> Result<bool, AccountError> {
        let body = Authorize {
            access_token: access_token.map(Into::into),
            asset_id: asset_id.into(),
            access_type: access,
        };
        self.post("authorize", &body).await.map(|reply: Authorized| reply.allowed)
    }

    /// See [`Accounts::list`](crate::Accounts::list).
    pub async fn list(&self, after: Option<&str>) -> Result<AccountPage, AccountError> {
        self.query("users", [("after", after)]).await
    }

    /// See [`Accounts::find`](crate::Accounts::find).
    pub async fn find(
        &self,
        identifier: &str,
        after: Option<&str>,
    ) -> Result<AccountPage, AccountError> {
        self.query("users", [("identifier", Some(identifier)), ("after", after)]).await
    }

    /// See [`Accounts::account`](crate::Accounts::account).
    pub async fn account(&self, id: &str) -> Result<Option<Account>, AccountError> {
        self.get(&["users", id]).await
    }

    /// See [`Accounts::update`](crate::Accounts::update).
    pub async fn update(&self, id: &str, change: &AccountChange) -> Result<Account, AccountError> {
        Ok(self.send_json(Method::PATCH, &["users", id], change).await?.json()?)
    }

    /// See [`Accounts::delete_account`](crate::Accounts::delete_account).
    pub async fn delete_account(&self, id: &str) -> Result<(), AccountError> {
        self.delete(&["users", id]).await
    }

    /// See [`Accounts::shares`](crate::Accounts::shares).
    pub async fn shares(&self, creator_id: &str) -> Result<Vec<Share>, AccountError> {
        Ok(self.get(&["users", creator_id, "shares"]).await?.unwrap_or_default())
    }

    /// See [`Accounts::revoke_shares`](crate::Accounts::revoke_shares).
    pub async fn revoke_shares(&self, creator_id: &str) -> Result<(), AccountError> {
        self.delete(&["users", creator_id, "shares"]).await
    }

    /// See [`Accounts::end_sessions`](crate::Accounts::end_sessions).
    pub async fn end_sessions(&self, account_id: &str) -> Result<(), AccountError> {
        self.delete(&["users", account_id, "sessions"]).await
    }

    /// See [`Accounts::end_all_sessions`](crate::Accounts::end_all_sessions).
    pub async fn end_all_sessions(&self) -> Result<(), AccountError> {
        self.delete(&["sessions"]).await
    }

    /// See [`Accounts::put_role`](crate::Accounts::put_role).
    pub async fn put_role(&self, name: &str, rights: &Rights) -> Result<(), AccountError> {
        self.send_json(Method::PUT, &["roles", name], rights).await.map(drop)
    }

    /// See [`Accounts::role`](crate::Accounts::role).
    pub async fn role(&self, name: &str) -> Result<Option<Rights>, AccountError> {
        self.get(&["roles", name]).await
    }

    /// See [`Accounts::roles`](crate::Accounts::roles).
    pub async fn roles(&self, after: Option<&str>) -> Result<NamePage, AccountError> {
        self.query("roles", [("after", after)]).await
    }

    /// See [`Accounts::delete_role`](crate::Accounts::delete_role).
    pub async fn delete_role(&self, name: &str) -> Result<(), AccountError> {
        self.delete(&["roles", name]).await
    }

    /// See [`Accounts::put_group`](crate::Accounts::put_group).
    pub async fn put_group(
        &self,
        name: &str,
        members: impl IntoIterator<Item: AsRef<str>>,
    ) -> Result<(), AccountError> {
        self.send_json(Method::PUT, &["groups", name], &Group::of(members)).await.map(drop)
    }

    /// See [`Accounts::group`](crate::Accounts::group).
    pub async fn group(&self, name: &str) -> Result<Option<BTreeSet<String>>, AccountError> {
        Ok(self.get::<Group>(&["groups", name]).await?.map(|group| group.members))
    }

    /// See [`Accounts::groups`](crate::Accounts::groups).
    pub async fn groups(&self, after: Option<&str>) -> Result<NamePage, AccountError> {
        self.query("groups", [("after", after)]).await
    }

    /// See [`Accounts::add_member`](crate::Accounts::add_member).
    pub async fn add_member(&self, group: &str, account_id: &str) -> Result<(), AccountError> {
        self.send(
            Method::PUT,
            self.url(&["groups", group, "members", account_id])?,
            Some(Vec::new()),
        )
        .await
        .map(drop)
    }

    /// See [`Accounts::remove_member`](crate::Accounts::remove_member).
    pub async fn remove_member(&self, group: &str, account_id: &str) -> Result<(), AccountError> {
        self.delete(&["groups", group, "members", account_id]).await
    }

    /// See [`Accounts::delete_group`](crate::Accounts::delete_group).
    pub async fn delete_group(&self, name: &str) -> Result<(), AccountError> {
        self.delete(&["groups", name]).await
    }

    /// See [`Accounts::put_asset`](crate::Accounts::put_asset).
    pub async fn put_asset(&self, id: &str, list: &AccessList) -> Result<(), AccountError> {
        self.send_json(Method::PUT, &["assets", id], list).await.map(drop)
    }

    /// See [`Accounts::asset`](crate::Accounts::asset).
    pub async fn asset(&self, id: &str) -> Result<Option<AccessList>, AccountError> {
        self.get(&["assets", id]).await
    }

    /// See [`Accounts::change_asset`](crate::Accounts::change_asset).
    pub async fn change_asset(
        &self,
        id: &str,
        change: &AccessChange,
    ) -> Result<AccessList, AccountError> {
        Ok(self.send_json(Method::PATCH, &["assets", id], change).await?.json()?)
    }

    /// See [`Accounts::delete_asset`](crate::Accounts::delete_asset).
    pub async fn delete_asset(&self, id: &str) -> Result<(), AccountError> {
        self.delete(&["assets", id]).await
    }
}
