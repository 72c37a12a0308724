//! The application's say in who signs in, and as what.

use std::sync::Arc;

use gatelayer_core::internal::BoxFuture;
use gatelayer_core::{Refusal, StoreError, opaque_debug};
use serde_json::Value;

use super::{Routes, SignIn};
use crate::sessions::Way;
use crate::store::LoginKey;
use crate::users::UnseenUsers;
use crate::{Account, AccountChange, AccountError};

pub(super) type Hook =
    Arc<dyn Fn(Arrival) -> BoxFuture<'static, Result<AccountChange, Refusal>> + Send + Sync>;

/// Somebody who has proved who they are, and has no session yet. See [`SignIn::on_sign_in`].
#[derive(Clone)]
pub struct Arrival {
    account: Option<Account>,
    method: String,
    proof: Proved,
}

opaque_debug!(Arrival);

#[derive(Clone)]
pub(super) enum Proved {
    Mailbox(String),
    AtProvider { id: String, profile: Value },
    Otherwise,
}

impl Arrival {
    /// Their account, unless this is their first sign-in.
    pub fn account(&self) -> Option<&Account> {
        self.account.as_ref()
    }

    /// How they came: `email`, `password`, `passkey`, or `provider:` or `own:` and an id.
    pub fn method(&self) -> &str {
        &self.method
    }

    /// The address, in lower case, if they came by a link in a mail or by its password.
    ///
    /// **Only the method `email` proves the mailbox now.** With a password, the address is as good as
    /// its source, which may be an import by [`email_account`](crate::Accounts::email_account). One in a
    /// provider's [`profile`](Self::profile) is only as good as that provider's check of it.
    pub fn email(&self) -> Option<&str> {
        match &self.proof {
            Proved::Mailbox(address) => Some(address),
            _ => None,
        }
    }

    /// The id of the provider that they came by.
    pub fn provider(&self) -> Option<&str> {
        match &self.proof {
            Proved::AtProvider { id, .. } => Some(id),
            _ => None,
        }
    }

    /// The claims of the provider's ID token, or GitHub's or Discord's user. By any other way, it is `null`.
    pub fn profile(&self) -> &Value {
        match &self.proof {
            Proved::AtProvider { profile, .. } => profile,
            _ => &Value::Null,
        }
    }
}

impl SignIn {
    /// Asks `hook` at each sign-in by one of these ways, before the second factor. It refuses, and then
    /// no account is made, or gives a change to the account, which the first token already shows.
    ///
    /// ```
    /// use gatelayer::Refusal;
    /// use gatelayer::accounts::{AccountChange, signin::{Arrival, SignIn}};
    ///
    /// let ways = SignIn::new().on_sign_in(async |who: Arrival| match who.email() {
    ///     _ if who.account().is_some() => Ok(AccountChange::new()),
    ///     Some(address) if address.ends_with("@example.com") => Ok(AccountChange::new().role("staff")),
    ///     _ => Err(Refusal::forbidden("not_staff").with_detail("this site is for our staff")),
    /// });
    /// ```
    pub fn on_sign_in<F>(self, hook: impl Fn(Arrival) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<AccountChange, Refusal>> + Send + 'static,
    {
        Self { hook: Some(Arc::new(move |arrival| Box::pin(hook(arrival)))), ..self }
    }
}

impl Routes {
    /// The account of this login. `name` is for one that is new.
    pub(super) async fn admit(
        &self,
        login: LoginKey,
        name: Option<String>,
        way: Way<'_>,
        proof: Proved,
    ) -> Result<Account, Refusal> {
        match self.accounts.0.directory.account_by_login(&login).await? {
            Some(account) => self.admit_known(account, way, proof).await,
            None => self.admit_new(login, name, way, proof).await,
        }
    }

    pub(super) async fn admit_known(
        &self,
        account: Account,
        way: Way<'_>,
        proof: Proved,
    ) -> Result<Account, Refusal> {
        // A password user who is banned in their own store may have other logins.
        if !self.accounts.is_enabled(&account, UnseenUsers::Fail).await? {
            return Err(AccountError::Disabled.into());
        }
        let arrival = Arrival { account: Some(account.clone()), method: way.name(), proof };
        let change = self.ask_hook(arrival).await?;
        self.apply(account, change).await
    }

    pub(super) async fn admit_new(
        &self,
        login: LoginKey,
        name: Option<String>,
        way: Way<'_>,
        proof: Proved,
    ) -> Result<Account, Refusal> {
        let change = self.ask_hook(Arrival { account: None, method: way.name(), proof }).await?;
        let mut start = change.clone();
        start.update.name.get_or_insert(name);
        self.apply(self.accounts.find_or_create(login, &start).await?, change).await
    }

    async fn apply(&self, account: Account, mut change: AccountChange) -> Result<Account, Refusal> {
        // A ban may have come while the hook ran.
        change.update.disabled.take_if(|disabled| !*disabled);
        let mut changed = account.clone();
        change.update.apply_to(&mut changed);
        if changed == account || account.disabled {
            return Ok(account);
        }
        Ok(self.accounts.update(&account.id, &change).await?)
    }

    async fn ask_hook(&self, arrival: Arrival) -> Result<AccountChange, Refusal> {
        let Some(hook) = &self.ways.hook else { return Ok(AccountChange::new()) };
        let answer = tokio::time::timeout(self.ways.fetcher.timeout, hook(arrival)).await;
        let change = answer.map_err(|_| StoreError::new("the sign-in hook took too long"))??;
        change.check().map_err(|error| Refusal::misconfigured("hook_change_unfit", error))?;
        Ok(change)
    }
}
