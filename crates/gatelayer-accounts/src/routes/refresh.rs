//! `POST /refresh` and `POST /logout`.

use gatelayer_core::{BodyLimit, Refusal, Request, Response};
use serde::{Deserialize, Serialize};

use super::cookies::{Jar, REFRESH_COOKIE, cookie};
use super::{Answer, no_content, ok, read_optional_json};
use crate::accounts::Grant;
use crate::{AccountError, Accounts, Caller, Refreshed, Tokens};

#[derive(Default, Deserialize)]
struct Posted {
    refresh_token: Option<String>,
    shares: Option<Vec<String>>,
}

#[derive(Serialize)]
struct Reply<'a> {
    #[serde(flatten)]
    caller: &'a Caller,
    expires_in: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    tokens: Option<Tokens>,
}

/// Where a client gets its tokens. A browser's stay out of the body, where scripts could read them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Delivery {
    Cookies,
    Body,
}

pub(super) fn reply(refreshed: &Refreshed, delivery: Delivery) -> Response {
    let refresh_token = refreshed.refresh_token.clone().filter(|_| delivery == Delivery::Body);
    ok(&Reply {
        caller: &refreshed.caller,
        expires_in: refreshed.expires_in.as_secs(),
        tokens: refresh_token.map(|refresh_token| Tokens {
            access_token: refreshed.access_token.clone(),
            refresh_token,
        }),
    })
}

pub(super) async fn refresh(
    accounts: &Accounts,
    request: &Request<'_>,
    limit: BodyLimit,
) -> Answer {
    let posted: Posted = read_optional_json(request, limit).await?;
    let shares: Vec<_> = posted.shares.iter().flatten().map(String::as_str).collect();
    if let Some(token) = &posted.refresh_token {
        return Ok(reply(&accounts.refresh(Some(token), &shares).await?, Delivery::Body));
    }

    let mut refusal = Refusal::absent("nothing_to_refresh");
    let mut presented = None;
    if let Some(token) = cookie(request, REFRESH_COOKIE) {
        match accounts.present(token).await {
            Ok(good) => presented = Some(good),
            // The cookie is left alone: another tab may have just signed in and replaced it.
            Err(dead @ AccountError::InvalidToken(_)) => refusal = dead.into(),
            Err(failure) => return Err(failure.into()),
        }
    }
    let held = accounts.held_shares(request, &shares).await?;
    let jar = Jar::new(accounts).set_shares(&held, request);
    if presented.is_none() && held.shares.is_empty() {
        let response = jar.onto(refusal.problem());
        return Err(refusal.rendered_as(response));
    }
    let refreshed = accounts.renew(presented, &held.shares).await?;
    Ok(jar.set_tokens(&refreshed).onto(reply(&refreshed, Delivery::Cookies)))
}

/// Ends the session of each token that is shown, and succeeds also when there is none to end.
pub(super) async fn logout(accounts: &Accounts, request: &Request<'_>, limit: BodyLimit) -> Answer {
    let posted: Posted = read_optional_json(request, limit).await?;
    for token in
        [posted.refresh_token.as_deref(), cookie(request, REFRESH_COOKIE)].into_iter().flatten()
    {
        accounts.end_session_of(token).await?;
    }
    let tokens = &accounts.0.access_tokens;
    if let Ok(token) = tokens.find_in(request)
        && let Ok(who) = tokens.verify(&token).await
        && let Some(session_id) = Grant::of(&who).and_then(|grant| grant.session_id.as_ref())
    {
        accounts.0.sessions.delete_session(who.subject(), session_id).await?;
    }
    Ok(Jar::new(accounts).clear_session().onto(no_content()))
}
