//! Finishing a sign-in that was held for its second factor.

use std::time::Duration;

use gatelayer_core::internal::not_found;
use gatelayer_core::{Refusal, Request};
use http::StatusCode;

use crate::audit::audit;
use crate::error::named_refusal;
use crate::html::page;
use crate::routes::Answer;
use crate::routes::manual::{Needs, ends_in, gives};
use crate::routes::refresh::{Delivery, reply};
use crate::routes::schemas::{object, signed_in, text};
use crate::routes::table::{Call, Route, routes};
use crate::second_factor::{HELD_COOKIE, HeldSignIn};
use crate::sessions::{Factor, Start, Way};
use crate::signin::{CodePage, Onwards, PostedCode, Routes};
use crate::store::from_json;
use crate::{AccountError, Accounts, Browser};

const MAX_FAILURES: i64 = 10;
const FAILURE_WINDOW: Duration = Duration::from_secs(15 * 60);

pub(in crate::signin) const ROUTES: &[Route<Routes>] = routes! {
    GET "/second-factor" => show, "The page that asks for the second factor",
        ends_in(200).or(&[429]).needs(Needs::Proof("a sign-in that is held"));
    POST "/second-factor" => finish, "Finishes a sign-in by a code, from the app or for recovery",
        gives(200, signed_in()).takes(object([("code", text())])).or(&[303, 403, 409, 429]).needs(Needs::Proof("a sign-in that is held, and a code"));
};

async fn show(routes: &Routes, Call { request, .. }: Call<'_>) -> Answer {
    held_sign_in(routes, request).await?;
    let form = CodePage::new(routes.public_path("second-factor")).with_site(routes.site_name());
    Ok(page(StatusCode::OK, routes.ways.pages.second_factor(&form)))
}

async fn finish(routes: &Routes, call: Call<'_>) -> Answer {
    let (accounts, request) = (&routes.accounts, call.request);
    let sender = call.sender().await?;
    let (key, held) = held_sign_in(routes, request).await?;
    let PostedCode { code } = call.fields("`code`").await?;
    let account =
        accounts.enabled_account(&held.account_id).await?.ok_or(AccountError::Disabled)?;
    let (factor, mark) = spend_counted(accounts, &account.id, &code).await?;
    accounts.0.sessions.take_once(&key).await?.ok_or_else(nothing_held)?;
    #[cfg(feature = "passkeys")]
    if let Some(passkey) = &held.passkey_to_trust {
        accounts.trust_passkey(&account.id, passkey).await?;
    }
    let (method, stamp) = (&held.method, &held.password_stamp);
    let way =
        Way::WithSecondFactor { method, factor, mark: &mark, stamp, proved_at: held.proved_at };
    if held.tokens_in_body {
        let refreshed = accounts.begin(account, Start::by(way, &Browser::of(request))).await?;
        return Ok(reply(&refreshed, Delivery::Body));
    }
    routes.let_in(request, account, way, Onwards { sender, return_to: &held.return_to }).await
}

/// With its key in the store. Of two, either may have been planted by a sibling domain.
async fn held_sign_in(
    routes: &Routes,
    request: &Request<'_>,
) -> Result<(String, HeldSignIn), Refusal> {
    let accounts = &routes.accounts;
    let cookies = accounts.cookies_in(request, HELD_COOKIE)?;
    if cookies.is_empty() && !routes.ways.offers_totp {
        return Err(not_found());
    }
    routes.count_call(request)?;
    let mut live = Vec::new();
    for key in cookies.into_iter().map(HeldSignIn::key_of) {
        let stored = accounts.0.sessions.peek_once(&key).await?;
        if let Some((json, _)) = routes.if_alive(stored) {
            live.push((key, from_json::<HeldSignIn>(&json)?));
        }
    }
    let (key, held) = live.pop().filter(|_| live.is_empty()).ok_or_else(nothing_held)?;
    if accounts.password_stamp(&held.account_id).await? != held.password_stamp {
        return Err(nothing_held());
    }
    Ok((key, held))
}

/// A guess is counted before it is checked, or parallel ones would all get their turn.
async fn spend_counted(
    accounts: &Accounts,
    id: &str,
    code: &str,
) -> Result<(Factor, String), Refusal> {
    let failure = accounts.count(format!("factor_failures:{id}"), FAILURE_WINDOW).await?;
    let outcome = if failure.place > MAX_FAILURES {
        let wait = failure.wait;
        Err(Refusal::throttled("too_many_codes", wait)
            .with_detail(format!("over the limit of {MAX_FAILURES} wrong codes in 15 minutes")))
    } else {
        accounts.spend_code(id, code).await.map_err(Refusal::from)
    };
    let Some(outcome) = outcome.transpose() else {
        audit!("second_factor_failed", account = id);
        let detail = "the code is wrong, or was already used";
        return Err(named_refusal(StatusCode::UNAUTHORIZED, "code_wrong", detail));
    };
    if let Err(cause) = accounts.uncount(&failure).await {
        tracing::warn!(target: "gatelayer", reason = "right_code_counted", %cause, "a code that was not wrong still counts");
    }
    outcome
}

fn nothing_held() -> Refusal {
    let detail = "no sign-in of the last 5 minutes is waiting for a second factor";
    named_refusal(StatusCode::UNAUTHORIZED, "sign_in_expired", detail)
}
