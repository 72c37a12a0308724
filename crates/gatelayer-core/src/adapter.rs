//! What a framework adapter provides and gets. Not part of the public API.

#![allow(missing_debug_implementations)]

use std::borrow::Cow;
use std::net::IpAddr;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method};
use smallvec::SmallVec;

#[cfg(feature = "actix-extractors")]
pub use crate::extract::actix::{append_actix_headers, to_actix_response};
use crate::guests::GuestProgress;
pub use crate::identity::Parts as IdentityParts;
use crate::internal::Internal;
use crate::request::Waiting;
pub use crate::response::append_headers;
use crate::{Guard, Identity, Outcome, Refusal, Request, Verdict};

pub type Values<'a> = SmallVec<[&'a [u8]; 2]>;

/// A framework's request, less its body.
pub trait Head: Sync {
    fn method(&self) -> &Method;
    fn path(&self) -> &str;
    /// What the enclosing routers have left of the path, if they have taken a prefix off it.
    fn path_below_mount(&self) -> Option<&str>;
    fn query(&self) -> Option<&str>;
    fn authority(&self) -> Option<&str>;
    fn is_http2_or_later(&self) -> bool;
    fn header(&self, name: &str) -> Values<'_>;
    /// The first two values.
    fn authorization(&self) -> [Option<&[u8]>; 2];
    fn has_forwarding_header(&self) -> bool;
    fn peer(&self) -> Option<IpAddr>;
}

pub trait PathParams: Sync {
    fn get(&self, name: &str) -> Result<Cow<'_, str>, ParamError>;
}

pub enum ParamError {
    Missing,
    Repeated,
    NotUtf8,
}

/// The value of the only parameter called `name`.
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

/// A framework's request body. A reader keeps any error it meets for the handler.
pub trait BodyReader {
    type Sleep: Future<Output = ()>;

    fn poll_chunk(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Bytes, BrokenBody>>>;
    fn sleep(time: Duration) -> Self::Sleep;
}

pub struct BrokenBody;

/// In a request's extensions: a guard ran and let it pass with no identity.
#[derive(Clone, Default)]
pub struct Anonymous {
    pub(crate) guest: Option<Identity>,
    pub(crate) challenges: Vec<HeaderValue>,
}

/// In a request's extensions: the test kit's identity. No client can put it there.
#[derive(Clone)]
pub struct StandIn(pub Identity);

/// What earlier layers left in the request's extensions.
#[derive(Clone, Copy, Default)]
pub struct Earlier<'a> {
    pub identity: Option<&'a Identity>,
    pub anonymous: Option<&'a Anonymous>,
    pub stand_in: Option<&'a StandIn>,
}

pub enum Decision {
    Pass(Pass),
    Respond(Box<http::Response<Bytes>>),
}

pub struct Pass {
    pub caller: Caller,
    /// To add to the handler's response.
    pub headers: Option<Box<HeaderMap>>,
}

/// What to leave in the request's extensions.
pub enum Caller {
    Unchanged,
    Known(Identity),
    /// Replaces an earlier `Identity` too.
    Anonymous(Box<Anonymous>),
}

/// Decides at once, if the guard can.
#[inline]
pub fn decide_now<H: Head + PathParams>(
    guard: &impl Guard,
    head: &H,
    earlier: Earlier<'_>,
) -> Option<Decision> {
    let request = view(head, earlier, None);
    let verdict = guard.shortcut(&request, Internal)?;
    Some(conclude(verdict, &request, earlier))
}

/// Decides, and gives back the bytes that the guard took from `body`.
pub async fn decide<H: Head + PathParams>(
    guard: &impl Guard,
    head: &H,
    earlier: Earlier<'_>,
    body: &mut impl BodyReader,
) -> (Decision, Bytes) {
    let waiting = Waiting::default();
    let request = view(head, earlier, Some(&waiting));
    let look = request.set_look_aside();
    let verdict = waiting.body.serve(guard.check(&request), body).await;
    (
        conclude(request.unless_misjudged(look, verdict), &request, earlier),
        waiting.body.into_taken(),
    )
}

/// For a path that a mounted guard neither answers nor refuses.
pub fn not_found() -> Refusal {
    Refusal::bad_request("not_found")
        .with_status(http::StatusCode::NOT_FOUND)
        .with_code("not_found")
}

/// Logs a refusal that arises outside a guard, and makes its response.
pub fn refuse(refusal: Refusal) -> http::Response<Bytes> {
    refusal.log(None, None);
    refusal.into_http()
}

#[inline]
fn view<'a, H: Head + PathParams>(
    head: &'a H,
    earlier: Earlier<'a>,
    waiting: Option<&'a Waiting>,
) -> Request<'a> {
    let stand_in = earlier.stand_in.map(|stand_in| &stand_in.0);
    let holder = earlier.identity.or_else(|| earlier.anonymous?.guest.as_ref()).or(stand_in);
    Request {
        head,
        params: head,
        waiting,
        holder,
        guest: GuestProgress::default(),
        proxies: None,
        stand_in,
    }
}

#[inline]
fn conclude(verdict: Verdict, request: &Request<'_>, earlier: Earlier<'_>) -> Decision {
    match verdict {
        // By far the commonest, and with none of the rest to think of.
        Ok(Outcome { identity: Some(identity), extras: None }) if !identity.parts().guest => {
            log_pass("allow", "identified", request, Some(&identity));
            Decision::Pass(Pass { caller: Caller::Known(identity), headers: None })
        }
        verdict => conclude_in_full(verdict, request, earlier),
    }
}

fn conclude_in_full(verdict: Verdict, request: &Request<'_>, earlier: Earlier<'_>) -> Decision {
    let outcome = match request.with_stand_in(verdict) {
        Ok(outcome) => outcome,
        Err(refusal) => return refuse_request(refusal.without_guest(), request, earlier),
    };
    let (mut headers, mut challenges) = (None, Vec::new());
    if let Some(extras) = outcome.extras.map(|extras| *extras) {
        if let Some(mut answer) = extras.answer {
            append_headers(answer.0.headers_mut(), &extras.headers);
            log_pass("answer", "answered", request, None);
            return Decision::Respond(Box::new(answer.0));
        }
        headers = (!extras.headers.is_empty()).then(|| Box::new(extras.headers));
        challenges = extras.challenges;
    }
    let identity = outcome.identity.as_ref().or(request.holder);
    let known = identity.filter(|identity| !identity.parts().guest);
    log_pass("allow", if known.is_some() { "identified" } else { "anonymous" }, request, known);

    let caller = match outcome.identity {
        None if earlier.identity.is_some() || earlier.anonymous.is_some() => Caller::Unchanged,
        identity => match identity.or_else(|| request.stand_in.cloned()) {
            Some(identity) if !identity.parts().guest => Caller::Known(identity),
            guest => Caller::Anonymous(Box::new(Anonymous { guest, challenges })),
        },
    };
    Decision::Pass(Pass { caller, headers })
}

#[inline]
fn log_pass(verdict: &str, reason: &str, request: &Request<'_>, who: Option<&Identity>) {
    tracing::debug!(
        target: "gatelayer",
        verdict, reason, subject = who.map(Identity::subject),
        method = request.method().as_str(), path = request.path(),
        "request accepted"
    );
}

fn refuse_request(refusal: Refusal, request: &Request<'_>, earlier: Earlier<'_>) -> Decision {
    refusal.log(Some(request.method().as_str()), Some(request.path()));
    let offered = earlier.anonymous.map_or(&[][..], |anonymous| &anonymous.challenges);
    let refusal = refusal.or_challenges(offered);

    let grpc = request.header_values("content-type").any(|v| v.starts_with(b"application/grpc"));
    // A gRPC error has the status 200. Anything that judges by status alone, such as a proxy's
    // auth subrequest, must not be talked into a 200 by a header, so only a true call gets one.
    if grpc && request.head.is_http2_or_later() && request.method() == Method::POST {
        return Decision::Respond(Box::new(refusal.into_grpc()));
    }
    let grpc_headers = grpc.then(|| refusal.grpc_headers());
    let mut response = refusal.into_http();
    if let Some(grpc_headers) = grpc_headers {
        response.headers_mut().extend(grpc_headers);
    }
    Decision::Respond(Box::new(response))
}
