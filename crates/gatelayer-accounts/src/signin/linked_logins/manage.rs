use crate::audit::audit;
use crate::signin::Recipient;
use crate::users::LOGIN_TAKEN;
use crate::{Account, AccountError, Accounts, Login};

const LAST: AccountError =
    AccountError::Conflict("last_login", "an account keeps one login that can be used");
const FIXED: AccountError =
    AccountError::Conflict("login_fixed", "that login is the application's, and stays");

impl Accounts {
    /// Adds an e-mail address to an account. It asks for no proof, and **whoever has that mailbox can
    /// then sign in to the account**.
    ///
    /// # Errors
    /// [`AccountError::NotFound`], [`AccountError::Malformed`], or [`AccountError::Conflict`] if the
    /// address is another account's.
    pub async fn add_address(&self, account_id: &str, email: &str) -> Result<(), AccountError> {
        let recipient = Recipient::of(email)?;
        match self.account_of_mailbox(&recipient).await? {
            Some(owner) if owner.id == account_id => Ok(()),
            Some(_) => Err(LOGIN_TAKEN),
            None => self.add_login(account_id, recipient.login()?).await,
        }
    }

    /// Removes a login that a user could have added. If it named the account, the oldest other one
    /// does from now on. The password goes with the last e-mail address.
    ///
    /// # Errors
    /// [`AccountError::NotFound`], or [`AccountError::Conflict`] for the last login, an identifier of
    /// the application's, or a password user's.
    pub async fn remove_login(&self, account_id: &str, login_id: &str) -> Result<(), AccountError> {
        let account = self.account_to_restrict(account_id).await?;
        self.remove_login_keeping(&account, login_id, |_| true).await
    }

    pub(super) async fn remove_login_keeping(
        &self,
        account: &Account,
        id: &str,
        is_usable: impl Fn(&Login) -> bool,
    ) -> Result<(), AccountError> {
        let login = account.logins.iter().find(|it| it.id == id).ok_or(AccountError::NotFound)?;
        let kept = account.logins.iter().find(|it| it.id != id && is_usable(it)).ok_or(LAST)?;
        // Without a password user's login, a ban in their store would no longer count.
        if login.is_the_applications() {
            return Err(FIXED);
        }
        if !self.0.directory.remove_login(&account.id, id, &kept.id).await? {
            return Err(LAST);
        }
        audit!("login_removed", account = account.id, kind = login.kind);
        Ok(())
    }
}
