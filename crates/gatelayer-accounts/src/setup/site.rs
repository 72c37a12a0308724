use gatelayer_core::{Request, SetupError};
use gatelayer_guards::SameOrigin;
use gatelayer_support::loopback::is_loopback;
use gatelayer_support::redirects::{MAX_RETURN_TO, fits, is_local};
use url::{Position, Url};

use super::cookie_rules::{CookieRules, is_within};

/// Where browsers find the application. Links and cookies come from this, never from a request.
#[derive(Clone, Debug)]
pub(crate) struct Site {
    /// Without a trailing slash.
    pub(crate) public_url: String,
    pub(crate) origin: String,
    pub(crate) host: String,
    /// That of the public URL, with no trailing slash.
    pub(crate) path: String,
    /// Where the browser routes are, as the application sees it.
    pub(crate) prefix: String,
    /// The same as the browser sees it, behind a proxy that strips the public URL's path.
    pub(crate) public_prefix: String,
    pub(crate) cookies: CookieRules,
    pub(crate) same_origin: SameOrigin,
}

impl Site {
    /// Of `cookies`, the prefix and the domain count.
    pub(crate) fn new(
        public_url: &str,
        prefix: &str,
        same_origin: SameOrigin,
        cookies: CookieRules,
    ) -> Result<Self, SetupError> {
        let is_plain = |url: &Url| {
            is_web_address(url)
                && url[Position::AfterPath..].is_empty()
                && check_prefix(url.path()).is_ok()
        };
        let url = Url::parse(public_url).ok().filter(is_plain).ok_or_else(|| {
            SetupError::new(
                "the public URL must look like https://app.example.com, perhaps with a path",
            )
        })?;
        let (host, origin) =
            (url.host_str().unwrap_or_default(), url.origin().ascii_serialization());
        let is_loopback = is_local_to_browsers(host);
        if url.scheme() == "http" && !is_loopback {
            tracing::warn!(
                target: "gatelayer",
                reason = "public_url_not_https",
                "the public URL is plain HTTP and not loopback, so browsers will drop the Secure cookies"
            );
        }
        let (path, prefix) = (url.path().trim_end_matches('/'), check_prefix(prefix)?);
        let public_prefix = format!("{path}{prefix}");
        let secure = url.scheme() == "https" || !is_loopback;
        Ok(Self {
            public_url: url.as_str().trim_end_matches('/').into(),
            cookies: CookieRules { routes_path: public_prefix.clone(), secure, ..cookies }
                .checked_for(host)?,
            // A proxy may change `Host`, so the public origin is trusted by name.
            same_origin: same_origin.trust(&origin)?,
            host: host.into(),
            path: path.into(),
            origin,
            public_prefix,
            prefix,
        })
    }

    /// The public URL's path, as it is linked to.
    pub(crate) fn home(&self) -> String {
        if self.path.is_empty() { "/".into() } else { self.path.clone() }
    }

    /// Where to send a browser that asks for `wanted`.
    pub(crate) fn return_to(&self, wanted: Option<&str>) -> String {
        wanted
            .and_then(|wanted| self.destination(wanted, MAX_RETURN_TO))
            .unwrap_or_else(|| self.home())
    }

    /// The same, by the query's `return_to`.
    pub(crate) fn return_to_in(&self, request: &Request<'_>) -> String {
        self.return_to(request.query_param("return_to").ok().flatten().as_deref())
    }

    /// `wanted`, if it is a local path, or a URL on the public origin or a trusted one.
    pub(crate) fn destination(&self, wanted: &str, max_bytes: usize) -> Option<String> {
        let fit = if is_local(wanted) {
            wanted.into()
        } else {
            // What is sent on is what was parsed, so no browser can read it in another way.
            let url = Url::parse(wanted).ok().filter(is_web_address)?;
            self.same_origin
                .trusts(&url.origin().ascii_serialization())
                .then(|| String::from(url))?
        };
        Some(fit).filter(|fit| fits(fit, max_bytes))
    }

    /// Whether a browser sends the access cookie to a [`destination`](Self::destination).
    pub(crate) fn shares_access_with(&self, destination: &str) -> bool {
        let Ok(url) = Url::parse(destination) else { return true };
        let host = url.host_str().unwrap_or_default();
        if self.cookies.secure && url.scheme() == "http" && !is_local_to_browsers(host) {
            return false;
        }
        host == self.host
            || self.cookies.domain.as_ref().is_some_and(|domain| is_within(host, domain))
    }
}

/// Browsers never look up names under `.localhost`, so unlike a server they know them to be loopback.
fn is_local_to_browsers(host: &str) -> bool {
    host.ends_with(".localhost") || is_loopback(Some(host))
}

fn is_web_address(url: &Url) -> bool {
    matches!(url.scheme(), "http" | "https")
        && url[Position::BeforeUsername..Position::BeforeHost].is_empty()
}

/// The prefix with no trailing slash.
pub(crate) fn check_prefix(prefix: &str) -> Result<String, SetupError> {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte);
    if !prefix.starts_with('/')
        || prefix.contains("//")
        || prefix.len() > 200
        || !prefix.bytes().all(is_plain)
    {
        return Err(SetupError::new(format!(
            "the prefix {prefix:?} must be a plain path such as /api/auth"
        )));
    }
    Ok(prefix.trim_end_matches('/').into())
}
