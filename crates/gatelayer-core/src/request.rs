use std::borrow::Cow;
use std::fmt;
use std::net::IpAddr;

use bytes::Bytes;
use http::Method;

use crate::exchange::Exchange;
use crate::head::{Head, Only, ParamError};
use crate::proxies::{certain_client_address, client_address};
use crate::{BodyLimit, Identity, Outcome, Refusal, RefusalKind, TrustedProxies, Verdict};

/// A borrowed view of a request, the same on every framework.
///
/// The methods that read one value refuse a request that has several, since the guard and the
/// handler might otherwise pick different ones.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub(crate) exchange: &'a Exchange<'a>,
    /// In place of the route's.
    pub(crate) params: Option<&'a dyn PathParams>,
    /// The identity so far, also if it is a [holder](crate::holder)'s.
    pub(crate) holder: Option<&'a Identity>,
    /// An earlier guard refused that holder, and no check has accepted them yet.
    pub(crate) holder_pending: bool,
    /// A check that can accept one follows.
    pub(crate) check_follows: bool,
    pub(crate) proxies: Option<&'a TrustedProxies>,
}

pub(crate) trait PathParams: Sync {
    fn get(&self, name: &str) -> Result<Cow<'_, str>, ParamError>;
}

impl<'a> Request<'a> {
    #[inline]
    pub(crate) fn new(exchange: &'a Exchange<'a>) -> Self {
        Self {
            exchange,
            params: None,
            holder: exchange.earlier.holder(),
            holder_pending: false,
            check_follows: false,
            proxies: None,
        }
    }

    /// The method.
    pub fn method(&self) -> &'a Method {
        self.head().method()
    }

    /// The full path as sent, also under a nested router. It is not decoded or cleaned: to guard
    /// by path, use a [route table](crate::routes).
    pub fn path(&self) -> &'a str {
        self.head().path()
    }

    /// The query as sent, without the `?`.
    pub fn query(&self) -> Option<&'a str> {
        self.head().query()
    }

    /// A decoded query parameter.
    ///
    /// # Errors
    /// 400 if it is repeated.
    pub fn query_param(&self, name: &str) -> Result<Option<Cow<'a, str>>, Refusal> {
        let pairs = form_urlencoded::parse(self.query().unwrap_or_default().as_bytes());
        let mut values = pairs.filter(|(key, _)| key == name).map(|(_, value)| value);
        match (values.next(), values.next()) {
            (value, None) => Ok(value),
            _ => Err(repeated("repeated_query_parameter", "query parameter", name)),
        }
    }

    /// A header's value. The name may be in any case.
    ///
    /// # Errors
    /// 400 if it is repeated or not UTF-8.
    #[inline]
    pub fn header(&self, name: &str) -> Result<Option<&'a str>, Refusal> {
        match self.exchange.headers.only_text(name) {
            Only::Absent => Ok(None),
            Only::One(text) => text.map(Some).ok_or_else(|| not_utf8(name)),
            Only::Repeated => Err(repeated("repeated_header", "header", name)),
        }
    }

    /// Every value of a header, as sent.
    pub fn header_values(&self, name: &str) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.exchange.headers.all(name).into_iter()
    }

    /// Every header's name, in lower case, and its value, in no set order. A repeated header comes
    /// once for each value.
    pub fn headers(&self) -> impl Iterator<Item = (&'a str, &'a [u8])> + use<'a> {
        self.exchange.headers.list().into_iter()
    }

    /// A clone of a value that the server or earlier middleware put into the request's extensions,
    /// such as a session or a tenant. On actix-web, the data from `HttpServer::on_connect` counts
    /// too, which is where a client's certificate is.
    ///
    /// A value that is missing may only mean that the middleware is in the wrong order, so never
    /// allow a request because of that.
    ///
    /// # Panics
    /// On actix-web, if it is called from another thread than the guard's.
    pub fn extension<T: Clone + Send + Sync + 'static>(&self) -> Option<T> {
        let extensions = self.head().extensions();
        extensions.get().or_else(|| extensions.of_connection())
    }

    /// A cookie from any `Cookie` header. Malformed neighbours are skipped.
    ///
    /// # Errors
    /// 400 if it comes with two different values, as when a sibling domain planted one, or is not
    /// UTF-8.
    pub fn cookie(&self, name: &str) -> Result<Option<&'a str>, Refusal> {
        let mut values = self.cookie_values(name);
        let Some(value) = values.next() else { return Ok(None) };
        if values.any(|other| other != value) {
            return Err(repeated("repeated_cookie", "cookie", name));
        }
        str::from_utf8(value).map(Some).map_err(|_| {
            Refusal::bad_request("cookie_not_utf8")
                .with_detail(format!("the cookie `{name}` is not UTF-8"))
        })
    }

    /// Every value of a cookie, as sent. There are several if it was also set for another path or
    /// by a sibling domain, so trust one only if it is signed.
    pub fn cookie_values(&self, name: &str) -> impl Iterator<Item = &'a [u8]> {
        self.header_values("cookie")
            .flat_map(|header| header.split(|&byte| byte == b';'))
            .filter_map(move |pair| cookie_value(pair, name))
    }

    /// The host and port that the client asked for.
    pub fn host(&self) -> Option<&'a str> {
        self.head().authority().or_else(|| self.header("host").ok().flatten())
    }

    /// The client's address, if the server knows it. Forwarding headers count only under
    /// [`Guard::behind`](crate::Guard::behind).
    #[inline]
    pub fn client_address(&self) -> Option<IpAddr> {
        client_address(self.head().peer(), self.exchange.headers, self.proxies)
    }

    /// The client's address, to decide access by. Unlike [`client_address`](Self::client_address), it
    /// never falls back on a proxy's, which is often inside the very network that is allowed.
    ///
    /// # Errors
    /// 403 if the server knows no address, a trusted proxy names no client, or the request has
    /// `Forwarded`, `X-Forwarded-For` or `X-Real-IP` from a peer that is not trusted. Behind
    /// [`TrustedProxies::none`] those headers are ignored.
    pub fn require_client_address(&self) -> Result<IpAddr, Refusal> {
        certain_client_address(self.head().peer(), self.exchange.headers, self.proxies)
    }

    /// A path parameter, decoded as the framework's `Path` extractor gives it to the handler.
    /// Under a route table, it is the parameter of the table's rule.
    ///
    /// # Errors
    /// 500 if the route has no such parameter or has it twice; 400 if it is not UTF-8.
    pub fn path_param(&self, name: &str) -> Result<Cow<'a, str>, Refusal> {
        let value = self.params.map_or_else(|| self.head().path_param(name), |rule| rule.get(name));
        value.map_err(|error| match error {
            ParamError::Missing => Refusal::misconfigured(
                "path_parameter_missing",
                format_args!(
                    "a guard reads the path parameter `{name}`, which this route does not have; \
                     check the name, and put the guard on the route (axum's `route_layer`, \
                     actix-web's `resource(..).wrap`) or under a table rule that has it"
                ),
            ),
            ParamError::Repeated => Refusal::misconfigured(
                "path_parameter_repeated",
                format_args!("this route has the path parameter `{name}` twice; rename one"),
            ),
            ParamError::NotUtf8 => {
                Refusal::bad_request("path_not_utf8").with_detail("the path is not UTF-8")
            }
        })
    }

    /// The identity that earlier guards established.
    #[inline]
    pub fn identity(&self) -> Option<&'a Identity> {
        self.holder.filter(|identity| !identity.parts().nameless)
    }

    /// The identity that earlier guards established.
    ///
    /// # Errors
    /// 401 if there is none.
    #[inline]
    pub fn require_identity(&self) -> Result<&'a Identity, Refusal> {
        self.identity().ok_or_else(|| self.no_identity())
    }

    #[cold]
    fn no_identity(&self) -> Refusal {
        let refusal = Refusal::absent("no_identity");
        if self.holder.is_some() || matches!(self.exchange.headers.authorization(), Only::Absent) {
            return refusal;
        }
        refusal.with_cause(
            "no earlier guard read the Authorization header; authenticate first, as in \
             `token.and(role(..))`, and note that the layer added last runs first",
        )
    }

    /// The request as the guard after `earlier` is to see it, with that outcome's identity. See
    /// [wrapping a guard](crate::Guard#wrapping-a-guard).
    #[inline]
    pub fn after<'b>(&self, earlier: &'b Outcome) -> Request<'b>
    where
        'a: 'b,
    {
        let holder_pending = self.holder_pending && !earlier.accepts_holder();
        Request { holder: earlier.identity.as_ref().or(self.holder), holder_pending, ..*self }
    }

    /// The whole body, which is buffered only when a guard asks. The handler still gets it.
    /// `limit` is a number of bytes, or a [`BodyLimit`].
    ///
    /// # Errors
    /// 413 past the size, 408 past the time, 400 if the client breaks off, and 503 if the body was
    /// dropped to keep all bodies within [their total](BodyLimit::set_total).
    pub async fn body(&self, limit: impl Into<BodyLimit>) -> Result<Bytes, Refusal> {
        let limit = limit.into();
        let declared = self.header("content-length").ok().flatten().and_then(|n| n.parse().ok());
        limit.admit(declared.unwrap_or(0))?;
        self.exchange.seldom().body.read(limit, self.client_address()).await
    }

    #[inline]
    pub(crate) fn head(&self) -> &'a dyn Head {
        self.exchange.head
    }

    #[inline]
    pub(crate) fn stand_in(&self) -> Option<&'a Identity> {
        self.exchange.earlier.stand_in.as_ref()
    }

    /// Lets the test kit's identity stand in for credentials that are absent, and for no others.
    #[inline]
    pub(crate) fn with_stand_in(&self, verdict: Verdict) -> Verdict {
        match (self.stand_in(), verdict) {
            (Some(identity), Err(refusal))
                if refusal.kind() == RefusalKind::Absent && !refusal.has_holder() =>
            {
                Ok(Outcome::allow_as(identity.clone()))
            }
            (_, verdict) => verdict,
        }
    }
}

// The query and headers are left out: they hold credentials.
impl fmt::Debug for Request<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request")
            .field("method", self.method())
            .field("path", &self.path())
            .finish_non_exhaustive()
    }
}

#[cold]
pub(crate) fn not_utf8(header: &str) -> Refusal {
    Refusal::bad_request("header_not_utf8")
        .with_detail(format!("the header `{header}` is not UTF-8"))
}

#[cold]
pub(crate) fn repeated(reason: &'static str, what: &str, name: &str) -> Refusal {
    Refusal::bad_request(reason).with_detail(format!("the {what} `{name}` was sent more than once"))
}

/// The value in `name=value`, if that is the name.
pub fn cookie_value<'a>(pair: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let rest = pair.trim_ascii().strip_prefix(name.as_bytes())?;
    match rest.trim_ascii_start().strip_prefix(b"=")?.trim_ascii_start() {
        [b'"', quoted @ .., b'"'] => Some(quoted),
        bare => Some(bare),
    }
}
