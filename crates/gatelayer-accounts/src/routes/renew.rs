//! Refreshing by redirects, for pages that have no script: `/renew` and `GET /signin`.

use gatelayer_core::internal::{discard_body, not_found};
use gatelayer_core::{Refusal, RefusalKind, Request, Response};
use http::{HeaderName, HeaderValue, Method, StatusCode};

use super::caller::caller;
use super::cookies::{ACCESS_COOKIE, Jar, REFRESH_COOKIE};
use super::manual::{Manual, Needs, ends_in};
use super::navigation::{repeat_at, see_other, with_parameter};
use super::rate_limit::Client;
use super::refresh::refresh_cookies;
use super::table::{Call, Route, routes};
use super::{Answer, BrowserRoutes};
use crate::error::named_refusal;
use crate::html::{escape_html, layout, page};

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
        ends_in(200).query(&["return_to", "again"]).or(&[302, 404]).needs(Needs::Nothing);
};

fn renewing() -> Manual {
    ends_in(307)
        .query(&["return_to", "need"])
        .or(&[200, 303, 400, 401, 403, 429])
        .needs(Needs::Nothing)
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
    count_if_anonymous(routes, request).await?;
    // Before the rotation, or an upload that is slow or cancelled would lose the new token.
    discard_body(request).await?;
    let destination = destination_of(routes, request)?;
    if is_another_origins_script(request) {
        return Err(Refusal::forbidden("cross_origin").with_detail("only a navigation is renewed"));
    }
    if let Some(page) = detour(routes, request, "renew", &destination, need) {
        return Ok(page);
    }
    let back = repeat_at(&destination);
    // Whoever sends a HEAD may not keep the cookies, and would spend the refresh token.
    if request.method() == Method::HEAD {
        return Ok(back);
    }
    let (refreshed, mut jar) = refresh_cookies(Jar::beside(accounts, &back), request, &[]).await?;
    let access = accounts.cookies_in(request, ACCESS_COOKIE).unwrap_or_default();
    match refreshed {
        Ok(renewed) if renewed.caller.account.is_some() || need != Need::Account => {
            return Ok(jar.onto(back));
        }
        // A guest's token is of no use here, and would share the head with a longer link.
        Ok(_) => jar = Jar::new(accounts),
        Err(_) if !access.is_empty() => {
            jar = jar.clear_access_of_host(&access).clear(ACCESS_COOKIE);
        }
        Err(_) => {}
    }
    if need == Need::Nothing {
        return Ok(jar.onto(back));
    }
    let site = &accounts.0.site;
    let sign_in = routes.sign_in_url().ok_or_else(|| {
        named_refusal(StatusCode::UNAUTHORIZED, "signed_out", "you are not signed in")
    })?;
    // A form's action may have no page.
    let return_to = match *request.method() {
        Method::POST => site.referrer_of(request),
        _ => site.return_to(Some(&destination)),
    };
    Ok(jar.onto(see_other(&site.link_with(&sign_in, &return_to))))
}

fn is_another_origins_script(request: &Request<'_>) -> bool {
    let says = |name, values: [&str; 2]| {
        request.header_values(name).any(|sent| values.map(str::as_bytes).contains(&sent))
    };
    says("sec-fetch-site", ["same-site", "cross-site"])
        && !request.header_values("sec-fetch-mode").eq([b"navigate"])
}

fn has_refresh_cookie(routes: &BrowserRoutes, request: &Request<'_>) -> bool {
    routes.accounts.cookies_in(request, REFRESH_COOKIE).is_ok_and(|sent| !sent.is_empty())
}

/// Another site can start a navigation and stop it. The browser would lose the new refresh token, and
/// its old one would count as stolen. So it first gets a page of ours, which asks again.
fn detour(
    routes: &BrowserRoutes,
    request: &Request<'_>,
    route: &str,
    return_to: &str,
    need: Need,
) -> Option<Response> {
    let is_from_afar = request.header_values("sec-fetch-site").any(|site| site == b"cross-site");
    if !is_from_afar || request.method() != Method::GET || !has_refresh_cookie(routes, request) {
        return None;
    }
    let site = &routes.accounts.0.site;
    let again = with_parameter(&format!("{}/{route}", site.public_prefix), "return_to", return_to);
    let again = escape_html(&with_parameter(&again, "need", need.name()));
    let content = format!(
        r#"<meta http-equiv="refresh" content="0; url={again}"><p><a href="{again}">Continue</a></p>"#
    );
    let no_opener = (
        HeaderName::from_static("cross-origin-opener-policy"),
        HeaderValue::from_static("same-origin"),
    );
    Some(
        page(StatusCode::OK, layout(&site.host, "One moment", &content))
            .with_header(no_opener.0, no_opener.1),
    )
}

fn destination_of(routes: &BrowserRoutes, request: &Request<'_>) -> Result<String, Refusal> {
    let (site, wanted) = (&routes.accounts.0.site, request.query_param("return_to")?);
    let destination = wanted.and_then(|wanted| site.destination(&wanted, MAX_DESTINATION));
    // In the header, some characters take three bytes.
    let fits =
        |url: &String| repeat_at(url).headers().values().all(|sent| sent.len() <= MAX_DESTINATION);
    match destination.filter(fits) {
        // The browser would come back without a token, again and again.
        Some(destination) if !site.shares_access_with(&destination) => Err(Refusal::misconfigured(
            "cookie_domain_missing",
            "`return_to` does not get the access cookie; it needs HTTPS, and a cookie domain that has both hosts",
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
    let is_again = request.query_param("again")?.is_some();
    let may_renew = has_refresh_cookie(routes, request)
        && request.method() == Method::GET
        && !is_again
        && !is_another_origins_script(request);
    if may_renew && !is_signed_in(routes, call).await? {
        if let Some(page) = detour(routes, request, "signin", &return_to, Need::Account) {
            return Ok(page);
        }
        count_if_anonymous(routes, request).await?;
        let back = Response::redirect(&return_to);
        let (refreshed, jar) = refresh_cookies(Jar::beside(accounts, &back), request, &[]).await?;
        if refreshed.is_ok_and(|renewed| renewed.caller.account.is_some()) {
            return Ok(jar.onto(back));
        }
    }
    #[cfg(feature = "signin")]
    if let Some(sign_in) = routes.sign_in.as_ref().filter(|it| it.has_ways()) {
        return Ok(sign_in.show_ways(&return_to, if is_again { "?again" } else { "" }));
    }
    let own_page = routes.sign_in_url().ok_or_else(not_found)?;
    let own_page = if is_again { with_parameter(&own_page, "again", "") } else { own_page };
    Ok(Response::redirect(&accounts.0.site.link_with(&own_page, &return_to)))
}

async fn is_signed_in(routes: &BrowserRoutes, call: Call<'_>) -> Result<bool, Refusal> {
    match caller(&routes.accounts, call).await {
        Ok(live) => Ok(live.caller.account.is_some()),
        Err(refusal) if refusal.kind() == RefusalKind::Unavailable => Err(refusal),
        Err(_) => Ok(false),
    }
}
