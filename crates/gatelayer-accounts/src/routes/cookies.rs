//! The cookies of a browser's session.

use std::time::Duration;

use cookie::{Cookie, SameSite};
use gatelayer_core::{Refusal, Request, Response};
use gatelayer_guards::internal::{STORE_TIMEOUT, within};
use http::HeaderValue;
use http::header::SET_COOKIE;

use crate::accounts::{ActiveShare, MAX_ACTIVE_SHARES, seconds};
use crate::{Account, Accounts, Refreshed};

pub(crate) const ACCESS_COOKIE: &str = "access";
pub(super) const REFRESH_COOKIE: &str = "refresh";
const SHARES_COOKIE: &str = "shares";

/// Changes to a browser's cookies.
#[must_use]
pub(crate) struct Jar<'a> {
    accounts: &'a Accounts,
    changes: Vec<HeaderValue>,
}

impl<'a> Jar<'a> {
    pub(crate) fn new(accounts: &'a Accounts) -> Self {
        Self { accounts, changes: Vec::new() }
    }

    pub(crate) fn set(mut self, name: &str, value: &str, lifetime: Duration) -> Self {
        let site = &self.accounts.0.site;
        let path = if name == ACCESS_COOKIE || site.public_prefix.is_empty() {
            "/"
        } else {
            &site.public_prefix
        };
        let cookie = Cookie::build((name, value))
            .path(path)
            .http_only(true)
            .same_site(SameSite::Lax)
            .secure(site.secure_cookies)
            .max_age(lifetime.try_into().unwrap_or_default());
        self.changes.extend(HeaderValue::try_from(cookie.to_string()).ok().map(|mut header| {
            header.set_sensitive(true);
            header
        }));
        self
    }

    pub(crate) fn clear(self, name: &str) -> Self {
        self.set(name, "", Duration::ZERO)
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

    /// Only if they changed, or this reply could undo what another tab has just added.
    pub(super) fn set_shares(self, held: &HeldShares<'_>, request: &Request<'_>) -> Self {
        if cookie(request, SHARES_COOKIE).unwrap_or_default() == held.tokens.join(",") {
            return self;
        }
        let last_end = held.shares.iter().map(|share| share.expires_at).max().unwrap_or(0);
        let lifetime = Duration::from_secs(seconds(last_end - self.accounts.now() + 999));
        self.set(SHARES_COOKIE, &held.tokens.join(","), lifetime)
    }

    pub(crate) fn onto(self, response: Response) -> Response {
        self.changes
            .into_iter()
            .fold(response, |response, change| response.with_header(SET_COOKIE, change))
    }
}

/// One that comes with two values counts as absent, so that signing in and out still work.
pub(super) fn cookie<'a>(request: &Request<'a>, name: &str) -> Option<&'a str> {
    request.cookie(name).ok().flatten().filter(|value| !value.is_empty())
}

/// A browser's live shares and their tokens, oldest first.
#[derive(Default)]
pub(super) struct HeldShares<'a> {
    tokens: Vec<&'a str>,
    pub(super) shares: Vec<ActiveShare>,
}

impl Accounts {
    /// The `posted` shares, which must be alive, and as many of the cookie's newest as there is
    /// room for. Dead ones in the cookie are dropped.
    pub(super) async fn held_shares<'a>(
        &self,
        request: &Request<'a>,
        posted: &[&'a str],
    ) -> Result<HeldShares<'a>, Refusal> {
        let mut held =
            HeldShares { tokens: Vec::new(), shares: self.require_shares(posted).await? };
        for &token in posted {
            if !held.tokens.contains(&token) {
                held.tokens.push(token);
            }
        }
        let in_cookie: Vec<_> = cookie(request, SHARES_COOKIE)
            .unwrap_or_default()
            .rsplit_terminator(',')
            .take(MAX_ACTIVE_SHARES)
            .collect();
        within(STORE_TIMEOUT, async {
            for token in in_cookie {
                if held.tokens.len() < MAX_ACTIVE_SHARES
                    && !held.tokens.contains(&token)
                    && let Some(share) = self.share_of(token).await?
                {
                    held.tokens.insert(0, token);
                    held.shares.insert(0, share);
                }
            }
            Ok(held)
        })
        .await
    }

    /// Starts a session for this browser, in place of any that it had.
    pub(crate) async fn sign_in_browser(
        &self,
        request: &Request<'_>,
        account: Account,
    ) -> Result<(Refreshed, Jar<'_>), Refusal> {
        let refreshed = self.begin(account, &self.held_shares(request, &[]).await?.shares).await?;
        if let Some(earlier) = cookie(request, REFRESH_COOKIE) {
            self.end_session_of(earlier).await?;
        }
        let jar = Jar::new(self).set_tokens(&refreshed);
        Ok((refreshed, jar))
    }
}
