//! An `http` request as the core sees it.

use std::borrow::Cow;
use std::net::{IpAddr, SocketAddr};

use gatelayer_core::Identity;
use gatelayer_core::adapter::{Caller, Earlier, Head, ParamError, PathParams, Values};
use http::header::{AUTHORIZATION, FORWARDED, HeaderName};
use http::{Extensions, HeaderMap, HeaderValue, Method, Request, Uri, Version};

pub(crate) type PeerFn = dyn Fn(&Extensions) -> Option<IpAddr> + Send + Sync;

pub(crate) fn default_peer(extensions: &Extensions) -> Option<IpAddr> {
    #[cfg(feature = "axum")]
    if let Some(info) = extensions.get::<axum::extract::ConnectInfo<SocketAddr>>() {
        return Some(info.ip());
    }
    extensions.get::<SocketAddr>().map(SocketAddr::ip)
}

/// Borrows field by field, since a body need not be `Sync`.
pub(crate) struct HttpHead<'a> {
    method: &'a Method,
    uri: &'a Uri,
    version: Version,
    headers: &'a HeaderMap,
    extensions: &'a Extensions,
    peer: &'a PeerFn,
}

impl<'a> HttpHead<'a> {
    #[inline]
    pub(crate) fn new<B>(request: &'a Request<B>, peer: &'a PeerFn) -> Self {
        Self {
            method: request.method(),
            uri: request.uri(),
            version: request.version(),
            headers: request.headers(),
            extensions: request.extensions(),
            peer,
        }
    }

    #[inline]
    pub(crate) fn earlier(&self) -> Earlier<'a> {
        Earlier {
            identity: self.extensions.get(),
            anonymous: self.extensions.get(),
            stand_in: if cfg!(feature = "testing") { self.extensions.get() } else { None },
        }
    }
}

#[inline]
pub(crate) fn record(caller: Caller, extensions: &mut Extensions) {
    match caller {
        Caller::Unchanged => {}
        Caller::Known(identity) => drop(extensions.insert(identity)),
        Caller::Anonymous(anonymous) => {
            extensions.remove::<Identity>();
            extensions.insert(*anonymous);
        }
    }
}

impl Head for HttpHead<'_> {
    fn method(&self) -> &Method {
        self.method
    }

    fn path(&self) -> &str {
        // A nested router strips its prefix from the URI.
        #[cfg(feature = "axum")]
        if let Some(original) = self.extensions.get::<axum::extract::OriginalUri>() {
            return original.path();
        }
        self.uri.path()
    }

    fn path_below_mount(&self) -> Option<&str> {
        Some(self.uri.path()).filter(|below| *below != self.path())
    }

    fn query(&self) -> Option<&str> {
        self.uri.query()
    }

    fn authority(&self) -> Option<&str> {
        self.uri.authority().map(|authority| authority.as_str())
    }

    fn is_http2_or_later(&self) -> bool {
        self.version >= Version::HTTP_2
    }

    fn header(&self, name: &str) -> Values<'_> {
        self.headers.get_all(name).iter().map(HeaderValue::as_bytes).collect()
    }

    #[inline]
    fn authorization(&self) -> [Option<&[u8]>; 2] {
        let mut values = self.headers.get_all(AUTHORIZATION).into_iter().map(HeaderValue::as_bytes);
        [values.next(), values.next()]
    }

    fn has_forwarding_header(&self) -> bool {
        // One pass is cheaper than hashing two names, for as many headers as requests have.
        static X_FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
        self.headers.keys().any(|name| *name == FORWARDED || *name == X_FORWARDED_FOR)
    }

    fn peer(&self) -> Option<IpAddr> {
        (self.peer)(self.extensions)
    }
}

impl PathParams for HttpHead<'_> {
    #[cfg(not(feature = "axum"))]
    fn get(&self, _: &str) -> Result<Cow<'_, str>, ParamError> {
        Err(ParamError::Missing)
    }

    #[cfg(feature = "axum")]
    fn get(&self, name: &str) -> Result<Cow<'_, str>, ParamError> {
        use std::task::{Context, Poll, Waker};

        use axum::extract::rejection::RawPathParamsRejection::InvalidUtf8InPathParam;
        use axum::extract::{FromRequestParts, RawPathParams};

        // axum gives parameters only to an extractor, which wants the parts mutably, and which is
        // async though it never waits.
        let (mut parts, ()) = Request::new(()).into_parts();
        parts.extensions = self.extensions.clone();
        let extraction = std::pin::pin!(RawPathParams::from_request_parts(&mut parts, &()));
        match extraction.poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(Ok(params)) => {
                gatelayer_core::adapter::only_param(&params, name).map(|v| v.to_owned().into())
            }
            Poll::Ready(Err(InvalidUtf8InPathParam(_))) => Err(ParamError::NotUtf8),
            _ => Err(ParamError::Missing),
        }
    }
}
