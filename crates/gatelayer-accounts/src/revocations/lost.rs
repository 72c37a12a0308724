//! Taking something from an account when the store does not have it. It may have been lost in a
//! fail-over, and watched guards would go on passing the tokens that were made from it.

use crate::error::MAX_NAME_BYTES;
use crate::ids::could_exist;
use crate::store::{Revocation, Stored, Subject};
use crate::{Account, AccountError, Accounts};

impl Accounts {
    /// Has watched guards ask about each token of the account, and each that has one of its shares.
    pub(crate) async fn doubt_tokens_of(&self, account_id: &str) -> Stored<()> {
        if !could_exist(account_id) || account_id.len() > MAX_NAME_BYTES {
            return Ok(());
        }
        self.0.directory.append(&Revocation::end_of(Subject::Tokens, account_id, self.now())).await
    }

    /// The error of such a call, once the account's tokens are in doubt.
    pub(crate) async fn not_found(&self, account_id: &str) -> AccountError {
        self.doubt_tokens_of(account_id).await.map_or_else(Into::into, |()| AccountError::NotFound)
    }

    pub(crate) async fn account_to_restrict(&self, id: &str) -> Result<Account, AccountError> {
        match self.record(id).await? {
            Some(account) => Ok(account),
            None => Err(self.not_found(id).await),
        }
    }
}
