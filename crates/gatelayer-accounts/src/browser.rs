use std::net::IpAddr;

use gatelayer_core::internal::cookie_value;
use gatelayer_core::{Request, opaque_debug};
use gatelayer_support::credentials::distinct_values;

use crate::routes::navigation::is_navigation;

const MAX_USER_AGENT_BYTES: usize = 256;

/// What is known of a browser that signs in. See
/// [`start_browser_session`](crate::Accounts::start_browser_session).
#[derive(Clone, Default)]
#[must_use]
pub struct Browser {
    cookies: Vec<u8>,
    pub(crate) user_agent: Option<String>,
    pub(crate) address: Option<IpAddr>,
    /// It is going to show the answer.
    pub(crate) wants_page: bool,
    pub(crate) return_to: Option<String>,
}

opaque_debug!(Browser);

impl Browser {
    /// A browser of which nothing is known.
    pub fn new() -> Self {
        Self::default()
    }

    /// The browser that sent a guard's request.
    pub fn of(request: &Request<'_>) -> Self {
        Self {
            address: request.client_address(),
            wants_page: is_navigation(request),
            ..Self::from_headers(request.headers())
        }
    }

    /// The browser that sent these headers, which are axum's or actix-web's. Its `Cookie` headers name
    /// the session to replace and the shares to keep, and `User-Agent` shows in the list of sessions.
    pub fn from_headers(
        headers: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>,
    ) -> Self {
        let mut browser = Self::new();
        for (name, value) in headers {
            let (name, value) = (name.as_ref(), value.as_ref());
            if name.eq_ignore_ascii_case("cookie") {
                browser.cookies.extend(value.iter().chain(b";"));
            } else if name.eq_ignore_ascii_case("sec-fetch-mode") {
                browser.wants_page = value == b"navigate";
            } else if name.eq_ignore_ascii_case("user-agent") {
                let start =
                    String::from_utf8_lossy(&value[..value.len().min(MAX_USER_AGENT_BYTES)]);
                browser.user_agent = Some(start.replace(char::is_control, " "));
            }
        }
        browser
    }

    /// Says where it is, for the list of sessions and the audit event.
    pub fn at(self, address: IpAddr) -> Self {
        Self { address: Some(address), ..self }
    }

    /// Says where it goes once it has given a second factor, if it is asked for one. The rules of
    /// [`return_to`](crate::Accounts::return_to) apply.
    pub fn returning_to(self, return_to: impl Into<String>) -> Self {
        Self { return_to: Some(return_to.into()), ..self }
    }

    /// None if there are too many: no heap of stale cookies may keep anyone from signing in.
    pub(crate) fn values_of(&self, name: &str) -> Vec<&str> {
        let pairs = self.cookies.split(|&byte| byte == b';');
        let sent = pairs.filter_map(|pair| cookie_value(pair, name));
        distinct_values(sent, name).unwrap_or_default()
    }
}
