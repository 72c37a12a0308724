//! Refreshing by redirects, for pages that have no script: `/renew` and `GET /signin`.

use gatelayer_core::internal::not_found;
use gatelayer_core::{Refusal, RefusalKind, Request, Response};
use http::{Method, StatusCode};

use super::browser_calls::caller;
use super::cookies::{ACCESS_COOKIE, Jar, REFRESH_COOKIE};
use super::manual::{Manual, Needs, ends_in};
use super::navigation::{repeat_at, see_other};
use super::rate_limit::Client;
use super::refresh::refresh_cookies;
use super::table::{Call, Route, routes};
use super::{Answer, BrowserRoutes};
use crate::error::named_refusal;

/// It goes into no cookie here, but shares the response's head with the tokens.
pub(crate) const MAX_DESTINATION: usize = 1_500;

/// Any site may send a browser here: it only rotates the browser's own cookies, and a post that is
/// sent on is checked where it arrives.
pub(super) const RENEW: &[Route<BrowserRoutes>] = routes! {
    GET "/renew" => renew, "Refreshes a browser's cookies, and sends it back", renewing();
    POST "/renew" => renew, "The same for a form, which the browser posts again", renewing();
};

pub(super) const SIGN_IN: &[Route<BrowserRoutes>] = routes! {
    GET "/signin" => sign_in, "Renews a live session, or shows the ways to sign in",
        ends_in(200).query(&["return_to"]).or(&[302, 404]).needs(Needs::Nothing);
};

fn renewing() -> Manual {
    ends_in(307).query(&["return_to", "need"]).or(&[303, 400, 401, 429]).needs(Needs::Nothing)
}

/// What the page that sent the browser cannot do without.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Need {
    /// With no session, the browser is sent back all the same.
    Nothing,
    Token,
    Account,
}

impl Need {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Nothing => "nothing",
            Self::Token => "token",
            Self::Account => "account",
        }
    }

    fn of(request: &Request<'_>) -> Result<Self, Refusal> {
        let name = request.query_param("need")?;
        let named = [Self::Nothing, Self::Account]
            .into_iter()
            .find(|need| name.as_deref() == Some(need.name()));
        Ok(named.unwrap_or(Self::Token))
    }
}

async fn renew(routes: &BrowserRoutes, Call { request, .. }: Call<'_>) -> Answer {
    let (accounts, need) = (&routes.accounts, Need::of(request)?);
    let destination = destination_of(routes, request)?;
    count_if_anonymous(routes, request).await?;
    let back = repeat_at(&destination);
    // Whoever sends a HEAD may not keep the cookies, and would spend the refresh token.
    if request.method() == Method::HEAD {
        return Ok(back);
    }
    let (refreshed, mut jar) = refresh_cookies(Jar::beside(accounts, &back), request, &[]).await?;
    match refreshed {
        Ok(renewed) if renewed.caller.account.is_some() || need != Need::Account => {
            return Ok(jar.onto(back));
        }
        // A guest's token is of no use here, and would share the head with a longer link.
        Ok(_) => jar = Jar::new(accounts),
        Err(_)
            if accounts.cookies_in(request, ACCESS_COOKIE).is_ok_and(|sent| !sent.is_empty()) =>
        {
            jar = jar.clear(ACCESS_COOKIE);
        }
        Err(_) => {}
    }
    if need == Need::Nothing {
        return Ok(jar.onto(back));
    }
    let site = &accounts.0.site;
    let page = routes.sign_in_url().ok_or_else(|| {
        named_refusal(StatusCode::UNAUTHORIZED, "signed_out", "you are not signed in")
    })?;
    // A form's action may have no page.
    let return_to = match *request.method() {
        Method::POST => site.referrer_of(request),
        _ => site.return_to(Some(&destination)),
    };
    Ok(jar.onto(see_other(&site.link_with(&page, &return_to))))
}

fn destination_of(routes: &BrowserRoutes, request: &Request<'_>) -> Result<String, Refusal> {
    let (site, wanted) = (&routes.accounts.0.site, request.query_param("return_to")?);
    match wanted.as_ref().and_then(|wanted| site.destination(wanted, MAX_DESTINATION)) {
        // The browser would come back without a token, again and again.
        Some(destination) if !site.shares_access_with(&destination) => Err(Refusal::misconfigured(
            "cookie_domain_missing",
            "`return_to` is on a host that does not get the access cookie; set a cookie domain that has both hosts",
        )),
        Some(destination) => Ok(destination),
        // The form must not be posted to a page that it was not meant for.
        None if request.method() == Method::POST => Err(named_refusal(
            StatusCode::BAD_REQUEST,
            "return_to_refused",
            "`return_to` is not on this site or a trusted origin",
        )),
        None => Ok(site.home()),
    }
}

/// Nobody who shares an address with a flood is signed out by it.
async fn count_if_anonymous(routes: &BrowserRoutes, request: &Request<'_>) -> Result<(), Refusal> {
    let accounts = &routes.accounts;
    for token in accounts.cookies_in(request, REFRESH_COOKIE)? {
        if accounts.0.refresh_tokens.verify(token).await.is_ok() {
            return Ok(());
        }
    }
    match request.client_address() {
        None => Ok(()),
        address => routes.renewals.count(Client::at(address), accounts.now()),
    }
}

async fn sign_in(routes: &BrowserRoutes, call: Call<'_>) -> Answer {
    let (accounts, request) = (&routes.accounts, call.request);
    let return_to = accounts.0.site.return_to_in(request);
    // No heap of stale cookies may keep anyone from signing in.
    let has_refresh =
        accounts.cookies_in(request, REFRESH_COOKIE).is_ok_and(|sent| !sent.is_empty());
    if has_refresh && request.method() == Method::GET && !is_signed_in(routes, call).await? {
        count_if_anonymous(routes, request).await?;
        let back = Response::redirect(&return_to);
        let (refreshed, jar) = refresh_cookies(Jar::beside(accounts, &back), request, &[]).await?;
        if refreshed.is_ok_and(|renewed| renewed.caller.account.is_some()) {
            return Ok(jar.onto(back));
        }
    }
    #[cfg(feature = "signin")]
    if let Some(sign_in) = &routes.sign_in {
        return Ok(sign_in.show_ways(return_to));
    }
    let page = routes.sign_in_url().ok_or_else(not_found)?;
    Ok(Response::redirect(&accounts.0.site.link_with(&page, &return_to)))
}

async fn is_signed_in(routes: &BrowserRoutes, call: Call<'_>) -> Result<bool, Refusal> {
    match caller(&routes.accounts, call).await {
        Ok(live) => Ok(live.caller.account.is_some()),
        Err(refusal) if refusal.kind() == RefusalKind::Unavailable => Err(refusal),
        Err(_) => Ok(false),
    }
}
