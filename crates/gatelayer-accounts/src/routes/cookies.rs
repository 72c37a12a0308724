//! The cookies of a browser's session.

use std::time::Duration;

use gatelayer_core::{Refusal, Request, Response};
use gatelayer_support::credentials::distinct_cookies;
use http::header::SET_COOKIE;
use http::{HeaderName, HeaderValue};

use crate::second_factor::HELD_COOKIE;
use crate::sessions::{Start, Way};
use crate::setup::Reach;
use crate::store::SessionRecord;
use crate::tokens::TokenRoom;
use crate::{Account, AccountError, Accounts, Browser, Refreshed};

pub(crate) const ACCESS_COOKIE: &str = "access";
pub(crate) const REFRESH_COOKIE: &str = "refresh";
pub(super) const SHARES_COOKIE: &str = "shares";
/// For the status line and the headers that the server, CORS and the application add.
const OTHER_HEADERS_BYTES: usize = 512;

/// Changes to a browser's cookies.
#[must_use]
pub(crate) struct Jar<'a> {
    pub(super) accounts: &'a Accounts,
    changes: Vec<HeaderValue>,
    /// What the response's own headers take.
    reserved: usize,
}

impl<'a> Jar<'a> {
    pub(crate) fn new(accounts: &'a Accounts) -> Self {
        Self { accounts, changes: Vec::new(), reserved: 0 }
    }

    /// A jar that leaves room for the headers of `response`, such as a long `Location`.
    pub(crate) fn beside(accounts: &'a Accounts, response: &Response) -> Self {
        let reserved = response.headers().iter().map(|(name, value)| line_bytes(name, value)).sum();
        Self { reserved, ..Self::new(accounts) }
    }

    pub(crate) fn set(mut self, name: &str, value: &str, lifetime: Duration) -> Self {
        let reach = if name == ACCESS_COOKIE { Reach::Domain } else { Reach::Routes };
        let rules = &self.accounts.0.site.cookies;
        self.changes.extend(rules.header(&rules.name(name), value, reach, lifetime));
        self
    }

    pub(crate) fn clear(self, name: &str) -> Self {
        self.set(name, "", Duration::ZERO)
    }

    /// A browser may hold an access cookie from before there was a domain, which ours does not replace.
    pub(super) fn clear_access_of_host(mut self, sent: &[&str]) -> Self {
        let rules = &self.accounts.0.site.cookies;
        if rules.domain.is_some() && !sent.is_empty() {
            self.changes.extend(rules.header(
                &rules.name(ACCESS_COOKIE),
                "",
                Reach::Host,
                Duration::ZERO,
            ));
        }
        self
    }

    pub(super) fn clear_session(self) -> Self {
        self.clear(ACCESS_COOKIE).clear(REFRESH_COOKIE).clear(SHARES_COOKIE)
    }

    pub(super) fn set_tokens(self, refreshed: &Refreshed) -> Self {
        let settings = &self.accounts.0.settings;
        let jar = self.set(ACCESS_COOKIE, &refreshed.access_token, refreshed.expires_in);
        match &refreshed.refresh_token {
            Some(token) => jar.set(REFRESH_COOKIE, token, settings.refresh_lifetime),
            None => jar,
        }
    }

    /// What [`set_tokens`](Self::set_tokens) can add, and leave a head that a proxy takes.
    pub(super) fn room_for_tokens(&self) -> TokenRoom {
        let settings = &self.accounts.0.settings;
        let empty = Self::new(self.accounts).set(ACCESS_COOKIE, "", settings.access_lifetime).set(
            REFRESH_COOKIE,
            "",
            settings.refresh_lifetime,
        );
        let cookies = self.changes.iter().chain(&empty.changes);
        let taken: usize = cookies.map(|value| line_bytes(&SET_COOKIE, value)).sum();
        TokenRoom(
            settings
                .max_response_head_bytes
                .saturating_sub(taken + self.reserved + OTHER_HEADERS_BYTES),
        )
    }

    pub(crate) fn into_headers(self) -> Vec<HeaderValue> {
        self.changes
    }

    pub(crate) fn onto(self, response: Response) -> Response {
        self.changes
            .into_iter()
            .fold(response, |response, change| response.with_header(SET_COOKIE, change))
    }
}

fn line_bytes(name: &HeaderName, value: &HeaderValue) -> usize {
    name.as_str().len() + ": ".len() + value.len() + "\r\n".len()
}

impl Jar<'_> {
    /// Starts a session for this browser, in place of any that it had.
    pub(crate) async fn sign_in(
        self,
        browser: &Browser,
        account: Account,
        way: Way<'_>,
    ) -> Result<(Refreshed, Self), AccountError> {
        let (accounts, rules) = (self.accounts, &self.accounts.0.site.cookies);
        let held =
            accounts.held_shares(&browser.values_of(&rules.name(SHARES_COOKIE)), &[]).await?;
        let jar = self.clear_access_of_host(&browser.values_of(&rules.name(ACCESS_COOKIE)));
        let start = Start {
            shares: &held.shares,
            room: jar.room_for_tokens(),
            replaced: &browser.values_of(&rules.name(REFRESH_COOKIE)),
            ..Start::by(way, browser)
        };
        let refreshed = accounts.begin(account, start).await?;
        let jar = jar.set_tokens(&refreshed);
        Ok((refreshed, jar))
    }

    pub(crate) fn clear_held_sign_in(self, browser: &Browser) -> Self {
        let is_held =
            !browser.values_of(&self.accounts.0.site.cookies.name(HELD_COOKIE)).is_empty();
        if is_held { self.clear(HELD_COOKIE) } else { self }
    }

    /// Gives a browser that has an access cookie one that shows its session as it is now.
    pub(crate) async fn reissue_access(
        self,
        browser: &Browser,
        account: Account,
        session: &SessionRecord,
    ) -> Result<Self, AccountError> {
        let (accounts, rules) = (self.accounts, &self.accounts.0.site.cookies);
        if browser.values_of(&rules.name(ACCESS_COOKIE)).is_empty() {
            return Ok(self);
        }
        let held =
            accounts.held_shares(&browser.values_of(&rules.name(SHARES_COOKIE)), &[]).await?;
        let minted =
            accounts.mint_access(Some((account, session)), &held.shares, self.room_for_tokens());
        Ok(self.set_tokens(&minted.await?))
    }
}

impl Accounts {
    /// The different values that a request has for one of our cookies.
    pub(crate) fn cookies_in<'a>(
        &self,
        request: &Request<'a>,
        plain_name: &str,
    ) -> Result<Vec<&'a str>, Refusal> {
        distinct_cookies(request, &self.0.site.cookies.name(plain_name))
    }
}
