use std::time::Duration;

use gatelayer_core::Response;
use http::StatusCode;
use serde::Deserialize;

use crate::html::page;
use crate::routes::manual::{Needs, ends_in, gives};
use crate::routes::schemas::{list, object, rights, seconds, text, user_key};
use crate::routes::table::{Call, Route, routes};
use crate::routes::{Answer, ok};
use crate::signin::{Member, Routes, SecretsPage, Sender, malformed};
use crate::{AccountError, Rights};

pub(in crate::signin) const ROUTES: &[Route<Routes>] = routes! {
    POST "/keys" => create, "Makes an API key with some of the caller's rights",
        gives(201, object([("id", text()), ("key", text())])).takes(object([("name", text()), ("rights", rights()), ("expires_in?", seconds())])).or(&[429]).needs(Needs::RECENT_SIGN_IN);
    GET "/keys" => list_own, "The caller's API keys",
        gives(200, list(user_key())).or(&[403, 429]);
    DELETE "/keys/{id}" => revoke, "Revokes one of the caller's API keys",
        ends_in(204).or(&[404, 429]).needs(Needs::RECENT_SIGN_IN);
    POST "/keys/remove/{id}" => revoke, "The same for a form",
        ends_in(303).or(&[204, 404, 429]).needs(Needs::RECENT_SIGN_IN);
};

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct KeyRequest {
    name: String,
    rights: Rights,
    expires_in: Option<u64>,
}

impl KeyRequest {
    /// Each `rights`, such as a checkbox's, is a document of rights. They add up.
    fn from_form(form: &[u8]) -> Option<Self> {
        let mut asked = Self::default();
        for (field, value) in form_urlencoded::parse(form).filter(|(_, value)| !value.is_empty()) {
            match &*field {
                "name" if asked.name.is_empty() => asked.name = value.into(),
                "rights" => asked.rights = asked.rights.merged(&serde_json::from_str(&value).ok()?),
                "expires_in" if asked.expires_in.is_none() => {
                    asked.expires_in = Some(value.parse().ok()?);
                }
                // A misspelled `expires_in` must not make a key that lasts for good.
                _ => return None,
            }
        }
        Some(asked)
    }
}

async fn create(routes: &Routes, call: Call<'_>) -> Answer {
    let (Member { account, session }, sender) =
        (routes.recent_member(call).await?, call.sender().await?);
    let KeyRequest { name, rights, expires_in } = match sender {
        Sender::Script => call.json().await?,
        Sender::Form => KeyRequest::from_form(&call.request.body(call.limit).await?)
            .ok_or_else(|| malformed("only `rights`, and `name` and `expires_in`"))?,
    };
    let lifetime = expires_in.map(Duration::from_secs);
    let new = routes.accounts.create_user_key(&account.id, &name, &rights, lifetime).await?;
    // Whoever ends a thief's sessions and then revokes the keys must not miss this one.
    if routes.accounts.live_session(&account.id, &session.id).await?.is_none() {
        drop(routes.accounts.revoke_user_key(&account.id, &new.id).await);
        return Err(AccountError::InvalidToken("session_ended").into());
    }
    if sender == Sender::Script {
        return Ok(Response::json(StatusCode::CREATED, &new));
    }
    let shown = SecretsPage::new([new.key], routes.public_path("account"));
    Ok(page(StatusCode::CREATED, routes.ways.pages.new_key(&shown.with_site(routes.site_name()))))
}

async fn list_own(routes: &Routes, call: Call<'_>) -> Answer {
    Ok(ok(&routes.accounts.user_keys(&routes.member(call).await?.account.id).await?))
}

async fn revoke(routes: &Routes, call: Call<'_>) -> Answer {
    let Member { account, .. } = routes.recent_member(call).await?;
    routes.accounts.revoke_user_key(&account.id, call.parameter).await?;
    routes.done(call).await
}
