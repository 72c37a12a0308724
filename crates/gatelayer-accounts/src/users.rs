//! Making, finding and changing accounts.

use gatelayer_core::StoreError;
use gatelayer_guards::users::Lookup;
use gatelayer_support::tasks::STORE_TIMEOUT;

use crate::error::{MAX_NAME_BYTES, check_name, check_text};
use crate::ids::{could_exist, new_id};
use crate::store::{LoginKey, bare_account};
use crate::{Account, AccountChange, AccountError, AccountPage, Accounts, NewSession};

const PAGE_SIZE: u16 = 100;
const MAX_IDENTIFIER_BYTES: usize = 1024;

#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "signin"), allow(dead_code))]
pub(crate) enum LoginKind<'a> {
    Application,
    Password,
    Email,
    Provider { issuer: &'a str },
}

impl LoginKind<'_> {
    /// These names are stored, so they never change.
    fn name(self) -> &'static str {
        match self {
            Self::Application => "application",
            Self::Password => "password",
            Self::Email => "email",
            Self::Provider { .. } => "provider",
        }
    }

    pub(crate) fn login(self, key: &str) -> Result<LoginKey, AccountError> {
        check_text("the identifier", key, MAX_IDENTIFIER_BYTES)?;
        let issuer = if let Self::Provider { issuer } = self { issuer } else { "" };
        Ok(LoginKey { kind: self.name().into(), issuer: issuer.into(), key: key.into() })
    }
}

/// What a process without `password_users` makes of an account that came from them.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum UnseenUsers {
    Fail,
    /// They are left to the process that refreshes.
    Pass,
}

impl Accounts {
    /// Makes an account for an identifier of the application's own, and starts a session.
    ///
    /// # Errors
    /// [`AccountError::IdentifierTaken`].
    pub async fn register(&self, identifier: &str) -> Result<NewSession, AccountError> {
        let login = LoginKind::Application.login(identifier)?;
        let account = self.create(login, &AccountChange::new()).await?;
        self.open_session(account.ok_or(AccountError::IdentifierTaken)?).await
    }

    /// Starts a session for a [registered](Self::register) identifier. It asks for no proof: the
    /// application has made sure who this is.
    ///
    /// # Errors
    /// [`AccountError::NotFound`] or [`AccountError::Disabled`].
    pub async fn login(&self, identifier: &str) -> Result<NewSession, AccountError> {
        let record =
            self.0.directory.account_by_login(&LoginKind::Application.login(identifier)?).await?;
        self.open_session(record.ok_or(AccountError::NotFound)?).await
    }

    /// The account with this id.
    pub async fn account(&self, id: &str) -> Result<Option<Account>, AccountError> {
        Ok(self.record(id).await?)
    }

    /// The first page of accounts, or the one after a page's `next`.
    pub async fn list(&self, after: Option<&str>) -> Result<AccountPage, AccountError> {
        let after = after.unwrap_or_default().replace('\0', "");
        let records = self.0.directory.accounts_after(&after, PAGE_SIZE + 1).await?;
        let has_more = records.len() > usize::from(PAGE_SIZE);
        let accounts: Vec<_> = records.into_iter().take(PAGE_SIZE.into()).collect();
        let next = accounts.last().filter(|_| has_more).map(|last| last.id.clone());
        Ok(AccountPage { accounts, next })
    }

    /// Changes an account. Its tokens show that from their next refresh.
    ///
    /// # Errors
    /// [`AccountError::NotFound`].
    pub async fn update(&self, id: &str, change: &AccountChange) -> Result<Account, AccountError> {
        let change = &change.update;
        change.role.iter().try_for_each(|role| check_name("a role's name", role))?;
        change
            .name
            .iter()
            .flatten()
            .try_for_each(|name| check_text("a name", name, MAX_NAME_BYTES))?;
        let record = if could_exist(id) {
            self.0.directory.update_account(id, change, self.now()).await?
        } else {
            None
        };
        record.ok_or(AccountError::NotFound)
    }

    /// `start` applies only to an account that is new.
    pub(crate) async fn find_or_create(
        &self,
        login: LoginKey,
        start: &AccountChange,
    ) -> Result<Account, AccountError> {
        let directory = &self.0.directory;
        if let Some(known) = directory.account_by_login(&login).await? {
            return Ok(known);
        }
        if let Some(new) = self.create(login.clone(), start).await? {
            return Ok(new);
        }
        // Another request was first.
        directory.account_by_login(&login).await?.ok_or(AccountError::NotFound)
    }

    /// `None` if the login is taken.
    async fn create(
        &self,
        login: LoginKey,
        start: &AccountChange,
    ) -> Result<Option<Account>, StoreError> {
        let login = login.with_id(new_id()?);
        let mut account = bare_account(new_id()?, login.key.clone());
        account.logins.push(login.clone());
        start.update.apply_to(&mut account);
        let is_new = self.0.directory.insert_account(&account, &login, self.now()).await?;
        Ok(is_new.then_some(account))
    }

    pub(crate) async fn record(&self, id: &str) -> Result<Option<Account>, StoreError> {
        if could_exist(id) { self.0.directory.account(id).await } else { Ok(None) }
    }

    /// The account, if it is enabled here and in the password store that it may have come from.
    pub(crate) async fn enabled_account(&self, id: &str) -> Result<Option<Account>, StoreError> {
        self.account_if_enabled(id, UnseenUsers::Fail).await
    }

    pub(crate) async fn account_if_enabled(
        &self,
        id: &str,
        unseen: UnseenUsers,
    ) -> Result<Option<Account>, StoreError> {
        let Some(account) = self.record(id).await?.filter(|account| !account.disabled) else {
            return Ok(None);
        };
        let is_left_to_another = unseen == UnseenUsers::Pass && self.0.settings.passwords.is_none();
        let login = account.logins.iter().find(|login| login.kind == LoginKind::Password.name());
        let Some(login) = login.filter(|_| !is_left_to_another) else { return Ok(Some(account)) };
        let users = self.0.settings.passwords.as_ref().and_then(|passwords| passwords.users());
        let users = users.ok_or_else(|| {
            StoreError::new("the account is a password user's, and `password_users` is not set")
        })?;
        let user = users.find(Lookup::by_subject(&login.key), STORE_TIMEOUT).await?;
        Ok(user.is_some_and(|user| !user.is_disabled()).then_some(account))
    }
}
