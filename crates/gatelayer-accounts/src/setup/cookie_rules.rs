use std::time::Duration;

use cookie::{Cookie, SameSite};
use gatelayer_core::SetupError;
use http::HeaderValue;

/// Who gets a cookie.
#[derive(Clone, Copy)]
pub(crate) enum Reach {
    /// The browser routes.
    Routes,
    Host,
    /// The sibling hosts too, if there is a domain.
    Domain,
}

/// How a site's cookies are named and scoped.
#[derive(Clone, Debug, Default)]
pub(crate) struct CookieRules {
    pub(crate) prefix: String,
    pub(crate) domain: Option<String>,
    pub(crate) routes_path: String,
    pub(crate) secure: bool,
}

impl CookieRules {
    /// A browser drops a cookie that breaks one of these rules, and says nothing.
    pub(crate) fn checked_for(mut self, host: &str) -> Result<Self, SetupError> {
        check_cookie_prefix(&self.prefix)?;
        let prefix = self.prefix.to_ascii_lowercase();
        if prefix.starts_with("__host-") {
            if self.domain.is_some() {
                return Err(SetupError::new(
                    "a `__Host-` cookie cannot have a domain; use the prefix `__Secure-` with one",
                ));
            }
            self.routes_path.clear();
        }
        self.secure |= ["__host-", "__secure-", "__http-"].iter().any(|p| prefix.starts_with(p));
        if let Some(domain) = &mut self.domain {
            *domain = domain.trim_start_matches('.').to_ascii_lowercase();
            let is_address = host.parse::<std::net::IpAddr>().is_ok();
            if is_address || !domain.contains('.') || !is_within(host, domain) {
                return Err(SetupError::new(format!(
                    "the cookie domain must be a name such as example.com, of which {host} is a part"
                )));
            }
        }
        Ok(self)
    }

    pub(crate) fn name(&self, plain: &str) -> String {
        format!("{}{plain}", self.prefix)
    }

    /// `name` is whole, with any prefix.
    pub(crate) fn header(
        &self,
        name: &str,
        value: &str,
        reach: Reach,
        lifetime: Duration,
    ) -> Option<HeaderValue> {
        let mut cookie = Cookie::build((name, value))
            .path("/")
            .http_only(true)
            .same_site(SameSite::Lax)
            .secure(self.secure)
            .max_age(lifetime.try_into().unwrap_or_default());
        match (reach, &self.domain) {
            (Reach::Routes, _) if !self.routes_path.is_empty() => {
                cookie = cookie.path(&self.routes_path)
            }
            (Reach::Domain, Some(domain)) => cookie = cookie.domain(domain),
            _ => {}
        }
        let mut header = HeaderValue::try_from(cookie.to_string()).ok()?;
        header.set_sensitive(true);
        Some(header)
    }
}

pub(crate) fn is_within(host: &str, domain: &str) -> bool {
    host.strip_suffix(domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
}

fn check_cookie_prefix(prefix: &str) -> Result<(), SetupError> {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
    if prefix.len() > 64 || !prefix.bytes().all(is_plain) {
        return Err(SetupError::new(
            "a cookie prefix has at most 64 letters, digits, `-`, `.` and `_`",
        ));
    }
    Ok(())
}
