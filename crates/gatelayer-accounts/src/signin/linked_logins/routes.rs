use gatelayer_core::Refusal;
use gatelayer_core::internal::not_found;
use http::StatusCode;
use serde_json::json;

use crate::Login;
use crate::error::named_refusal;
use crate::html::page;
use crate::routes::manual::{Needs, ends_in, gives};
use crate::routes::navigation::see_other;
use crate::routes::schemas::{list, login, object, text};
use crate::routes::table::{Call, Route, routes};
use crate::routes::{Answer, ok};
use crate::second_factor::sign_in_too_old;
use crate::signin::providers::Visit;
use crate::signin::{Link, LinkRequest, MailPurpose, Member, PostedCode, Routes, Sender};

const PURPOSE: MailPurpose = MailPurpose::AddAddress;

pub(in crate::signin) const ROUTES: &[Route<Routes>] = routes! {
    GET "/logins" => list_own, "The caller's logins",
        gives(200, list(login())).or(&[403, 429]);
    POST "/logins/link/{provider}" => link, "Starts to add a provider, or with `email` an address",
        gives(200, object([("url", text())])).may_take(object([("email?", text())])).or(&[202, 303, 404, 429]).needs(Needs::RECENT_SIGN_IN);
    GET "/logins/confirm" => show_confirm, "The page that the link to an address opens",
        ends_in(200).query(&["code"]).or(&[403, 429]);
    POST "/logins/confirm" => confirm, "Adds the address of a link that the caller asked for",
        ends_in(204).takes(object([("code", text())])).or(&[303, 409, 429]).needs(Needs::CredentialAnd("a link's code"));
    DELETE "/logins/{id}" => remove, "Removes one of the caller's logins",
        ends_in(204).or(&[404, 409, 429]).needs(Needs::RECENT_SIGN_IN);
    POST "/logins/remove/{id}" => remove, "The same for a form",
        ends_in(303).or(&[204, 404, 409, 429]).needs(Needs::RECENT_SIGN_IN);
};

async fn list_own(routes: &Routes, call: Call<'_>) -> Answer {
    Ok(ok(&routes.member(call).await?.account.logins))
}

async fn link(routes: &Routes, call: Call<'_>) -> Answer {
    let (Member { account, session }, request) = (routes.recent_member(call).await?, call.request);
    if let Ok(connection) = routes.connection(call.parameter) {
        let (url, jar) = routes.start(connection, request, Visit::Link(&session)).await?;
        return Ok(jar.onto(match call.sender().await? {
            Sender::Script => ok(&json!({ "url": url })),
            Sender::Form => see_other(&url),
        }));
    }
    if let Some(own) = routes.ways.own_way(call.parameter) {
        let login = match own.login(request).await? {
            Ok(login) => login,
            Err(reply) => return Ok(reply),
        };
        // A slow proof must not carry a session past the reset that ended it.
        routes.recent_member(call).await?;
        routes.accounts.add_login(&account.id, login).await?;
        return routes.done(call).await;
    }
    if call.parameter != "email" || routes.ways.mailer_for(PURPOSE).is_none() {
        return Err(not_found());
    }
    let asked: LinkRequest = call.fields("`email`").await?;
    let link = routes.mail_link(request, PURPOSE, &asked, Some(account.id)).await?;
    routes.link_is_sent(call, link, PURPOSE).await
}

async fn show_confirm(routes: &Routes, call: Call<'_>) -> Answer {
    let member = routes.member(call).await?;
    let (link, form) = routes.opened_link(call.request, PURPOSE).await?;
    require_asker(&link, &member)?;
    Ok(page(StatusCode::OK, routes.ways.pages.confirm_address(&form)))
}

async fn confirm(routes: &Routes, call: Call<'_>) -> Answer {
    let member = routes.member(call).await?;
    if routes.accounts.owes_a_factor(&member.session).await? {
        return Err(sign_in_too_old());
    }
    let PostedCode { code } = call.fields("`code`").await?;
    require_asker(&routes.peek_link(PURPOSE, &code).await?, &member)?;
    let (link, taken) = routes.take_link(PURPOSE, &code).await?;
    let add = async {
        routes.accounts.add_address(&member.account.id, &link.email).await?;
        routes.done(call).await
    };
    taken.settle(add.await).await
}

/// Else a stranger's click would put their address on this account, and later sign them in to it.
fn require_asker(link: &Link, member: &Member) -> Result<(), Refusal> {
    if link.asked_by.as_ref() == Some(&member.account.id) {
        return Ok(());
    }
    let detail = "the link is for another account than the one that is signed in";
    Err(named_refusal(StatusCode::FORBIDDEN, "link_of_another_account", detail))
}

async fn remove(routes: &Routes, call: Call<'_>) -> Answer {
    let (Member { account, .. }, ways) = (routes.recent_member(call).await?, &routes.ways);
    let is_usable = |login: &Login| match &*login.kind {
        "email" => ways.offers_mailed_links() || ways.password_throttle.is_some(),
        "own" => ways.own_way(&login.issuer).is_some(),
        "provider" => routes.connection_of(login).is_some(),
        _ => true,
    };
    routes.accounts.remove_login_keeping(&account, call.parameter, is_usable).await?;
    routes.done(call).await
}
