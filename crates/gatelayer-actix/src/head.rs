//! An actix-web request as the core sees it.

use std::borrow::Cow;
use std::net::IpAddr;
use std::sync::OnceLock;

use actix_web::HttpMessage;
use actix_web::dev::{Extensions, Path, RequestHead, ServiceRequest, Url};
use actix_web::http::Version;
use actix_web::http::header::{AUTHORIZATION, FORWARDED, HeaderName, HeaderValue};
use gatelayer_core::Identity;
use gatelayer_core::adapter::{
    Anonymous, Caller, Earlier, Head, ParamError, PathParams, StandIn, Values, only_param,
};
use http::Method;
use percent_encoding::percent_decode_str;

pub(crate) struct ActixHead<'a> {
    head: &'a RequestHead,
    params: &'a Path<Url>,
    /// Converted from `http` 0.2 when first asked for.
    method: OnceLock<Method>,
}

impl<'a> ActixHead<'a> {
    #[inline]
    pub(crate) fn new(request: &'a ServiceRequest) -> Self {
        Self { head: request.head(), params: request.match_info(), method: OnceLock::new() }
    }
}

impl Head for ActixHead<'_> {
    fn method(&self) -> &Method {
        // Should the two `http` versions ever disagree on a method, it must not count as safe.
        self.method.get_or_init(|| self.head.method.as_str().parse().unwrap_or(Method::CONNECT))
    }

    fn path(&self) -> &str {
        self.head.uri.path()
    }

    /// Inside a resource nothing is left, and actix-web does not tell where its scope ended.
    fn path_below_mount(&self) -> Option<&str> {
        let whole = self.params.as_str().len();
        Some(self.params.unprocessed()).filter(|below| (1..whole).contains(&below.len()))
    }

    fn query(&self) -> Option<&str> {
        self.head.uri.query()
    }

    fn authority(&self) -> Option<&str> {
        self.head.uri.authority().map(|authority| authority.as_str())
    }

    fn is_http2_or_later(&self) -> bool {
        self.head.version >= Version::HTTP_2
    }

    fn header(&self, name: &str) -> Values<'_> {
        self.head.headers.get_all(name).map(HeaderValue::as_bytes).collect()
    }

    #[inline]
    fn authorization(&self) -> [Option<&[u8]>; 2] {
        let mut values = self.head.headers.get_all(AUTHORIZATION).map(HeaderValue::as_bytes);
        [values.next(), values.next()]
    }

    fn has_forwarding_header(&self) -> bool {
        static X_FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
        self.head.headers.contains_key(&X_FORWARDED_FOR)
            || self.head.headers.contains_key(FORWARDED)
    }

    fn peer(&self) -> Option<IpAddr> {
        self.head.peer_addr.map(|address| address.ip())
    }
}

impl PathParams for ActixHead<'_> {
    /// The router leaves `%25`, `%2F` and `%2B` encoded, and the `Path` extractor decodes again.
    fn get(&self, name: &str) -> Result<Cow<'_, str>, ParamError> {
        let routed = only_param(self.params.iter(), name)?;
        // The router has replaced bad UTF-8 by now, so different ids would look the same.
        if percent_decode_str(self.path()).decode_utf8().is_err() {
            return Err(ParamError::NotUtf8);
        }
        percent_decode_str(routed).decode_utf8().map_err(|_| ParamError::NotUtf8)
    }
}

/// What earlier guards left. Cloned out, as the extensions cannot stay borrowed across an await.
pub(crate) struct Left {
    identity: Option<Identity>,
    anonymous: Option<Anonymous>,
    stand_in: Option<StandIn>,
}

impl Left {
    #[inline]
    pub(crate) fn in_request(request: &ServiceRequest) -> Self {
        let extensions = request.extensions();
        Self {
            identity: extensions.get().cloned(),
            anonymous: extensions.get().cloned(),
            stand_in: if cfg!(feature = "testing") { extensions.get().cloned() } else { None },
        }
    }

    #[inline]
    pub(crate) fn earlier(&self) -> Earlier<'_> {
        Earlier {
            identity: self.identity.as_ref(),
            anonymous: self.anonymous.as_ref(),
            stand_in: self.stand_in.as_ref(),
        }
    }
}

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
