use gatelayer_core::internal::not_found;
use gatelayer_core::{Refusal, RefusalKind};
use gatelayer_guards::password::{Credentials, PasswordHash, Passwords};
use http::StatusCode;
use serde::Deserialize;
use serde_json::json;

use super::stored::{Cause, Owner};
use crate::error::named_refusal;
use crate::html::page;
use crate::routes::manual::{Needs, ends_in, gives};
use crate::routes::schemas::{object, signed_in, text};
use crate::routes::table::{Call, Route, routes};
use crate::routes::{Answer, ok};
use crate::sessions::Way;
use crate::signin::{
    LinkRequest, MailPurpose, Member, Onwards, PasswordRequestPage, Proved, Recipient, Routes,
    Sender, dead_link,
};

const MIN_CHARACTERS: usize = 8;
const MAX_BYTES: usize = 1024;
const PURPOSE: MailPurpose = MailPurpose::SetPassword;

pub(in crate::signin) const LOGIN: &[Route<Routes>] = routes! {
    POST "/password/login" => login, "Signs in by a password",
        gives(200, signed_in()).takes(object([("email", text()), ("password", text()), ("return_to?", text())])).or(&[303, 403, 429]).needs(Needs::Proof("a password"));
};

pub(in crate::signin) const CHOICE: &[Route<Routes>] = routes! {
    GET "/password/request" => show_request, "The page to sign up, or to reset a password",
        ends_in(200).query(&["return_to"]).or(&[429]).needs(Needs::Nothing);
    POST "/password/request" => request, "Mails a link to choose a password",
        ends_in(202).takes(object([("email", text()), ("return_to?", text())])).or(&[403, 429]).needs(Needs::Nothing);
    GET "/password/set" => show_set, "The page that the link opens",
        ends_in(200).query(&["code"]).or(&[429]).needs(Needs::Proof("a link's code"));
    POST "/password/set" => set, "Sets the password, ends every session, and signs in",
        gives(200, signed_in()).takes(object([("code", text()), ("password", text())])).or(&[303, 403, 429]).needs(Needs::Proof("a link's code"));
    POST "/password/change" => change, "Changes the caller's password, and ends their other sessions",
        gives(200, signed_in()).takes(object([("password", text())])).or(&[303, 409, 429]).needs(Needs::RECENT_SIGN_IN);
};

async fn show_request(routes: &Routes, Call { request, .. }: Call<'_>) -> Answer {
    routes.count_call(request)?;
    let form = PasswordRequestPage::new(
        routes.public_path("password/request"),
        routes.accounts.0.site.return_to_in(request),
    );
    Ok(page(
        StatusCode::OK,
        routes.ways.pages.request_password(&form.with_site(routes.site_name())),
    ))
}

async fn request(routes: &Routes, call: Call<'_>) -> Answer {
    routes.count_call(call.request)?;
    let asked: LinkRequest = call.fields("`email`").await?;
    let link = routes.mail_link(call.request, PURPOSE, &asked, None).await?;
    routes.link_is_sent(call, link, PURPOSE).await
}

async fn show_set(routes: &Routes, Call { request, .. }: Call<'_>) -> Answer {
    routes.count_call(request)?;
    let (_, form) = routes.opened_link(request, PURPOSE).await?;
    Ok(page(StatusCode::OK, routes.ways.pages.set_password(&form)))
}

async fn set(routes: &Routes, call: Call<'_>) -> Answer {
    #[derive(Deserialize)]
    struct Posted {
        code: String,
        password: String,
    }
    routes.count_call(call.request)?;
    let Posted { code, password } = call.fields("`code` and `password`").await?;
    let sender = call.sender().await?;
    require_fit(&password)?;
    let (link, taken) = routes.take_link(PURPOSE, &code).await?;
    let sign_in = async {
        let hash = hash(routes, &password, call).await?;
        let unstamped = Way::Password { stamp: None };
        let account = routes.admit_mailbox(&link, unstamped).await?;
        let cause = Cause::Link(link.clone());
        let stamp = routes.accounts.replace_password(account.id.clone(), &hash, cause).await;
        let stamp = stamp?.ok_or_else(dead_link)?;
        let onwards = Onwards { sender, return_to: &link.return_to };
        routes.let_in(call.request, account, Way::Password { stamp: Some(&stamp) }, onwards).await
    };
    taken.settle(sign_in.await).await
}

async fn login(routes: &Routes, call: Call<'_>) -> Answer {
    #[derive(Deserialize)]
    struct Posted {
        email: String,
        password: String,
        #[serde(default)]
        return_to: String,
    }
    routes.count_call(call.request)?;
    let Posted { email, password, return_to } = call.fields("`email` and `password`").await?;
    // All spellings of a mailbox share one count.
    let address = Recipient::parse(&email).map(|recipient| recipient.address.to_string());
    let (checker, client) = (checker(routes)?, call.request.client_address());
    let spelled = address.as_deref().unwrap_or(&email);
    let user = checker.verify(Credentials::new(spelled, &password), client).await;
    let user = user.map_err(|refusal| match refusal.kind() {
        RefusalKind::Invalid => wrong_password(),
        _ => refusal,
    })?;
    let (Owner { account, stamp }, address) =
        user.attached().zip(address).ok_or_else(wrong_password)?;
    let way = Way::Password { stamp: Some(stamp) };
    let account = routes.admit_known(account.clone(), way, Proved::Mailbox(address)).await?;
    let onwards = Onwards { sender: call.sender().await?, return_to: &return_to };
    routes.let_in(call.request, account, way, onwards).await
}

async fn change(routes: &Routes, call: Call<'_>) -> Answer {
    #[derive(Deserialize)]
    struct Posted {
        password: String,
    }
    let owner = routes.recent_member(call).await?.account;
    let from = routes.accounts.0.directory.password(&owner.id).await?;
    let Posted { password } = call.fields("`password`").await?;
    require_fit(&password)?;
    let hash = hash(routes, &password, call).await?;
    // A queue of hashes must not carry a session past the reset that ended it.
    let Member { account, session } = routes.recent_member(call).await?;
    let change = Cause::Change { session_id: session.id, from };
    routes.accounts.replace_password(account.id.clone(), &hash, change).await?;
    Ok(match call.sender().await? {
        Sender::Script => ok(&json!({ "user": account })),
        Sender::Form => routes.to_account_page(),
    })
}

fn checker(routes: &Routes) -> Result<&Passwords, Refusal> {
    routes.passwords.as_ref().ok_or_else(not_found)
}

async fn hash(routes: &Routes, password: &str, call: Call<'_>) -> Result<PasswordHash, Refusal> {
    checker(routes)?.hash(password, call.request.client_address()).await
}

fn require_fit(password: &str) -> Result<(), Refusal> {
    let is_long_enough = password.chars().count() >= MIN_CHARACTERS;
    if is_long_enough && password.len() <= MAX_BYTES && !password.contains('\0') {
        return Ok(());
    }
    let rule = format!(
        "a password has at least {MIN_CHARACTERS} characters, at most {MAX_BYTES} bytes, and no NUL"
    );
    Err(named_refusal(StatusCode::BAD_REQUEST, "password_unfit", rule))
}

fn wrong_password() -> Refusal {
    let detail = "the address or the password is wrong";
    named_refusal(StatusCode::UNAUTHORIZED, "login_wrong", detail)
}
