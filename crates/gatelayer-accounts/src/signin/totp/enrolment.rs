//! Turning the second factor on and off.

use gatelayer_core::{Refusal, StoreError};
use http::StatusCode;
use qrcode::QrCode;
use qrcode::render::svg;
use serde_json::json;

use crate::html::page;
use crate::routes::cookies::Jar;
use crate::routes::manual::{Needs, ends_in, gives};
use crate::routes::schemas::{list, object, text};
use crate::routes::table::{Call, Route, routes};
use crate::routes::{Answer, endings, ok};
use crate::sessions::Factor;
use crate::signin::{CodePage, Member, PostedCode, Routes, SecretsPage, Sender, TotpPage};
use crate::{Accounts, Browser};

pub(in crate::signin) const ROUTES: &[Route<Routes>] = routes! {
    POST "/totp" => start, "Makes a secret for an authenticator app",
        gives(200, object([("secret", text()), ("uri", text())])).or(&[409, 429]).needs(Needs::RECENT_SIGN_IN);
    GET "/totp/confirm" => show_confirm, "The page to try the first code again",
        ends_in(200).or(&[429]);
    POST "/totp/confirm" => confirm, "Turns the second factor on by its first code",
        gives(200, object([("recovery_codes", list(text()))])).takes(object([("code", text())])).or(&[409, 429]).needs(Needs::RECENT_SIGN_IN);
    POST "/totp/recovery-codes" => replace_codes, "Replaces the recovery codes",
        gives(200, object([("recovery_codes", list(text()))])).or(&[409, 429]).needs(Needs::RECENT_SIGN_IN);
    DELETE "/totp" => remove, "Turns the second factor off",
        ends_in(204).or(&[404, 429]).needs(Needs::RECENT_SIGN_IN);
    POST "/totp/remove" => remove, "The same for a form",
        ends_in(303).or(&[204, 404, 429]).needs(Needs::RECENT_SIGN_IN);
};

async fn start(routes: &Routes, call: Call<'_>) -> Answer {
    let Member { account, .. } = routes.recent_member(call).await?;
    let setup = routes.accounts.start_totp(&account.id, &routes.site_name()).await?;
    if call.sender().await? == Sender::Script {
        return Ok(ok(&setup));
    }
    let picture =
        QrCode::new(&setup.uri).map_err(StoreError::new)?.render::<svg::Color<'_>>().build();
    let picture = picture.find("<svg").map_or(&*picture, |start| &picture[start..]);
    let form = TotpPage::new(routes.public_path("totp/confirm"), setup.secret, setup.uri, picture);
    Ok(page(StatusCode::OK, routes.ways.pages.set_up_totp(&form.with_site(routes.site_name()))))
}

/// The secret is not shown again: the one that waits may have been made by another session.
async fn show_confirm(routes: &Routes, call: Call<'_>) -> Answer {
    routes.member(call).await?;
    let form = CodePage::new(routes.public_path("totp/confirm")).with_site(routes.site_name());
    Ok(page(StatusCode::OK, routes.ways.pages.confirm_totp(&form)))
}

async fn confirm(routes: &Routes, call: Call<'_>) -> Answer {
    let (member, accounts) = (routes.recent_member(call).await?, &routes.accounts);
    let PostedCode { code } = call.fields("`code`").await?;
    let (codes, mark) = accounts.turn_totp_on(&member.account.id, &code).await?;
    let reply = show_codes(routes, call, codes).await?;
    // The factor is on, so nothing may keep the recovery codes from their owner.
    match credit_session(accounts, member, mark, &Browser::of(call.request)).await {
        Ok(jar) => Ok(jar.onto(reply)),
        Err(refusal) => {
            tracing::warn!(target: "gatelayer", reason = "session_not_credited", cause = refusal.cause(), "the user must sign in again to use their new second factor");
            Ok(reply)
        }
    }
}

/// The session that gave the first code has used the second factor.
async fn credit_session<'a>(
    accounts: &'a Accounts,
    Member { account, mut session }: Member,
    mark: String,
    browser: &Browser,
) -> Result<Jar<'a>, Refusal> {
    let sign_in = &mut session.sign_in;
    (sign_in.second_factor, sign_in.totp_id) = (Some(Factor::Totp.name().into()), Some(mark));
    sign_in.second_factor_at = Some(accounts.now());
    if !accounts.0.sessions.set_sign_in(&session.id, &session.sign_in).await? {
        return Ok(Jar::new(accounts));
    }
    Ok(Jar::new(accounts).reissue_access(browser, account, &session).await?)
}

async fn replace_codes(routes: &Routes, call: Call<'_>) -> Answer {
    let Member { account, .. } = routes.recent_member(call).await?;
    show_codes(routes, call, routes.accounts.replace_recovery_codes(&account.id).await?).await
}

async fn show_codes(routes: &Routes, call: Call<'_>, codes: Vec<String>) -> Answer {
    if call.sender().await? == Sender::Script {
        return Ok(ok(&json!({ "recovery_codes": codes })));
    }
    let shown =
        SecretsPage::new(codes, routes.public_path("account")).with_site(routes.site_name());
    Ok(page(StatusCode::OK, routes.ways.pages.recovery_codes(&shown)))
}

async fn remove(routes: &Routes, call: Call<'_>) -> Answer {
    let Member { account, .. } = routes.recent_member(call).await?;
    if !routes.accounts.has_second_factor(&account.id).await? {
        endings::count(&routes.accounts, &account.id)?;
    }
    routes.accounts.remove_second_factor(&account.id).await?;
    routes.done(call).await
}
