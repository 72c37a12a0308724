//! How a member ends something of their own.
//!
//! Each call writes to the log, also when the store has nothing to end, since it may have lost it. So
//! past a limit only the calls that do end something are answered. A thief who uses the limit up
//! cannot keep the owner from ending their session.

use gatelayer_core::Refusal;

use super::rate_limit::RateLimit;
use crate::Accounts;
use crate::sessions::Ending;

const PER_MINUTE: u32 = 60;

/// By the id of the account.
pub(crate) struct EndingLimit(RateLimit<String>);

impl Default for EndingLimit {
    fn default() -> Self {
        Self(RateLimit::new(PER_MINUTE, "sign-outs and removals"))
    }
}

/// For a call that may end nothing.
pub(crate) fn count(accounts: &Accounts, account_id: &str) -> Result<(), Refusal> {
    accounts.0.ending_limit.0.count(account_id.into(), accounts.now())
}

pub(crate) async fn end_other_sessions(
    accounts: &Accounts,
    account_id: String,
    own: String,
) -> Result<(), Refusal> {
    if let Err(over_limit) = count(accounts, &account_id) {
        let sessions = accounts.0.sessions.sessions_of(&account_id).await?;
        match sessions.iter().find(|session| session.id != own) {
            Some(other) if accounts.end_stored_session(&account_id, &other.id).await? => {}
            _ => return Err(over_limit),
        }
    }
    Ok(accounts.end(Ending::OfAccount { account_id, except: Some(own) }).await?)
}

pub(crate) async fn end_session(
    accounts: &Accounts,
    account_id: &str,
    id: &str,
) -> Result<(), Refusal> {
    if accounts.end_stored_session(account_id, id).await? {
        return Ok(());
    }
    not_found(accounts, account_id).await
}

pub(super) async fn revoke_share(
    accounts: &Accounts,
    account_id: &str,
    id: &str,
) -> Result<(), Refusal> {
    if accounts.revoke_stored_share(account_id, id).await? {
        return Ok(());
    }
    not_found(accounts, account_id).await
}

async fn not_found(accounts: &Accounts, account_id: &str) -> Result<(), Refusal> {
    count(accounts, account_id)?;
    Err(accounts.not_found(account_id).await.into())
}
