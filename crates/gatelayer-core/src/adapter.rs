//! Runs guards on another framework.
//!
//! 1. Implement [`Head`] for a view of its request, and [`Body`] for its body.
//! 2. Call [`decide`].
//! 3. On [`Decision::Respond`], send that response and do not call the handler.
//! 4. On [`Decision::Pass`], [`record`](Pass::record) it in the request's extensions, call the
//!    handler with the whole body, and add the [`ResponseHeaders`] to its response.
//!
//! `examples/poem/adapter.rs` in the repository does this for poem.

use std::fmt;
use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use bytes::Bytes;
use http::{Method, StatusCode, Version};

pub use crate::body::{Body, BrokenBody};
use crate::exchange::Exchange;
pub use crate::head::{Extensions, Head, Headers, ParamError, only_param};
use crate::internal::discard_body;
use crate::pass::{Anonymous, Caller, PassExtras};
pub use crate::pass::{Pass, ResponseHeaders};
use crate::refusal::Challenges;
use crate::response::append_headers;
use crate::{Guard, Identity, Outcome, Refusal, Request, Verdict};

/// What is to become of a request.
#[must_use]
pub enum Decision {
    /// It goes on to the handler.
    Pass(Pass),
    /// It is refused or answered with this, and the handler must not run.
    Respond(Box<http::Response<Bytes>>),
}

// The response is left out: a login's holds a token.
impl fmt::Debug for Decision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pass(pass) => pass.fmt(f),
            Self::Respond(response) => f.debug_tuple("Respond").field(&response.status()).finish(),
        }
    }
}

/// Asks `guard` about a request, and logs what it says. `body` is read only if the guard asks for
/// it, and is then given back what was read. Before a 307 it is read to its end, and dropped.
#[allow(clippy::manual_async_fn, reason = "an `async fn` would keep its arguments twice")]
#[inline]
pub fn decide<'a>(
    guard: &'a impl Guard,
    head: &'a impl Head,
    body: &'a mut impl Body,
) -> impl Future<Output = Decision> + 'a {
    async move {
        let exchange = Exchange::new(head);
        let request = Request::new(&exchange);
        let look = request.set_look_aside();
        let verdict = {
            let (mut check, mut deadline) = (pin!(guard.check(&request)), None);
            poll_fn(|cx| exchange.serve(check.as_mut(), body, &mut deadline, cx)).await
        };
        let decision = conclude(request.unless_misjudged(look, verdict), &request);
        if matches!(&decision, Decision::Respond(sent) if sent.status() == StatusCode::TEMPORARY_REDIRECT)
        {
            let (mut discard, mut deadline) = (pin!(discard_body(&request)), None);
            drop(poll_fn(|cx| exchange.serve(discard.as_mut(), body, &mut deadline, cx)).await);
        }
        if let Some(seldom) = exchange.seldom_if_made() {
            seldom.body.give_back(body);
        }
        decision
    }
}

/// A quicker [`decide`] to try first, which needs no future. `None` if the guard is not
/// [restartable](Guard::is_restartable), or has to wait.
#[inline(always)]
pub fn try_decide(guard: &impl Guard, head: &impl Head) -> Option<Decision> {
    if !guard.is_restartable() {
        return None;
    }
    let exchange = Exchange::new(head);
    let request = Request::new(&exchange);
    let look = request.set_look_aside();
    match pin!(guard.check(&request)).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(verdict) => Some(conclude(request.unless_misjudged(look, verdict), &request)),
        Poll::Pending => None,
    }
}

/// Logs a refusal of the adapter's own, and makes its response.
pub fn refuse(mut refusal: Refusal) -> http::Response<Bytes> {
    refusal.log(None, None);
    refusal.into_http()
}

#[inline(always)]
fn conclude(verdict: Verdict, request: &Request<'_>) -> Decision {
    // By far the commonest two, with none of the rest to think of.
    let caller = match verdict {
        verdict if request.exchange.seldom_if_made().is_some() => {
            return conclude_in_full(verdict, request);
        }
        Ok(Outcome { identity: Some(identity), extras: None }) if !identity.parts().nameless => {
            log_pass(request, Some(&identity));
            Caller::Known(identity)
        }
        Ok(Outcome { identity: None, extras: None }) if request.holder.is_none() => {
            log_pass(request, None);
            Caller::Unidentified
        }
        verdict => return conclude_in_full(verdict, request),
    };
    Decision::Pass(Pass { caller, extras: None })
}

fn conclude_in_full(verdict: Verdict, request: &Request<'_>) -> Decision {
    let outcome = match request.with_stand_in(verdict).and_then(|it| with_its_body(it, request)) {
        Ok(outcome) => outcome,
        Err(refusal) => return refuse_request(refusal.without_holder(), request),
    };
    let (mut headers, mut challenges) = (None, Challenges::default());
    if let Some(extras) = outcome.extras.map(|extras| *extras) {
        if let Some(mut answer) = extras.answer {
            append_headers(answer.0.headers_mut(), &extras.headers);
            log("answer", "answered", request, None);
            return Decision::Respond(Box::new(answer.0));
        }
        headers = (!extras.headers.is_empty()).then(|| Box::new(extras.headers));
        challenges = extras.challenges;
    }
    let holder = outcome.identity.as_ref().or(request.holder);
    log_pass(request, holder.filter(|identity| !identity.parts().nameless));

    let earlier = &request.exchange.earlier;
    let caller = match outcome.identity {
        None if earlier.identity.is_some() || earlier.anonymous.is_some() => Caller::Unchanged,
        identity => match identity.or_else(|| earlier.stand_in.clone()) {
            Some(identity) if !identity.parts().nameless => Caller::Known(identity),
            holder => Caller::Anonymous(Box::new(Anonymous { holder, challenges })),
        },
    };
    let seldom = request.exchange.seldom_if_made();
    let client = seldom.and_then(|seldom| seldom.client.get().copied());
    let notes = seldom.and_then(|seldom| seldom.notebook.take());
    let has_extras = client.is_some() || notes.is_some() || headers.is_some();
    let extras = has_extras
        .then(|| Box::new(PassExtras { client, notes, headers: ResponseHeaders(headers) }));
    Decision::Pass(Pass { caller, extras })
}

/// A guard may pass a request whose body another failed to read, as in `webhook.or(token)`.
fn with_its_body(outcome: Outcome, request: &Request<'_>) -> Verdict {
    let seldom = request.exchange.seldom_if_made().filter(|_| outcome.response().is_none());
    match seldom.map(|seldom| seldom.body.keep()) {
        Some(Err(dropped)) => Err(dropped.after(outcome)),
        _ => Ok(outcome),
    }
}

#[inline(always)]
fn log_pass(request: &Request<'_>, who: Option<&Identity>) {
    log("allow", if who.is_some() { "identified" } else { "anonymous" }, request, who);
}

#[inline(always)]
fn log(verdict: &str, reason: &str, request: &Request<'_>, who: Option<&Identity>) {
    tracing::debug!(
        target: "gatelayer",
        verdict, reason, subject = who.map(Identity::subject),
        method = request.method().as_str(), path = request.path(),
        "request accepted"
    );
}

fn refuse_request(mut refusal: Refusal, request: &Request<'_>) -> Decision {
    refusal.log(Some(request.method().as_str()), Some(request.path()));
    let anonymous = request.exchange.earlier.anonymous.as_ref();
    let refusal = refusal.or_challenges(anonymous.map(|anonymous| &anonymous.challenges));

    let grpc = request.exchange.headers.names_grpc();
    // A gRPC error has the status 200. Anything that judges by status alone, such as a proxy's
    // auth subrequest, must not be talked into a 200 by a header, so only a true call gets one.
    if grpc && request.head().version() >= Version::HTTP_2 && request.method() == Method::POST {
        return Decision::Respond(Box::new(refusal.into_grpc()));
    }
    let grpc_headers = grpc.then(|| refusal.grpc_headers());
    let mut response = refusal.into_http();
    if let Some(grpc_headers) = grpc_headers {
        response.headers_mut().extend(grpc_headers);
    }
    Decision::Respond(Box::new(response))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_printed_decision_holds_no_token() {
        let response = http::Response::builder().header("set-cookie", "token").body("token".into());
        assert_eq!(format!("{:?}", Decision::Respond(Box::new(response.unwrap()))), "Respond(200)");
    }
}
