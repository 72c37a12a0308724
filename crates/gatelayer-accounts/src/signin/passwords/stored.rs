//! Checking and changing the password that an account has.

use std::time::Duration;

use gatelayer_core::StoreError;
use gatelayer_guards::password::{PasswordHash, Passwords};
use gatelayer_guards::throttle::Throttle;
use gatelayer_guards::users::{Lookup, User, UserStore};
use gatelayer_support::tasks::detached;

use crate::audit::{audit, audited_as, client};
use crate::sessions::{Ending, stamp_of};
use crate::signin::Recipient;
use crate::store::PasswordRecord;
use crate::{Account, AccountError, Accounts};

const OVERTAKEN: AccountError =
    AccountError::Conflict("account_changed", "the account was changed meanwhile");
const NO_ADDRESS: AccountError =
    AccountError::Conflict("address_required", "a password needs an e-mail address to go with it");

/// Whose password was right, and which.
pub(super) struct Owner {
    pub(super) account: Account,
    pub(super) stamp: String,
}

/// A change by somebody who is signed in. They may be a thief, so it neither undoes a reset nor voids
/// the link to one.
pub(super) struct Change {
    pub(super) session_id: String,
    /// As it was before their session was last seen alive.
    pub(super) from: Option<PasswordRecord>,
}

struct ByAddress(Accounts);

impl UserStore for ByAddress {
    async fn find(&self, lookup: Lookup<'_>) -> Result<Option<User>, StoreError> {
        let Some(recipient) = Recipient::parse(lookup.name()) else { return Ok(None) };
        let account = self.0.account_of_mailbox(&recipient).await.map_err(StoreError::new)?;
        // Asked for an unknown address too, which so takes as long.
        let id = account.as_ref().map_or("", |account| &account.id);
        let password = self.0.0.directory.password(id).await?;
        Ok(account.zip(password).map(|(account, PasswordRecord { hash, .. })| {
            let user = User::new(&account.id, PasswordHash::from_stored(&hash));
            user.attach(Owner { account, stamp: stamp_of(&hash) })
        }))
    }
}

pub(in crate::signin) fn checker(accounts: &Accounts, throttle: Throttle) -> Passwords {
    Passwords::new(ByAddress(accounts.clone())).throttle(throttle).remember_for(Duration::ZERO)
}

impl Accounts {
    /// Sets the password of an account, and signs it out everywhere. It asks for no proof, and takes
    /// any salted hash that gatelayer reads, so it also brings in another system's users.
    ///
    /// # Errors
    /// [`AccountError::NotFound`], [`AccountError::Conflict`] if the account has no e-mail address, or
    /// [`AccountError::Malformed`] for any other hash.
    pub async fn set_password(
        &self,
        account_id: &str,
        hash: &PasswordHash,
    ) -> Result<(), AccountError> {
        let account = self.account(account_id).await?.ok_or(AccountError::NotFound)?;
        self.replace_password(account.id, hash, None).await.map(drop)
    }

    /// Gives the new password's stamp. With no `change`, it is a reset.
    pub(super) async fn replace_password(
        &self,
        account_id: String,
        hash: &PasswordHash,
        change: Option<Change>,
    ) -> Result<String, AccountError> {
        let unfit = || AccountError::Malformed("only a salted hash can be stored".into());
        let hash = hash.encoded().filter(|text| text.contains('$')).ok_or_else(unfit)?;
        if !self.record(&account_id).await?.is_some_and(|account| account.has_address()) {
            return Err(NO_ADDRESS);
        }
        let accounts = self.clone();
        detached(audited_as(client(), async move {
            let except = change.as_ref().map(|change| &change.session_id);
            let others =
                || Ending::OfAccount { account_id: account_id.clone(), except: except.cloned() };
            let (reset_at, only_over) = match change.as_ref().map(|change| &change.from) {
                Some(Some(from)) => (from.reset_at, Some(&*from.hash)),
                Some(None) => (0, Some("")),
                None => (accounts.now(), None),
            };
            // Also before, so that no failure leaves a new password beside the old sessions.
            accounts.end(others()).await?;
            let password = PasswordRecord { hash, reset_at };
            if !accounts.0.directory.put_password(&account_id, &password, only_over).await? {
                return Err(OVERTAKEN);
            }
            audit!("password_set", account = account_id);
            accounts.end(others()).await?;
            Ok(stamp_of(&password.hash))
        }))
        .await
    }
}
