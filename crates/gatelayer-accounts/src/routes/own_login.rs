//! Sessions that an application's own login starts.

use gatelayer_core::{Response, opaque_debug};
use http::HeaderValue;

use super::cookies::Jar;
use super::navigation::location_of;
use crate::audit::{audited_as, client};
use crate::sessions::Way;
use crate::{AccountError, Accounts, Browser, Caller};

/// A browser's session that was just started.
#[derive(Clone)]
#[must_use = "the browser has no session until it gets the cookies"]
pub struct BrowserSession {
    caller: Caller,
    cookies: Vec<HeaderValue>,
}

opaque_debug!(BrowserSession);

impl BrowserSession {
    /// The account and its rights.
    pub fn caller(&self) -> &Caller {
        &self.caller
    }

    /// Append each as a `Set-Cookie` header.
    pub fn cookies(&self) -> impl Iterator<Item = &str> {
        self.cookies.iter().filter_map(|cookie| cookie.to_str().ok())
    }
}

impl Accounts {
    /// Starts a session for the account with this id, and gives the cookies to set. It asks for no
    /// proof but the account's second factor, and does not check where the request came from: put
    /// `SameOrigin` before the handler.
    ///
    /// A handler under the [prefix](crate::AccountsBuilder::prefix) gets the refresh cookie, so there
    /// the browser's last session ends too.
    ///
    /// ```
    /// use axum::http::{HeaderMap, header::SET_COOKIE};
    /// use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};
    /// use gatelayer::accounts::{Accounts, Browser};
    /// use gatelayer::Refusal;
    ///
    /// async fn let_in(accounts: &Accounts, id: &str, headers: HeaderMap) -> Result<Response, Refusal> {
    ///     let session = accounts.start_browser_session(id, &Browser::from_headers(&headers)).await?;
    ///     let cookies = AppendHeaders(session.cookies().map(|cookie| (SET_COOKIE, cookie)));
    ///     Ok((cookies, Redirect::to(&accounts.return_to(Some("/notes")))).into_response())
    /// }
    /// ```
    ///
    /// # Errors
    /// [`AccountError::NotFound`] or [`AccountError::Disabled`]. For an account with a second factor,
    /// [`AccountError::SecondFactorRequired`], which as a `Refusal` asks for it.
    pub async fn start_browser_session(
        &self,
        account_id: &str,
        browser: &Browser,
    ) -> Result<BrowserSession, AccountError> {
        let account = self.account(account_id).await?.ok_or(AccountError::NotFound)?;
        let sign_in = Jar::new(self).sign_in(browser, account, Way::Application);
        let (refreshed, jar) = audited_as(browser.address.or(client()), sign_in).await?;
        Ok(BrowserSession { caller: refreshed.caller, cookies: jar.into_headers() })
    }

    /// `wanted` if it is a local path, or a URL on the public origin or a trusted one, of at most 512
    /// bytes. Anything else becomes the public URL's path. It is percent-encoded, to fit a `Location`.
    pub fn return_to(&self, wanted: Option<&str>) -> String {
        let redirect = Response::redirect(&self.0.site.return_to(wanted));
        location_of(&redirect).unwrap_or_else(|| self.0.site.home())
    }
}
