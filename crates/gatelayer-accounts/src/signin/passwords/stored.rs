//! Checking and changing the password that an account has.

use std::time::Duration;

use gatelayer_core::StoreError;
use gatelayer_guards::password::{PasswordHash, Passwords};
use gatelayer_guards::throttle::Throttle;
use gatelayer_guards::users::{Lookup, User, UserStore};
use gatelayer_support::tasks::detached;

use crate::audit::{audit, audited_as, client};
use crate::sessions::{Ending, stamp_of};
use crate::signin::{Link, Recipient};
use crate::store::PasswordRecord;
use crate::{Account, AccountError, Accounts};

/// A reset loses a race only to a change that was under way when it ended the sessions.
const MAX_RACES: usize = 8;
const OVERTAKEN: AccountError =
    AccountError::Conflict("account_changed", "the account was changed meanwhile");
const NO_ADDRESS: AccountError =
    AccountError::Conflict("address_required", "a password needs an e-mail address to go with it");

/// Whose password was right, and which.
pub(super) struct Owner {
    pub(super) account: Account,
    pub(super) stamp: String,
}

/// Why a password is set.
pub(super) enum Cause {
    /// A reset by the application.
    Application,
    /// A reset by a link, which another reset voids.
    Link(Link),
    /// By somebody who is signed in. They may be a thief, so it neither undoes a reset nor voids the
    /// link to one.
    Change {
        session_id: String,
        /// As it was before their session was last seen alive.
        from: Option<PasswordRecord>,
    },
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
    /// Sets the password of an account, signs it out everywhere and voids its mailed links. It asks for
    /// no proof, and takes any salted hash that gatelayer reads, so it also brings in another
    /// system's users.
    ///
    /// # Errors
    /// [`AccountError::NotFound`], [`AccountError::Conflict`] if the account has no e-mail address, or
    /// [`AccountError::Malformed`] for any other hash.
    pub async fn set_password(
        &self,
        account_id: &str,
        hash: &PasswordHash,
    ) -> Result<(), AccountError> {
        let account = self.account_to_restrict(account_id).await?;
        self.replace_password(account.id, hash, Cause::Application).await.map(drop)
    }

    /// Gives the new password's stamp. `None` if the link is void.
    pub(super) async fn replace_password(
        &self,
        account_id: String,
        hash: &PasswordHash,
        cause: Cause,
    ) -> Result<Option<String>, AccountError> {
        let unfit = || AccountError::Malformed("only a salted hash can be stored".into());
        let hash = hash.encoded().filter(|text| text.contains('$')).ok_or_else(unfit)?;
        if !self.record(&account_id).await?.is_some_and(|account| account.has_address()) {
            return Err(NO_ADDRESS);
        }
        let accounts = self.clone();
        detached(audited_as(client(), async move {
            accounts.store_password(&account_id, hash, cause).await
        }))
        .await
    }

    async fn store_password(
        &self,
        account_id: &str,
        hash: String,
        cause: Cause,
    ) -> Result<Option<String>, AccountError> {
        let (directory, mut new) = (&self.0.directory, PasswordRecord { hash, reset_at: 0 });
        for _ in 0..MAX_RACES {
            let (old, except) = match &cause {
                Cause::Change { session_id, from } => (from.clone(), Some(session_id)),
                _ => (directory.password(account_id).await?, None),
            };
            if matches!(&cause, Cause::Link(link) if !link.outlives(old.as_ref())) {
                return Ok(None);
            }
            let (old_hash, last_reset) =
                old.map(|old| (old.hash, old.reset_at)).unwrap_or_default();
            // Each reset has another time than the last, whatever the clock says.
            new.reset_at =
                if except.is_some() { last_reset } else { self.now().max(last_reset + 1) };
            let others =
                || Ending::OfAccount { account_id: account_id.into(), except: except.cloned() };
            // Also before, so that no failure leaves a new password beside the old sessions.
            self.end(others()).await?;
            if directory.put_password(account_id, &new, &old_hash).await? {
                audit!("password_set", account = account_id);
                self.end(others()).await?;
                return Ok(Some(stamp_of(&new.hash)));
            }
            if except.is_some() {
                break;
            }
        }
        Err(OVERTAKEN)
    }
}
