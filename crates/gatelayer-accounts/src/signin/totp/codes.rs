//! Making a secret and recovery codes, and spending a code.

use gatelayer_core::{StoreError, opaque_debug};
use gatelayer_support::random;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;
use totp_rs::{Builder, Secret};

use crate::audit::audit;
use crate::ids::{could_exist, digest};
use crate::sessions::Factor;
use crate::store::{Sealed, Stored};
use crate::time::seconds;
use crate::{AccountError, Accounts};

const RECOVERY_CODES: usize = 10;
/// Of each name in the picture, which must stay easy to scan.
const MAX_LABEL_BYTES: usize = 80;
const ALREADY_ON: AccountError =
    AccountError::Conflict("totp_already_on", "the second factor is on already; turn it off first");
const NOT_STARTED: AccountError =
    AccountError::Conflict("totp_not_started", "no new secret is waiting for its first code");
const NOT_ON: AccountError = AccountError::Conflict("totp_not_on", "the second factor is off");
const UNREADABLE: AccountError = AccountError::Conflict(
    "totp_unreadable",
    "the site's keys were replaced, so the app's codes no longer work; use a recovery code",
);

/// What a user's authenticator app needs. It cannot be had again.
#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct TotpSetup {
    /// In base 32, to type in.
    pub secret: String,
    /// The same as an `otpauth://` URI, to show as a QR code.
    pub uri: String,
}

opaque_debug!(TotpSetup);

impl Accounts {
    /// Makes a secret for an account, which the app lists under `site_name`. Nothing is asked of the
    /// user until [`confirm_totp`](Self::confirm_totp).
    ///
    /// # Errors
    /// [`AccountError::NotFound`], or [`AccountError::Conflict`] if the factor is on.
    pub async fn start_totp(
        &self,
        account_id: &str,
        site_name: &str,
    ) -> Result<TotpSetup, AccountError> {
        let account = self.account(account_id).await?.ok_or(AccountError::NotFound)?;
        let secret = Secret::new_stack(random::bytes()?);
        let sealed = self.0.sealer.seal(secret.as_bytes(), &account.id)?;
        if !self.0.directory.start_factor(&account.id, &sealed, self.now()).await? {
            return Err(ALREADY_ON);
        }
        let [site, user] = [site_name, &account.identifier].map(|name| {
            let name = name[..name.floor_char_boundary(MAX_LABEL_BYTES)].replace(':', " ");
            utf8_percent_encode(&name, NON_ALPHANUMERIC).to_string()
        });
        let secret = secret.to_base32();
        let uri = format!("otpauth://totp/{site}:{user}?secret={secret}&issuer={site}");
        Ok(TotpSetup { secret, uri })
    }

    /// Turns the second factor on by its first code, which is spent. Gives ten recovery codes, which
    /// cannot be had again.
    ///
    /// # Errors
    /// [`AccountError::WrongCode`], or [`AccountError::Conflict`] if no secret is waiting.
    pub async fn confirm_totp(
        &self,
        account_id: &str,
        code: &str,
    ) -> Result<Vec<String>, AccountError> {
        Ok(self.turn_totp_on(account_id, code).await?.0)
    }

    /// Gives the recovery codes, and the factor's mark.
    pub(super) async fn turn_totp_on(
        &self,
        account_id: &str,
        code: &str,
    ) -> Result<(Vec<String>, String), AccountError> {
        let account = self.account(account_id).await?.ok_or(AccountError::NotFound)?;
        let directory = &self.0.directory;
        let waiting =
            directory.factor(&account.id).await?.filter(|factor| factor.confirmed_at.is_none());
        let waiting = waiting.ok_or(NOT_STARTED)?;
        let (mark, secret) = (waiting.mark(), waiting.secret);
        let step = self.step_of(&plain(code), &secret, &account.id)?;
        let step = step.ok_or(AccountError::WrongCode)?;
        let (codes, digests) = recovery_codes(&account.id)?;
        if !directory.confirm_factor(&account.id, &secret, step, &digests, self.now()).await? {
            return Err(NOT_STARTED);
        }
        audit!("second_factor_added", account = account.id);
        Ok((codes, mark))
    }

    /// Gives ten recovery codes in place of those that the account has.
    ///
    /// # Errors
    /// [`AccountError::Conflict`] if it has no second factor.
    pub async fn replace_recovery_codes(
        &self,
        account_id: &str,
    ) -> Result<Vec<String>, AccountError> {
        let (codes, digests) = recovery_codes(account_id)?;
        if !could_exist(account_id)
            || !self.0.directory.replace_recovery_codes(account_id, &digests).await?
        {
            return Err(NOT_ON);
        }
        audit!("recovery_codes_replaced", account = account_id);
        Ok(codes)
    }

    /// Which kind of code it was, and the mark of its factor. `None` if it is wrong or spent.
    pub(super) async fn spend_code(
        &self,
        account_id: &str,
        code: &str,
    ) -> Result<Option<(Factor, String)>, AccountError> {
        let (code, directory) = (plain(code), &self.0.directory);
        let Some(factor) = self.confirmed_factor(account_id).await? else { return Ok(None) };
        if !is_from_an_app(&code) {
            // Base 32 has neither digit, and handwriting confuses them with these letters.
            let digest = recovery_digest(account_id, &code.replace('0', "o").replace('1', "l"));
            let was_there = directory.spend_recovery_code(account_id, &digest).await?;
            return Ok(was_there.then(|| (Factor::RecoveryCode, factor.mark())));
        }
        let Some(step) = self.step_of(&code, &factor.secret, account_id)? else { return Ok(None) };
        let was_unspent = directory.spend_step(account_id, &factor.secret, step).await?;
        Ok(was_unspent.then(|| (Factor::Totp, factor.mark())))
    }

    /// Six digits of SHA-1 every 30 seconds, which is all that every app knows, and one step either way.
    fn step_of(
        &self,
        code: &str,
        secret: &Sealed,
        account_id: &str,
    ) -> Result<Option<i64>, AccountError> {
        let secret = self.0.sealer.open(secret, account_id).ok_or(UNREADABLE)?;
        let totp = Builder::new().with_secret(secret).with_skew(1).build();
        let step = totp.map_err(StoreError::new)?.check(code, seconds(self.now()));
        Ok(step.filter(|_| is_from_an_app(code)).and_then(|step| step.try_into().ok()))
    }
}

/// Apps and the list of recovery codes show them in groups.
fn plain(code: &str) -> String {
    code.replace(|c: char| c.is_whitespace() || c == '-', "").to_ascii_lowercase()
}

fn is_from_an_app(code: &str) -> bool {
    code.len() == 6 && code.bytes().all(|byte| byte.is_ascii_digit())
}

/// Each has 120 bits, so a quick hash is enough, and needs no key that could be lost.
fn recovery_codes(account_id: &str) -> Stored<(Vec<String>, Vec<String>)> {
    let one = |_| {
        let code = plain(&Secret::new(random::bytes::<15>()?.into()).to_base32());
        let groups: Vec<_> = code.as_bytes().chunks(4).map(String::from_utf8_lossy).collect();
        Ok((groups.join("-"), recovery_digest(account_id, &code)))
    };
    (0..RECOVERY_CODES).map(one).collect()
}

fn recovery_digest(account_id: &str, code: &str) -> String {
    digest::<32>(&format!("{account_id}:{code}"))
}
