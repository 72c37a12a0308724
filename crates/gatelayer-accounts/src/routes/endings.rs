//! The routes by which a member ends sessions and shares of their own.
//!
//! Each call writes to the log, also when the store has nothing to end, since it may have lost it. So
//! past a limit only the calls that do end something are answered. A thief who uses the limit up
//! cannot keep the owner from ending their session.

use gatelayer_core::Refusal;

use super::browser_calls::{Member, member};
use super::rate_limit::RateLimit;
use super::table::Call;
use super::{Answer, no_content};
use crate::Accounts;
use crate::sessions::Ending;

const PER_MINUTE: u32 = 60;

/// By the id of the account.
pub(crate) struct EndingLimit(RateLimit<String>);

impl Default for EndingLimit {
    fn default() -> Self {
        Self(RateLimit::new(PER_MINUTE, "sign-outs and revocations"))
    }
}

fn count(accounts: &Accounts, account_id: &str) -> Result<(), Refusal> {
    accounts.0.ending_limit.0.count(account_id.into(), accounts.now())
}

pub(super) async fn end_other_sessions(accounts: &Accounts, call: Call<'_>) -> Answer {
    let Member { account_id, session_id } = member(accounts, call).await?;
    if let Err(over_limit) = count(accounts, &account_id) {
        let sessions = accounts.0.sessions.sessions_of(&account_id).await?;
        match sessions.iter().find(|session| session.id != session_id) {
            Some(other) if accounts.end_stored_session(&account_id, &other.id).await? => {}
            _ => return Err(over_limit),
        }
    }
    accounts.end(Ending::OfAccount { account_id, except: Some(session_id) }).await?;
    Ok(no_content())
}

pub(super) async fn end_session(accounts: &Accounts, call: Call<'_>) -> Answer {
    let Member { account_id, .. } = member(accounts, call).await?;
    let was_there = accounts.end_stored_session(&account_id, call.parameter).await?;
    answer(accounts, &account_id, was_there).await
}

pub(super) async fn revoke_share(accounts: &Accounts, call: Call<'_>) -> Answer {
    let Member { account_id, .. } = member(accounts, call).await?;
    let was_there = accounts.revoke_stored_share(&account_id, call.parameter).await?;
    answer(accounts, &account_id, was_there).await
}

async fn answer(accounts: &Accounts, account_id: &str, was_there: bool) -> Answer {
    if was_there {
        return Ok(no_content());
    }
    count(accounts, account_id)?;
    Err(accounts.not_found(account_id).await.into())
}
