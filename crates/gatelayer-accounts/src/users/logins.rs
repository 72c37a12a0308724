//! From a login to its account.

use gatelayer_core::StoreError;

use crate::audit::audit;
use crate::error::check_text;
use crate::ids::new_id;
use crate::store::{LoginKey, bare_account};
use crate::{Account, AccountChange, AccountError, Accounts};

const MAX_IDENTIFIER_BYTES: usize = 1024;
const MAX_LOGINS: u16 = 20;
pub(crate) const LOGIN_TAKEN: AccountError =
    AccountError::Conflict("login_taken", "that login belongs to another account");
const TOO_MANY: AccountError =
    AccountError::Conflict("too_many_logins", "the account has 20 logins");

#[derive(Clone, Copy)]
pub(crate) enum LoginKind<'a> {
    Application,
    Password { stable_id: Option<&'a str> },
    Email,
    Provider { issuer: &'a str },
    Own { way: &'a str },
}

impl LoginKind<'_> {
    pub(crate) const PASSWORD: Self = Self::Password { stable_id: None };

    /// These names are stored, so they never change.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Application => "application",
            Self::Password { .. } => "password",
            Self::Email => "email",
            Self::Provider { .. } => "provider",
            Self::Own { .. } => "own",
        }
    }

    pub(crate) fn login(self, key: &str) -> Result<LoginKey, AccountError> {
        check_text("the identifier", key, MAX_IDENTIFIER_BYTES)?;
        let issuer = match self {
            Self::Provider { issuer }
            | Self::Own { way: issuer }
            | Self::Password { stable_id: Some(issuer) } => issuer,
            _ => "",
        };
        Ok(LoginKey { kind: self.name().into(), issuer: issuer.into(), key: key.into() })
    }
}

impl Accounts {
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

    pub(crate) async fn add_login(
        &self,
        account_id: &str,
        key: LoginKey,
    ) -> Result<(), AccountError> {
        let account = self.account(account_id).await?.ok_or(AccountError::NotFound)?;
        let (login, directory) = (key.clone().with_id(new_id()?), &self.0.directory);
        if directory.add_login(&account.id, &login, self.now(), MAX_LOGINS).await? {
            audit!("login_added", account = account.id, kind = login.kind);
            return Ok(());
        }
        match directory.account_by_login(&key).await? {
            Some(owner) if owner.id == account.id => Ok(()),
            Some(_) => Err(LOGIN_TAKEN),
            None => Err(TOO_MANY),
        }
    }

    /// `None` if the login is taken.
    pub(super) async fn create(
        &self,
        login: LoginKey,
        start: &AccountChange,
    ) -> Result<Option<Account>, StoreError> {
        let login = login.with_id(new_id()?);
        let mut account = bare_account(new_id()?, login.key.clone());
        account.logins.push(login.clone());
        start.update.apply_to(&mut account);
        if !self.0.directory.insert_account(&account, &login, self.now()).await? {
            return Ok(None);
        }
        let Account { id, role, admin, .. } = &account;
        audit!("account_created", account = id, kind = login.kind, role, admin);
        Ok(Some(account))
    }
}
