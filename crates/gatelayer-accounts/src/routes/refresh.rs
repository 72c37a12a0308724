//! `POST /refresh` and `POST /logout`.

use gatelayer_core::{Refusal, Request, Response};
use gatelayer_support::credentials::{MAX_CREDENTIAL_BYTES, credentials_for};
use serde::Serialize;

use super::cookies::{ACCESS_COOKIE, Jar, REFRESH_COOKIE, SHARES_COOKIE};
use super::navigation::way_back;
use super::posted_tokens::PostedTokens;
use super::stray_tokens::tokens_in_head;
use super::table::Call;
use super::{Answer, no_content, ok};
use crate::{AccountError, Accounts, Caller, Refreshed, Tokens};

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
pub(crate) enum Delivery {
    Cookies,
    Body,
}

pub(crate) fn reply(refreshed: &Refreshed, delivery: Delivery) -> Response {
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

pub(super) async fn refresh(accounts: &Accounts, Call { request, limit, .. }: Call<'_>) -> Answer {
    let posted = PostedTokens::read(request, limit).await?;
    let shares: Vec<_> = posted.shares.iter().flatten().map(String::as_str).collect();
    if let Some(token) = &posted.refresh_token {
        return Ok(reply(&accounts.refresh(Some(token), &shares).await?, Delivery::Body));
    }

    match refresh_cookies(Jar::new(accounts), request, &shares).await? {
        (Ok(refreshed), jar) => Ok(jar.onto(reply(&refreshed, Delivery::Cookies))),
        (Err(refusal), jar) => {
            let response = jar.onto(refusal.problem());
            Err(refusal.rendered_as(response))
        }
    }
}

/// Refreshes by a browser's cookies. The inner error says why there is nothing to refresh.
pub(super) async fn refresh_cookies<'a>(
    jar: Jar<'a>,
    request: &Request<'_>,
    posted_shares: &[&str],
) -> Result<(Result<Refreshed, Refusal>, Jar<'a>), Refusal> {
    let (accounts, mut refusal, mut presented) =
        (jar.accounts, Refusal::absent("nothing_to_refresh"), None);
    let in_cookie = accounts.cookies_in(request, REFRESH_COOKIE)?;
    if !in_cookie.is_empty() {
        match accounts.present(&in_cookie).await {
            Ok(good) => presented = Some(good),
            // The cookie is left alone: another tab may have just signed in and replaced it.
            Err(dead @ AccountError::InvalidToken(_)) => refusal = dead.into(),
            Err(failure) => return Err(failure.into()),
        }
    }
    let shares = accounts.cookies_in(request, SHARES_COOKIE).unwrap_or_default();
    let held = accounts.held_shares(&shares, posted_shares).await?;
    let jar = held.record_in(jar);
    if presented.is_none() && held.shares.is_empty() {
        return held.failure.map_or(Ok((Err(refusal), jar)), |failure| Err(failure.into()));
    }
    let jar =
        jar.clear_access_of_host(&accounts.cookies_in(request, ACCESS_COOKIE).unwrap_or_default());
    let refreshed = accounts.renew(presented, &held.shares, jar.room_for_tokens()).await?;
    let jar = jar.set_tokens(&refreshed);
    Ok((Ok(refreshed), jar))
}

/// Ends the session of each token that is shown, and succeeds also when there is none to end. What
/// cannot be read may hold a token, so it is refused, but only after the others have been ended.
pub(super) async fn logout(accounts: &Accounts, Call { request, limit, .. }: Call<'_>) -> Answer {
    let found = [PostedTokens::find_all(request, limit).await, tokens_in_head(request)];
    let [in_body, in_head] = found.each_ref().map(|found| {
        found.as_ref().map_err(Clone::clone).map(|all| all.iter().map(String::as_str).collect())
    });
    let in_header = credentials_for(request, "Bearer", MAX_CREDENTIAL_BYTES)
        .map(|bearer| bearer.and_then(|token| str::from_utf8(token).ok()).into_iter().collect());
    let shown: [Result<Vec<&str>, Refusal>; 5] = [
        in_body,
        in_head,
        in_header,
        accounts.cookies_in(request, REFRESH_COOKIE),
        accounts.cookies_in(request, ACCESS_COOKIE),
    ];
    let mut tokens: Vec<_> = shown.iter().flatten().flatten().copied().collect();
    // Most are found twice, and each is going to be verified.
    tokens.sort_unstable();
    tokens.dedup();
    accounts.end_sessions_of(&tokens).await?;
    shown.into_iter().try_for_each(|tokens| tokens.map(drop))?;
    let onwards = way_back(&accounts.0.site, request, &request.body(limit).await?);
    let jar =
        Jar::new(accounts).clear_access_of_host(&accounts.cookies_in(request, ACCESS_COOKIE)?);
    Ok(jar.clear_session().onto(onwards.unwrap_or_else(no_content)))
}
