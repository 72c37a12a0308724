//! The page where users see and change their account.

use gatelayer_core::Refusal;
use http::StatusCode;

use super::{AccountOverview, MailPurpose, Member, Routes};
use crate::Login;
use crate::html::page;
use crate::routes::manual::ends_in;
use crate::routes::table::{Call, Route, routes};
use crate::routes::{Answer, endings};
use crate::time::seconds;

pub(super) const ROUTES: &[Route<Routes>] = routes! {
    GET "/account" => show, "The page of the caller's ways in, second factor, keys and sessions",
        ends_in(200).or(&[307, 403, 429]);
    POST "/account/end-other-sessions" => end_other_sessions, "Ends the caller's other sessions, for a form",
        ends_in(303).or(&[204, 403, 429]);
    POST "/sessions/remove/{id}" => end_session, "Ends one of the caller's sessions, for a form",
        ends_in(303).or(&[204, 403, 404, 429]);
};

async fn show(routes: &Routes, call: Call<'_>) -> Answer {
    let overview = overview(routes, routes.member(call).await?).await?;
    Ok(page(StatusCode::OK, routes.ways.pages.account(&overview)))
}

async fn overview(routes: &Routes, member: Member) -> Result<AccountOverview, Refusal> {
    let (accounts, ways, id) = (&routes.accounts, &routes.ways, &member.account.id);
    let mut page = AccountOverview::new(member.account.clone()).with_site(routes.site_name());
    (page.prefix, page.home) = (accounts.0.site.public_prefix.clone(), accounts.0.site.home());
    page.now = seconds(accounts.now());
    page.sign_in_again = (!routes.is_recent(&member).await?).then(|| routes.sign_in_again_url());
    if ways.password_throttle.is_some() && member.account.has_address() {
        page.has_password = Some(accounts.0.directory.password(id).await?.is_some());
    }
    if ways.offers_totp {
        let factor = accounts.confirmed_factor(id).await?;
        page.has_second_factor = Some(factor.is_some());
        page.recovery_codes =
            factor.and_then(|it| it.recovery_codes_left.try_into().ok()).unwrap_or(0);
    }
    #[cfg(feature = "passkeys")]
    if ways.offers_passkeys {
        page.passkeys = Some(accounts.passkeys(id).await?);
    }
    if ways.offers_links {
        let provider = |(id, label, _): (&str, &str, _)| (id.into(), label.into());
        page.providers = Some(routes.providers().map(provider).collect());
        page.may_add_address = ways.mailer_for(MailPurpose::AddAddress).is_some();
    }
    page.login_labels = member.account.logins.iter().map(|it| label(routes, it).into()).collect();
    #[cfg(feature = "user-keys")]
    if ways.offers_keys {
        page.keys = Some(accounts.user_keys(id).await?);
    }
    page.rights = accounts.caller(Some(member.account.clone()), &[]).await?.rights;
    (page.sessions, page.current_session) = (accounts.sessions(id).await?, member.session.id);
    Ok(page)
}

fn label<'a>(routes: &'a Routes, login: &'a Login) -> &'a str {
    match &*login.kind {
        "email" => "E-mail",
        "provider" => routes.connection_of(login).map_or(&login.issuer, |it| it.label()),
        "own" => routes.ways.own_way(&login.issuer).map_or(&login.issuer, |way| &way.label),
        _ => "This site",
    }
}

async fn end_session(routes: &Routes, call: Call<'_>) -> Answer {
    let Member { account, .. } = routes.member(call).await?;
    endings::end_session(&routes.accounts, &account.id, call.parameter).await?;
    routes.done(call).await
}

async fn end_other_sessions(routes: &Routes, call: Call<'_>) -> Answer {
    let Member { account, session } = routes.member(call).await?;
    endings::end_other_sessions(&routes.accounts, account.id, session.id).await?;
    routes.done(call).await
}
