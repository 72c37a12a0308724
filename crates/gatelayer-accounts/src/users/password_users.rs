//! Accounts whose users are in the application's own password store.

use gatelayer_core::{Identity, StoreError};
use gatelayer_guards::users::{Lookup, StableId, User};
use gatelayer_support::tasks::STORE_TIMEOUT;

use super::LoginKind;
use crate::audit::audit;
use crate::error::{MAX_NAME_BYTES, check_text};
use crate::store::LoginKey;
use crate::{Account, AccountChange, AccountError, Accounts, Login};

/// What a process without `password_users` makes of an account that came from them.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum UnseenUsers {
    Fail,
    /// They are left to the process that refreshes.
    Pass,
}

fn password_login(account: &Account) -> Option<&Login> {
    account.logins.iter().find(|login| login.kind == LoginKind::PASSWORD.name())
}

impl Accounts {
    /// The account of the [password user](crate::AccountsBuilder::password_users) who logs in by this
    /// name. It is made if they have never logged in, so that it can be given a role first.
    ///
    /// # Errors
    /// [`AccountError::NotFound`] if there is no such user.
    pub async fn password_account(&self, name: &str) -> Result<Account, AccountError> {
        let user = self.password_user(Lookup::new(name)).await?.ok_or(AccountError::NotFound)?;
        self.account_of_password_user(user.identity()).await
    }

    pub(crate) async fn account_of_password_user(
        &self,
        user: &Identity,
    ) -> Result<Account, AccountError> {
        let (directory, unchanged) = (&self.0.directory, AccountChange::new());
        let by_name = LoginKind::PASSWORD.login(user.subject())?;
        let Some(id) = user.attached().map(StableId::as_str) else {
            return self.account_without_stable_id(by_name).await;
        };
        check_text("a user's stable id", id, MAX_NAME_BYTES).map_err(StoreError::new)?;
        let login = LoginKind::Password { stable_id: Some(id) }.login(user.subject())?;
        // The user may have been renamed, or have had the account since before they had an id.
        let earlier = match directory.account_by_issuer(&login.kind, id).await? {
            None => directory.account_by_login(&by_name).await?,
            found => found,
        };
        if let Some(account) = earlier
            && let Some(stored) = password_login(&account).map(LoginKey::of)
        {
            if stored == login {
                return Ok(account);
            }
            directory.replace_login(&stored, &login).await?;
            audit!("login_changed", account = account.id, kind = login.kind);
        }
        self.find_or_create(login, &unchanged).await
    }

    /// A second account for a user whose id is missing would have none of the first one's bans.
    async fn account_without_stable_id(&self, login: LoginKey) -> Result<Account, AccountError> {
        if let Some(known) = self.0.directory.account_by_login(&login).await? {
            return Ok(known);
        }
        let has_id = |other: &Login| other.key == login.key && !other.issuer.is_empty();
        let mut page = self.find(&login.key, None).await?;
        while !page.accounts.iter().filter_map(password_login).any(has_id) {
            let Some(next) = page.next else {
                return self.find_or_create(login, &AccountChange::new()).await;
            };
            page = self.find(&login.key, Some(&next)).await?;
        }
        Err(StoreError::new("the user has no stable id, and the account of that name has one")
            .into())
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
        let Some(account) = self.record(id).await? else { return Ok(None) };
        Ok(self.is_enabled(&account, unseen).await?.then_some(account))
    }

    pub(crate) async fn is_enabled(
        &self,
        account: &Account,
        unseen: UnseenUsers,
    ) -> Result<bool, StoreError> {
        if account.disabled {
            return Ok(false);
        }
        let is_left_to_another = unseen == UnseenUsers::Pass && self.0.settings.passwords.is_none();
        let Some(login) = password_login(account).filter(|_| !is_left_to_another) else {
            return Ok(true);
        };
        let is_same =
            |user: &User| login.issuer.is_empty() || user.stable_id() == Some(&login.issuer);
        let user = self.password_user(Lookup::by_subject(&login.key)).await?;
        Ok(user.is_some_and(|user| !user.is_disabled() && is_same(&user)))
    }

    #[cfg(feature = "signin")]
    pub(crate) async fn is_password_user(&self, name: &str) -> Result<bool, StoreError> {
        Ok(self.0.settings.passwords.is_some()
            && self.password_user(Lookup::new(name)).await?.is_some())
    }

    async fn password_user(&self, lookup: Lookup<'_>) -> Result<Option<User>, StoreError> {
        let users = self.0.settings.passwords.as_ref().and_then(|passwords| passwords.users());
        let users = users.ok_or_else(|| {
            StoreError::new(
                "the account is a password user's, and this process has no password users",
            )
        })?;
        users.find(lookup, STORE_TIMEOUT).await
    }
}
