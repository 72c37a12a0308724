//! Where in a request a token may be.

use std::borrow::Cow;

use gatelayer_core::{Demand, Refusal, Request, Scheme};
use gatelayer_support::credentials::{MAX_CREDENTIAL_BYTES, check_length, distinct_cookies};

use super::carrier::Carrier;
use crate::SameOrigin;

#[derive(Clone)]
pub(super) struct Sources {
    pub(super) carrier: Carrier,
    pub(super) cookie: Option<Box<str>>,
    pub(super) query: Option<Box<str>>,
    pub(super) websocket_protocol: Option<Box<str>>,
    pub(super) same_origin: SameOrigin,
    pub(super) max_bytes: usize,
}

pub(super) struct Found<'a> {
    pub(super) token: Cow<'a, [u8]>,
    /// It is in the URL, or in a header of the application's own.
    pub(super) is_unknown_to_caches: bool,
}

impl Default for Sources {
    fn default() -> Self {
        Self {
            carrier: Carrier::default(),
            cookie: None,
            query: None,
            websocket_protocol: None,
            same_origin: SameOrigin::new(),
            max_bytes: MAX_CREDENTIAL_BYTES,
        }
    }
}

impl Sources {
    /// RFC 6750 allows one way per request. A cookie is exempt, as browsers add it unasked: it
    /// counts only when there is no other.
    #[inline(always)]
    pub(super) fn find<'a>(&self, request: &Request<'a>) -> Result<Found<'a>, Refusal> {
        let in_header = self.carrier.find(request, self.max_bytes)?;
        let (Some(token), None, None) = (in_header, &self.websocket_protocol, &self.query) else {
            return self.find_anywhere(request, in_header);
        };
        check_length(token, self.max_bytes)?;
        Ok(Found { token: token.into(), is_unknown_to_caches: self.carrier.has_own_header() })
    }

    fn find_anywhere<'a>(
        &self,
        request: &Request<'a>,
        in_header: Option<&'a [u8]>,
    ) -> Result<Found<'a>, Refusal> {
        let in_protocol = self.websocket_protocol.as_ref().and_then(|m| after_marker(request, m));
        let in_query = self.query.as_ref().map_or(Ok(None), |name| request.query_param(name))?;
        let found = match (in_header, in_protocol, in_query) {
            (Some(token), None, None) => {
                Found { token: token.into(), is_unknown_to_caches: self.carrier.has_own_header() }
            }
            (None, Some(token), None) => Found { token: token.into(), is_unknown_to_caches: false },
            (None, None, Some(token)) => {
                Found { token: token.into_owned().into_bytes().into(), is_unknown_to_caches: true }
            }
            (None, None, None) => {
                Found { token: self.in_cookie(request)?.into(), is_unknown_to_caches: false }
            }
            _ => {
                return Err(Refusal::bad_request("token_sent_twice")
                    .with_detail("the request carries a token in more than one way"));
            }
        };
        check_length(&found.token, self.max_bytes)?;
        Ok(found)
    }

    pub(super) fn demand(&self) -> Demand {
        let Some(in_header) = self.carrier.scheme() else { return Demand::closed() };
        let in_protocol = self.websocket_protocol.as_ref().map(|marker| {
            Scheme::header("sec-websocket-protocol")
                .in_words(format!("a token as the WebSocket protocol after `{marker}`"))
        });
        let elsewhere = [
            self.cookie.as_deref().map(Scheme::cookie),
            self.query.as_deref().map(Scheme::query),
            in_protocol,
        ];
        Demand::sign_in([in_header].into_iter().chain(elsewhere.into_iter().flatten()))
    }

    pub(super) fn find_each(&self, request: &Request<'_>) -> Result<Vec<String>, Refusal> {
        match (self.find(request), &self.cookie) {
            (Err(refusal), Some(name)) if refusal.reason() == "repeated_cookie" => {
                self.same_origin.require(request)?;
                let values = distinct_cookies(request, name)?.into_iter();
                Ok(values.filter(|value| value.len() <= self.max_bytes).map(Into::into).collect())
            }
            (found, _) => Ok(vec![String::from_utf8_lossy(&found?.token).into_owned()]),
        }
    }

    fn in_cookie<'a>(&self, request: &Request<'a>) -> Result<&'a [u8], Refusal> {
        let value = self.cookie.as_ref().map_or(Ok(None), |name| request.cookie(name))?;
        let token =
            value.filter(|value| !value.is_empty()).ok_or_else(|| Refusal::absent("no_token"))?;
        self.same_origin.require(request).map(|()| token.as_bytes())
    }
}

fn after_marker<'a>(request: &Request<'a>, marker: &str) -> Option<&'a [u8]> {
    request
        .header_values("sec-websocket-protocol")
        .flat_map(|value| value.split(|&byte| byte == b','))
        .map(<[u8]>::trim_ascii)
        .skip_while(|protocol| *protocol != marker.as_bytes())
        .nth(1)
}
