//! What an adapter tells of a request.

use std::borrow::Cow;
use std::fmt;
use std::net::IpAddr;

use http::header::{AUTHORIZATION, CONTENT_TYPE, FORWARDED};
use http::{HeaderMap, HeaderName, HeaderValue, Method, Version};
use smallvec::SmallVec;

/// A framework's request, less its body.
pub trait Head: Sync {
    /// The method.
    fn method(&self) -> &Method;

    /// The full path as sent: not decoded, and with the prefix of any enclosing router.
    fn path(&self) -> &str;

    /// The query as sent, without the `?`.
    fn query(&self) -> Option<&str>;

    /// The headers.
    fn headers(&self) -> Headers<'_>;

    /// The extensions, which are those that [`Pass::record`](crate::adapter::Pass::record) gets.
    fn extensions(&self) -> Extensions<'_>;

    /// The address at the other end of the connection, never one from a header.
    fn peer(&self) -> Option<IpAddr>;

    /// The route's only parameter of this name, decoded as the handler gets it.
    fn path_param(&self, _name: &str) -> Result<Cow<'_, str>, ParamError> {
        Err(ParamError::Missing)
    }

    /// What enclosing routers have left of the path, if they have taken a prefix off it. With it,
    /// a route table notices that its patterns lack that prefix.
    fn path_below_mount(&self) -> Option<&str> {
        None
    }

    /// The host and port in the URI, where HTTP/2 has them in place of `Host`.
    fn authority(&self) -> Option<&str> {
        None
    }

    /// The version of HTTP. A gRPC call needs it to be refused in gRPC's own form.
    fn version(&self) -> Version {
        Version::HTTP_11
    }
}

/// Why a request has no value for a path parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ParamError {
    /// The route has none of that name.
    Missing,
    /// The route has several.
    Repeated,
    /// Its value is not UTF-8.
    NotUtf8,
}

/// Picks the only one of a route's parameters that is called `name`.
///
/// # Errors
/// If there is none, or more than one.
pub fn only_param<'a, V>(
    params: impl IntoIterator<Item = (&'a str, V)>,
    name: &str,
) -> Result<V, ParamError> {
    let mut values = params.into_iter().filter(|(key, _)| *key == name);
    match (values.next(), values.next()) {
        (Some((_, value)), None) => Ok(value),
        (None, _) => Err(ParamError::Missing),
        _ => Err(ParamError::Repeated),
    }
}

/// A request's headers. Made from a `&http::HeaderMap`.
#[derive(Clone, Copy)]
pub struct Headers<'a>(pub(crate) HeaderSource<'a>);

#[derive(Clone, Copy)]
pub(crate) enum HeaderSource<'a> {
    Http(&'a HeaderMap),
    /// It is on `http` 0.2.
    #[cfg(feature = "actix-extractors")]
    Actix(&'a actix_web::http::header::HeaderMap),
}

impl<'a> From<&'a HeaderMap> for Headers<'a> {
    #[inline]
    fn from(headers: &'a HeaderMap) -> Self {
        Self(HeaderSource::Http(headers))
    }
}

impl<'a> Headers<'a> {
    pub(crate) fn all(self, name: &str) -> SmallVec<[&'a [u8]; 2]> {
        match self.0 {
            HeaderSource::Http(map) => {
                map.get_all(name).iter().map(HeaderValue::as_bytes).collect()
            }
            #[cfg(feature = "actix-extractors")]
            HeaderSource::Actix(map) => map.get_all(name).map(|value| value.as_bytes()).collect(),
        }
    }

    pub(crate) fn list(self) -> Vec<(&'a str, &'a [u8])> {
        match self.0 {
            HeaderSource::Http(map) => {
                map.iter().map(|(name, value)| (name.as_str(), value.as_bytes())).collect()
            }
            #[cfg(feature = "actix-extractors")]
            HeaderSource::Actix(map) => {
                map.iter().map(|(name, value)| (name.as_str(), value.as_bytes())).collect()
            }
        }
    }

    /// `to_str` takes only ASCII, for which it is the quicker.
    #[inline]
    pub(crate) fn only_text(self, name: &str) -> Only<Option<&'a str>> {
        let utf8 = |bytes| str::from_utf8(bytes).ok();
        match self.0 {
            HeaderSource::Http(map) => only(map.get_all(name), |value| {
                value.to_str().ok().or_else(|| utf8(value.as_bytes()))
            }),
            #[cfg(feature = "actix-extractors")]
            HeaderSource::Actix(map) => only(map.get_all(name), |value| {
                value.to_str().ok().or_else(|| utf8(value.as_bytes()))
            }),
        }
    }

    #[inline(always)]
    pub(crate) fn authorization(self) -> Only<&'a [u8]> {
        match self.0 {
            HeaderSource::Http(map) => only(map.get_all(AUTHORIZATION), HeaderValue::as_bytes),
            #[cfg(feature = "actix-extractors")]
            HeaderSource::Actix(map) => {
                only(map.get_all(actix_web::http::header::AUTHORIZATION), |value| value.as_bytes())
            }
        }
    }

    pub(crate) fn names_grpc(self) -> bool {
        let is_grpc = |value: &[u8]| value.starts_with(b"application/grpc");
        match self.0 {
            HeaderSource::Http(map) => {
                map.get_all(CONTENT_TYPE).iter().any(|value| is_grpc(value.as_bytes()))
            }
            #[cfg(feature = "actix-extractors")]
            HeaderSource::Actix(map) => map
                .get_all(actix_web::http::header::CONTENT_TYPE)
                .any(|value| is_grpc(value.as_bytes())),
        }
    }

    #[inline]
    pub(crate) fn has_forwarding_header(self) -> bool {
        static X_FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
        match self.0 {
            // One pass is cheaper than hashing two names, for as many headers as requests have.
            HeaderSource::Http(map) => {
                map.keys().any(|name| *name == FORWARDED || *name == X_FORWARDED_FOR)
            }
            #[cfg(feature = "actix-extractors")]
            HeaderSource::Actix(map) => {
                use actix_web::http::header::{FORWARDED, X_FORWARDED_FOR};
                map.contains_key(X_FORWARDED_FOR) || map.contains_key(FORWARDED)
            }
        }
    }
}

/// The value of a header that may come once.
pub(crate) enum Only<T> {
    Absent,
    One(T),
    Repeated,
}

#[inline(always)]
fn only<V, T>(values: impl IntoIterator<Item = V>, read: impl FnOnce(V) -> T) -> Only<T> {
    let mut values = values.into_iter();
    let Some(first) = values.next() else { return Only::Absent };
    if values.next().is_some() { Only::Repeated } else { Only::One(read(first)) }
}

/// A request's extensions. Made from a `&http::Extensions`.
#[derive(Clone, Copy)]
pub struct Extensions<'a>(pub(crate) ExtensionSource<'a>);

#[derive(Clone, Copy)]
pub(crate) enum ExtensionSource<'a> {
    Http(&'a http::Extensions),
    #[cfg(feature = "actix-extractors")]
    Actix(&'a actix_web::HttpRequest),
}

impl<'a> From<&'a http::Extensions> for Extensions<'a> {
    #[inline]
    fn from(extensions: &'a http::Extensions) -> Self {
        Self(ExtensionSource::Http(extensions))
    }
}

impl Extensions<'_> {
    /// A clone, since actix-web's cannot stay borrowed.
    #[inline(always)]
    pub(crate) fn get<T: Clone + Send + Sync + 'static>(self) -> Option<T> {
        match self.0 {
            ExtensionSource::Http(extensions) => extensions.get().cloned(),
            #[cfg(feature = "actix-extractors")]
            ExtensionSource::Actix(request) => {
                actix_web::HttpMessage::extensions(request).get().cloned()
            }
        }
    }

    /// Other servers copy what they know of a connection into each request's extensions.
    pub(crate) fn of_connection<T: Clone + 'static>(self) -> Option<T> {
        match self.0 {
            ExtensionSource::Http(_) => None,
            #[cfg(feature = "actix-extractors")]
            ExtensionSource::Actix(request) => request.conn_data().cloned(),
        }
    }
}

impl fmt::Debug for Headers<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Headers").finish_non_exhaustive()
    }
}

impl fmt::Debug for Extensions<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Extensions").finish_non_exhaustive()
    }
}
