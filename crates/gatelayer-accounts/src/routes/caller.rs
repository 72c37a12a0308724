//! Who calls a route, by their access token and the store's word of now.

use gatelayer_core::Refusal;
use http::Method;

use super::table::Call;
use crate::Accounts;
use crate::tokens::{Live, only_valid};

/// A caller who is no guest.
pub(super) struct Member {
    pub(super) account_id: String,
    pub(super) session_id: String,
}

pub(crate) async fn caller(accounts: &Accounts, call: Call<'_>) -> Result<Live, Refusal> {
    // First, or a slow body would carry a session past whatever ended it.
    if call.request.method() == Method::POST {
        call.request.body(call.limit).await?;
    }
    let ask = |token: String| async move { Ok(accounts.live_caller(&token).await?) };
    only_valid(accounts.0.access_tokens.find_in(call.request)?, ask).await
}

pub(super) async fn member(accounts: &Accounts, call: Call<'_>) -> Result<Member, Refusal> {
    let Live { caller, session_id, .. } = caller(accounts, call).await?;
    let (account, session_id) = caller.account.zip(session_id).ok_or_else(account_required)?;
    Ok(Member { account_id: account.id, session_id })
}

pub(crate) fn account_required() -> Refusal {
    Refusal::forbidden("account_required").with_detail("this needs an account")
}
