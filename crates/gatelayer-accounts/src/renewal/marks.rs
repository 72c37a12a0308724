//! The two cookies of a renewing guard. Neither is a credential.

use std::time::Duration;

use gatelayer_core::{Request, StoreError};
use http::HeaderValue;

use crate::ids::new_secret;
use crate::setup::{CookieRules, Reach};

/// Says that the browser was signed in. The refresh cookie would, but pages do not get it.
const HINT: &str = "gatelayer_signed_in";
/// The longest that browsers keep a cookie.
const HINT_LIFETIME: Duration = Duration::from_secs(400 * 24 * 60 * 60);

/// Shows that a post which returns from another origin is one that we sent there. It is in the URL,
/// which other sites do not know, and in a cookie, which they cannot set.
const PASS: &str = "gatelayer_renewed";
/// The form is uploaded twice in this time.
const PASS_LIFETIME: Duration = Duration::from_secs(5 * 60);

pub(super) fn is_pass(query_pair: &str) -> bool {
    query_pair.split('=').next() == Some(PASS)
}

impl CookieRules {
    pub(super) fn has_hint(&self, request: &Request<'_>) -> bool {
        request.cookie_values(&self.host_name(HINT)).next().is_some()
    }

    pub(super) fn set_hint(&self) -> Option<HeaderValue> {
        self.header(&self.host_name(HINT), "1", Reach::Host, HINT_LIFETIME)
    }

    pub(super) fn clear_hint(&self) -> Option<HeaderValue> {
        self.header(&self.host_name(HINT), "", Reach::Host, Duration::ZERO)
    }

    /// The query's pair, and the cookie. Each has a name of its own, so that two tabs can post at once.
    pub(super) fn new_pass(&self) -> Result<(String, Option<HeaderValue>), StoreError> {
        let secret = new_secret()?;
        let cookie = self.header(&self.pass_name(&secret), "1", Reach::Host, PASS_LIFETIME);
        Ok((format!("{PASS}={secret}"), cookie))
    }

    /// The header that clears the request's pass, if it has one.
    pub(super) fn take_pass(&self, request: &Request<'_>) -> Option<HeaderValue> {
        let secret = request.query_param(PASS).ok()??;
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
        let name = secret.bytes().all(is_plain).then(|| self.pass_name(&secret))?;
        request.cookie_values(&name).next()?;
        self.header(&name, "", Reach::Host, Duration::ZERO)
    }

    fn pass_name(&self, secret: &str) -> String {
        self.host_name(&format!("{PASS}_{secret}"))
    }

    /// The name of a cookie that no sibling host can plant, and that we can therefore clear.
    fn host_name(&self, plain: &str) -> String {
        format!("{}{plain}", if self.secure { "__Host-" } else { "" })
    }
}
