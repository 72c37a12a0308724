//! The second factor, as far as every build must know it: no session starts without it.

mod guards;
mod held_sign_in;
mod prompt;
mod standing;

pub(crate) use guards::{RECENT, is_within, sign_in_too_old};
pub use guards::{RecentSignIn, UsedSecondFactor, recent_sign_in, used_second_factor};
pub(crate) use held_sign_in::{HELD_COOKIE, HeldSignIn};
pub use prompt::SecondFactorPrompt;

use crate::audit::audit;
use crate::ids::could_exist;
use crate::store::{FactorRecord, Stored};
use crate::{AccountError, Accounts};

impl Accounts {
    /// Whether the account has a second factor turned on.
    pub async fn has_second_factor(&self, account_id: &str) -> Result<bool, AccountError> {
        Ok(self.confirmed_factor(account_id).await?.is_some())
    }

    /// Turns an account's second factor off, and voids its recovery codes. It asks for no proof.
    /// Sessions that used it go on, and no longer count as having used a second factor. A set-up that
    /// was begun and never confirmed is dropped.
    ///
    /// # Errors
    /// [`AccountError::NotFound`] if it has neither.
    pub async fn remove_second_factor(&self, account_id: &str) -> Result<(), AccountError> {
        let directory = &self.0.directory;
        if !could_exist(account_id) || directory.factor(account_id).await?.is_none() {
            return Err(self.not_found(account_id).await);
        }
        if !directory.remove_factor(account_id, self.now()).await? {
            // The store may have lost that it was confirmed.
            return Ok(self.doubt_tokens_of(account_id).await?);
        }
        audit!("second_factor_removed", account = account_id);
        Ok(())
    }

    pub(crate) async fn confirmed_factor(&self, account_id: &str) -> Stored<Option<FactorRecord>> {
        if !could_exist(account_id) {
            return Ok(None);
        }
        Ok(self
            .0
            .directory
            .factor(account_id)
            .await?
            .filter(|factor| factor.confirmed_at.is_some()))
    }
}
