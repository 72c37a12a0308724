mod challenges;
mod kind;
mod merging;
mod problem;
mod sending;
mod shortfall;

use std::borrow::Cow;
use std::error::Error;
use std::fmt;
use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

pub use self::challenges::BEARER_CHALLENGE;
pub(crate) use self::challenges::Challenges;
pub use self::kind::RefusalKind;
pub use self::shortfall::Shortfall;
use crate::{Outcome, Response, StoreError};

/// Why a request may not go on.
///
/// The client learns the [`code`](Self::code) and [`detail`](Self::detail). The
/// [`reason`](Self::reason) and [`cause`](Self::cause) go only to `tracing` and into the
/// response's extensions, where outer middleware finds this value.
#[derive(Clone, Debug)]
#[must_use]
pub struct Refusal(Box<Fields>);

#[derive(Clone, Debug)]
struct Fields {
    kind: RefusalKind,
    status: StatusCode,
    code: &'static str,
    reason: &'static str,
    detail: Option<Cow<'static, str>>,
    cause: Option<String>,
    challenges: Challenges,
    headers: HeaderMap,
    retry_after: Option<Duration>,
    rendered: Option<Box<Response>>,
    /// How the request goes on, if a later check accepts the holder whom this refuses.
    holder: Option<Outcome>,
    shortfall: Option<Box<Shortfall>>,
    is_logged: bool,
}

impl Refusal {
    fn new(kind: RefusalKind, reason: &'static str) -> Self {
        Self(Box::new(Fields {
            kind,
            status: kind.status(),
            code: kind.code(),
            reason,
            detail: None,
            cause: None,
            challenges: Challenges::default(),
            headers: HeaderMap::new(),
            retry_after: None,
            rendered: None,
            holder: None,
            shortfall: None,
            is_logged: false,
        }))
    }

    /// 401: the request has no credentials for this guard. Only this kind passes
    /// [`optional`](crate::Guard::optional).
    pub fn absent(reason: &'static str) -> Self {
        Self::new(RefusalKind::Absent, reason)
    }

    /// 401: the credentials are wrong.
    pub fn invalid(reason: &'static str) -> Self {
        Self::new(RefusalKind::Invalid, reason)
    }

    /// 403: the caller may not do this.
    pub fn forbidden(reason: &'static str) -> Self {
        Self::new(RefusalKind::Forbidden, reason)
    }

    /// 400: the request is malformed or ambiguous.
    pub fn bad_request(reason: &'static str) -> Self {
        Self::new(RefusalKind::BadRequest, reason)
    }

    /// 413: the request is past a limit. Name the limit with [`with_detail`](Self::with_detail).
    pub fn too_large(reason: &'static str) -> Self {
        Self::new(RefusalKind::TooLarge, reason)
    }

    /// 429, with `Retry-After`.
    pub fn throttled(reason: &'static str, retry_after: Duration) -> Self {
        let mut refusal = Self::new(RefusalKind::Throttled, reason);
        refusal.0.retry_after = Some(retry_after);
        refusal
    }

    /// 503: a store or another service failed, so the guard cannot tell.
    pub fn unavailable(reason: &'static str) -> Self {
        Self::new(RefusalKind::Unavailable, reason)
    }

    /// 500: the application is wired wrongly. `remedy` is logged as an error.
    pub fn misconfigured(reason: &'static str, remedy: impl fmt::Display) -> Self {
        Self::new(RefusalKind::Misconfigured, reason).with_cause(remedy)
    }

    /// Adds a `WWW-Authenticate` challenge. A 401 with none offers `Bearer`, unless it is
    /// [without challenges](Self::without_challenges).
    pub fn with_challenge(mut self, challenge: HeaderValue) -> Self {
        self.0.challenges.add(challenge);
        self
    }

    /// Adds the `Bearer` challenge that RFC 6750 has for this kind of refusal, if it has one.
    pub fn with_bearer_challenge(self) -> Self {
        let challenge = match self.0.kind {
            RefusalKind::Absent => const { HeaderValue::from_static(BEARER_CHALLENGE) },
            RefusalKind::Invalid => {
                const { HeaderValue::from_static(r#"Bearer error="invalid_token""#) }
            }
            RefusalKind::BadRequest => {
                const { HeaderValue::from_static(r#"Bearer error="invalid_request""#) }
            }
            _ => return self,
        };
        self.with_challenge(challenge)
    }

    /// Removes the challenges so far, and the default of `Bearer`. It suits a cookie or an API key,
    /// for which there is no scheme to name.
    pub fn without_challenges(mut self) -> Self {
        self.0.challenges = Challenges::none();
        self
    }

    /// Sets a sentence that the client is shown.
    pub fn with_detail(mut self, detail: impl Into<Cow<'static, str>>) -> Self {
        self.0.detail = Some(detail.into());
        self
    }

    /// Sets a text that is logged and not sent.
    pub fn with_cause(mut self, cause: impl fmt::Display) -> Self {
        self.0.cause = Some(cause.to_string());
        self
    }

    /// Replaces the kind's status with another 4xx or 5xx. Any other status is ignored.
    pub fn with_status(mut self, status: StatusCode) -> Self {
        if status.is_client_error() || status.is_server_error() {
            self.0.status = status;
        }
        self
    }

    /// Replaces the kind's code.
    pub fn with_code(mut self, code: &'static str) -> Self {
        self.0.code = code;
        self
    }

    pub(crate) fn with_shortfall(mut self, shortfall: Shortfall) -> Self {
        self.0.shortfall = Some(Box::new(shortfall));
        self
    }

    /// The kind.
    pub fn kind(&self) -> RefusalKind {
        self.0.kind
    }

    /// The HTTP status, before any [renderer](crate::Guard::render).
    pub fn status(&self) -> StatusCode {
        self.0.status
    }

    /// The stable code that the client gets, such as `invalid_credentials`.
    pub fn code(&self) -> &'static str {
        self.0.code
    }

    /// The stable, detailed reason for logs and metrics, such as `token_expired`.
    pub fn reason(&self) -> &'static str {
        self.0.reason
    }

    /// The sentence that the client is shown.
    pub fn detail(&self) -> Option<&str> {
        self.0.detail.as_deref()
    }

    /// The text that is logged and not sent.
    pub fn cause(&self) -> Option<&str> {
        self.0.cause.as_deref()
    }

    /// The `WWW-Authenticate` challenges that the client gets.
    pub fn challenges(&self) -> impl Iterator<Item = &HeaderValue> {
        self.challenges_with(self.0.status).iter()
    }

    /// The response headers of the guards that passed before this refusal, which go with it.
    pub fn headers(&self) -> impl Iterator<Item = (&HeaderName, &HeaderValue)> {
        self.0.headers.iter()
    }

    /// How long a throttled client should wait.
    pub fn retry_after(&self) -> Option<Duration> {
        self.0.retry_after
    }

    /// Has `response` sent in place of the [problem document](Self::problem), as
    /// [`Guard::render`](crate::Guard::render) does for all of a guard's refusals.
    pub fn rendered_as(mut self, response: Response) -> Self {
        self.0.rendered = Some(Box::new(response));
        self
    }
}

/// What a bearer token lacked, if that is why it was refused.
pub fn shortfall_of(refusal: &Refusal) -> Option<&Shortfall> {
    refusal.0.shortfall.as_deref()
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Self {
        Self::unavailable("store_unavailable").with_cause(error)
    }
}

// The cause is left out, since frameworks may show an error's text to the client.
impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.code)?;
        self.detail().map_or(Ok(()), |detail| write!(f, ": {detail}"))
    }
}

impl Error for Refusal {}
