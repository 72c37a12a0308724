//! The routes that browsers and apps call.

use std::time::Duration;

use gatelayer_core::Response;
use http::StatusCode;
use serde::{Deserialize, Serialize};

use super::caller::{Member, caller, member};
use super::manual::{Needs, ends_in, gives};
use super::refresh::{logout, refresh};
use super::schemas::{
    self, list, new_share, posted_tokens, refreshed, session, share, share_request,
};
use super::table::{Call, Route, routes};
use super::{Answer, endings, no_content, ok};
use crate::{AccountError, Accounts, Rights, Session};

pub(super) const ROUTES: &[Route<Accounts>] = routes! {
    POST "/refresh" => refresh, "Trades a refresh token and shares for an access token",
        gives(200, refreshed()).may_take(posted_tokens()).or(&[403]).needs(Needs::Proof("a refresh token or a share"));
    POST "/logout" => logout, "Ends the session of each token that is shown",
        ends_in(204).may_take(posted_tokens()).or(&[303, 403]).needs(Needs::Nothing);
    GET "/me" => me, "The caller's account and rights",
        gives(200, schemas::caller());
    GET "/sessions" => list_sessions, "The caller's sessions",
        gives(200, list(session())).or(&[403]);
    DELETE "/sessions" => end_other_sessions, "Ends the caller's other sessions",
        ends_in(204).or(&[429]);
    DELETE "/sessions/{id}" => end_session, "Ends one of the caller's sessions",
        ends_in(204).or(&[404, 429]);
    GET "/shares" => list_shares, "The caller's shares",
        gives(200, list(share())).or(&[403]);
    POST "/shares" => create_share, "Shares some of the caller's rights",
        gives(201, new_share()).takes(share_request()).needs(Needs::CredentialAnd("the right to share these rights"));
    DELETE "/shares/{id}" => revoke_share, "Revokes one of the caller's shares",
        ends_in(204).or(&[404, 429]);
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ShareRequest {
    rights: Rights,
    expires_in: Option<u64>,
}

#[derive(Serialize)]
struct ListedSession {
    current: bool,
    #[serde(flatten)]
    session: Session,
}

async fn me(accounts: &Accounts, call: Call<'_>) -> Answer {
    Ok(ok(&caller(accounts, call).await?.caller))
}

async fn list_sessions(accounts: &Accounts, call: Call<'_>) -> Answer {
    let Member { account_id, session_id } = member(accounts, call).await?;
    let listed = |session: Session| ListedSession { current: session.id == session_id, session };
    let sessions: Vec<_> = accounts.sessions(&account_id).await?.into_iter().map(listed).collect();
    Ok(ok(&sessions))
}

async fn end_other_sessions(accounts: &Accounts, call: Call<'_>) -> Answer {
    let Member { account_id, session_id } = member(accounts, call).await?;
    endings::end_other_sessions(accounts, account_id, session_id).await?;
    Ok(no_content())
}

async fn end_session(accounts: &Accounts, call: Call<'_>) -> Answer {
    let Member { account_id, .. } = member(accounts, call).await?;
    endings::end_session(accounts, &account_id, call.parameter).await?;
    Ok(no_content())
}

async fn list_shares(accounts: &Accounts, call: Call<'_>) -> Answer {
    Ok(ok(&accounts.shares(&member(accounts, call).await?.account_id).await?))
}

async fn create_share(accounts: &Accounts, call: Call<'_>) -> Answer {
    let Member { account_id, session_id } = member(accounts, call).await?;
    let ShareRequest { rights, expires_in } = call.json().await?;
    let lifetime = expires_in.map(Duration::from_secs);
    let share = accounts.create_share(&account_id, &rights, lifetime).await?;
    // Whoever ends a thief's sessions and then revokes the shares must not miss this one.
    if accounts.live_session(&account_id, &session_id).await?.is_none() {
        drop(accounts.revoke_share(&account_id, &share.id).await);
        return Err(AccountError::InvalidToken("session_ended").into());
    }
    Ok(Response::json(StatusCode::CREATED, &share))
}

async fn revoke_share(accounts: &Accounts, call: Call<'_>) -> Answer {
    let Member { account_id, .. } = member(accounts, call).await?;
    endings::revoke_share(accounts, &account_id, call.parameter).await?;
    Ok(no_content())
}
