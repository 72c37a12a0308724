use gatelayer_core::internal::SentBack;
use gatelayer_core::{Demand, Guard, Outcome, Refusal, Request, SetupError, Verdict};
use http::{Method, Uri};

/// Refuses state-changing requests and WebSocket upgrades that a browser sends for another site,
/// which is the defence against cross-site request forgery.
///
/// 1. GET, HEAD and OPTIONS pass, unless they ask for an upgrade. So they must change nothing.
/// 2. An `Origin` that is [trusted](Self::trust) passes.
/// 3. With `Sec-Fetch-Site`, only `same-origin` and `none` pass. A sibling subdomain does not.
/// 4. Without it, `Origin` must name this host.
/// 5. A request with neither header is from no browser, and passes.
///
/// A proxy in front must pass on `Host`, `Origin` and `Sec-Fetch-Site` as they came. Guards that take
/// a cookie as the credential apply this check themselves.
///
/// ```
/// use gatelayer::{prelude::*, testing::TestRequest};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let guard = SameOrigin::new().trust("https://app.example.com")?;
/// let from = |origin| TestRequest::post("https://api.example.com/notes").header("origin", origin);
///
/// assert!(from("https://app.example.com").check(&guard).await.is_ok());
/// assert_eq!(from("https://example.net").check(&guard).await.unwrap_err().status(), 403);
/// # Ok(()) }
/// ```
#[doc(alias = "csrf")]
#[derive(Clone, Debug, Default)]
pub struct SameOrigin {
    trusted: Vec<String>,
}

impl Guard for SameOrigin {
    fn demand(&self) -> Demand {
        Demand::condition("no change or upgrade from another origin")
    }

    fn is_restartable(&self) -> bool {
        true
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        self.require(request).map(|()| Outcome::allow())
    }
}

impl SameOrigin {
    /// Trusts no other origin.
    pub fn new() -> Self {
        Self::default()
    }

    /// Also accepts requests from `origin`, such as `https://app.example.com`.
    ///
    /// # Errors
    /// If it is not a scheme, a host and perhaps a port, and nothing else.
    pub fn trust(mut self, origin: &str) -> Result<Self, SetupError> {
        let lowercase = origin.to_ascii_lowercase();
        let uri = lowercase.parse::<Uri>().ok();
        let parts = uri.as_ref().and_then(|uri| uri.scheme_str().zip(uri.authority()));
        let is_bare = parts.is_some_and(|(scheme, host)| lowercase == format!("{scheme}://{host}"));
        if !is_bare || origin.contains(['*', '@']) {
            return Err(SetupError::new(
                "a trusted origin looks like `https://app.example.com`: no path, trailing slash, \
                 wildcard or user",
            ));
        }
        // Browsers leave a default port out.
        let default_port = if lowercase.starts_with("https:") { ":443" } else { ":80" };
        self.trusted.push(lowercase.strip_suffix(default_port).unwrap_or(&lowercase).to_owned());
        Ok(self)
    }

    /// Whether this origin was given to [`trust`](Self::trust).
    pub fn trusts(&self, origin: &str) -> bool {
        self.trusted.iter().any(|trusted| trusted.eq_ignore_ascii_case(origin))
    }

    /// The check itself, for a guard of your own that takes a cookie.
    ///
    /// # Errors
    /// 403 if the request is cross-origin.
    pub fn require(&self, request: &Request<'_>) -> Result<(), Refusal> {
        if is_harmless(request)
            || self.is_own_or_trusted(request)?
            || request.noted::<SentBack>().is_some()
        {
            return Ok(());
        }
        Err(Refusal::forbidden("cross_origin").with_detail("the request comes from another origin"))
    }

    fn is_own_or_trusted(&self, request: &Request<'_>) -> Result<bool, Refusal> {
        let origin = request.header("origin")?;
        if origin.is_some_and(|origin| self.trusts(origin)) {
            return Ok(true);
        }
        Ok(match (request.header("sec-fetch-site")?, origin) {
            (Some(site), _) => matches!(site, "same-origin" | "none"),
            (None, Some(origin)) => {
                let hosts = origin.split_once("://").zip(request.host());
                hosts.is_some_and(|((_, theirs), ours)| theirs.eq_ignore_ascii_case(ours))
            }
            (None, None) => true,
        })
    }
}

fn is_harmless(request: &Request<'_>) -> bool {
    matches!(*request.method(), Method::GET | Method::HEAD | Method::OPTIONS)
        && request.header_values("upgrade").next().is_none()
}

gatelayer_core::hint_at_wrapping!(SameOrigin);
