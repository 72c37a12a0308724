//! Making, finding, changing and deleting accounts.

use gatelayer_core::StoreError;
use gatelayer_support::tasks::detached;

use super::LoginKind;
use crate::audit::{audit, audited_as, client};
use crate::ids::could_exist;
use crate::paging::{PAGE_QUERY, cut_page, start_after};
use crate::sessions::Ending;
use crate::store::AccountUpdate;
use crate::{Account, AccountChange, AccountError, AccountPage, Accounts, NewSession};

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
    /// application has made sure who this is, and no second factor is asked for.
    ///
    /// For ten minutes, **whoever holds its tokens can replace every credential of the account**: the
    /// password, the second factor, passkeys and logins. Give them to nobody but the account's owner.
    ///
    /// # Errors
    /// [`AccountError::NotFound`] or [`AccountError::Disabled`].
    pub async fn login(&self, identifier: &str) -> Result<NewSession, AccountError> {
        let login = LoginKind::Application.login(identifier)?;
        let account = self.0.directory.account_by_login(&login).await?;
        self.open_session(account.ok_or(AccountError::NotFound)?).await
    }

    /// The account with this id.
    pub async fn account(&self, id: &str) -> Result<Option<Account>, AccountError> {
        Ok(self.record(id).await?)
    }

    /// The first page of accounts, or the one after a page's `next`.
    pub async fn list(&self, after: Option<&str>) -> Result<AccountPage, AccountError> {
        Ok(page_of(self.0.directory.accounts_after(&start_after(after), PAGE_QUERY).await?))
    }

    /// The accounts that have a login of any kind with this key, by pages as in [`list`](Self::list).
    /// Case matters, but for an e-mail address. **Look at the login's kind before you trust a match**:
    /// a user name can be spelled like somebody else's address.
    pub async fn find(
        &self,
        identifier: &str,
        after: Option<&str>,
    ) -> Result<AccountPage, AccountError> {
        let Ok(address) = LoginKind::Email.login(&identifier.to_lowercase()) else {
            return Ok(page_of(Vec::new()));
        };
        let after = start_after(after);
        Ok(page_of(
            self.0.directory.accounts_by_key(identifier, &address, &after, PAGE_QUERY).await?,
        ))
    }

    /// Changes an account. A guard that neither watches nor asks sees that from the next refresh.
    ///
    /// # Errors
    /// [`AccountError::NotFound`].
    pub async fn update(&self, id: &str, change: &AccountChange) -> Result<Account, AccountError> {
        change.check()?;
        if !could_exist(id) {
            return Err(AccountError::NotFound);
        }
        let account = self.0.directory.update_account(id, &change.update, self.now()).await?;
        let Some(account) = account else { return Err(self.not_found(id).await) };
        let AccountUpdate { role, admin, disabled, name } = &change.update;
        audit!(
            "account_changed",
            account = id,
            role,
            admin,
            disabled,
            renamed = name.is_some().then_some(true)
        );
        Ok(account)
    }

    /// Erases an account with its logins, credentials, sessions, shares and memberships. Whoever signs
    /// in by one of those logins later gets a new account. Access lists keep the id, which is never used again.
    ///
    /// # Errors
    /// [`AccountError::NotFound`].
    pub async fn delete_account(&self, id: &str) -> Result<(), AccountError> {
        // Sessions may be in another store. They go first, while a retry can still find the account.
        self.end_sessions(id).await?;
        let (accounts, id) = (self.clone(), id.to_owned());
        // Once the account is gone, no retry could end a session that has started meanwhile.
        detached(audited_as(client(), async move {
            if !accounts.0.directory.delete_account(&id, accounts.now()).await? {
                return Err(AccountError::NotFound);
            }
            audit!("account_deleted", account = id);
            if !accounts.0.sessions.sessions_of(&id).await?.is_empty() {
                accounts.end(Ending::OfAccount { account_id: id, except: None }).await?;
            }
            Ok(())
        }))
        .await
    }

    /// Revokes every API key of an account. Signing it out leaves them, so do both after a theft.
    ///
    /// # Errors
    /// [`AccountError::NotFound`].
    pub async fn revoke_user_keys(&self, owner_id: &str) -> Result<(), AccountError> {
        self.account_to_restrict(owner_id).await?;
        self.0.directory.delete_keys(owner_id, None).await?;
        audit!("keys_revoked", account = owner_id);
        Ok(())
    }

    pub(crate) async fn record(&self, id: &str) -> Result<Option<Account>, StoreError> {
        if could_exist(id) { self.0.directory.account(id).await } else { Ok(None) }
    }
}

fn page_of(mut accounts: Vec<Account>) -> AccountPage {
    let next = cut_page(&mut accounts).map(|last| last.id.clone());
    AccountPage { accounts, next }
}
