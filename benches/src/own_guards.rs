//! A user's own guard in a `Router`, beside axum's `from_fn` doing the same.

use std::collections::HashSet;
use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::routing::get;
use gatelayer::combinators::{CheckFn, FromFn};
use gatelayer::jwt::Algorithm;
use gatelayer::{Guard, GuardLayer, JwtToken, Outcome, Refusal, from_fn};

use crate::Fallible;
use crate::fixtures::{Caller, Credentials, Signing, cycling};
use crate::harness::{BATCH, Case, warmed};
use crate::services::peers::{self, Decoded, Decoder};
use crate::services::{bare_handler, in_a_router, our_handler, unread_credentials};

pub fn all() -> Fallible<Vec<Case>> {
    let signing = Signing::new(Algorithm::HS256)?;
    let tokens = signing.thousand();
    Ok(vec![
        one_header("own-guard", current_app()),
        one_header("own-guard-restartable", current_app().restartable()),
        after_a_token::<Caller>(
            "hs256-first-and-own",
            1.8,
            &signing,
            signing.busy_guard(),
            Answer::AtOnce,
            || signing.endless(),
        )?,
        after_a_token::<Caller>(
            "hs256-repeat-and-own",
            4.0,
            &signing,
            signing.guard(),
            Answer::AtOnce,
            || cycling(&tokens),
        )?,
        after_a_token::<Caller>(
            "hs256-repeat-and-wait",
            4.0,
            &signing,
            signing.guard(),
            Answer::Later,
            || cycling(&tokens),
        )?,
    ])
}

fn current_app() -> FromFn<impl for<'a> CheckFn<'a>> {
    from_fn(async |request| match request.header("user-agent")? {
        Some("bench/1.0") => Ok(Outcome::allow()),
        _ => Err(Refusal::forbidden("app_outdated")),
    })
}

fn one_header(name: &str, ours: impl Guard) -> Case {
    let theirs = middleware::from_fn(async |request: Request, next: Next| {
        match request.headers().get("user-agent") {
            Some(agent) if agent == "bench/1.0" => Ok(next.run(request).await),
            _ => Err(StatusCode::FORBIDDEN),
        }
    });
    let (ours, theirs) = (
        get(bare_handler).route_layer(GuardLayer::new(ours)),
        get(bare_handler).route_layer(theirs),
    );
    Case {
        name: name.into(),
        target: 1.2,
        ours: in_a_router("gatelayer", ours, unread_credentials()),
        peers: vec![in_a_router("from_fn", theirs, unread_credentials())],
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Answer {
    AtOnce,
    /// After one return to the runtime, as a database's is.
    Later,
}

struct Suspensions {
    subjects: HashSet<String>,
    answer: Answer,
}

impl Suspensions {
    async fn has(&self, subject: &str) -> bool {
        let mut must_wait = self.answer == Answer::Later;
        poll_fn(|cx| {
            if std::mem::take(&mut must_wait) {
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
            Poll::Ready(self.subjects.contains(subject))
        })
        .await
    }
}

async fn decode_and_check<T: Decoded>(
    State(state): State<Arc<(Decoder, Suspensions)>>,
    mut request: Request,
    next: Next,
) -> Result<Response, StatusCode> {
    let (decoder, suspensions) = &*state;
    let caller: T = decoder.decode_bearer(&request).ok_or(StatusCode::UNAUTHORIZED)?;
    if suspensions.has(caller.subject()).await {
        return Err(StatusCode::FORBIDDEN);
    }
    request.extensions_mut().insert(caller);
    Ok(next.run(request).await)
}

pub fn after_a_token<T: Decoded>(
    name: &str,
    target: f64,
    signing: &Signing,
    token: JwtToken,
    answer: Answer,
    credentials: impl Fn() -> Credentials,
) -> Fallible<Case> {
    let suspensions = || Suspensions { subjects: ["mallory".into()].into(), answer };
    let state = Arc::new((Decoder::new(signing)?, suspensions()));
    let peer = format!("from_fn + jsonwebtoken ({})", state.0.backend);
    let theirs = middleware::from_fn_with_state(state, decode_and_check::<T>);

    let suspensions = Arc::new(suspensions());
    let not_suspended = from_fn(async move |request| {
        match suspensions.has(request.require_identity()?.subject()).await {
            true => Err(Refusal::forbidden("suspended")),
            false => Ok(Outcome::allow()),
        }
    });
    let ours = get(our_handler).route_layer(GuardLayer::new(token.and(not_suspended)));
    Ok(Case {
        name: name.into(),
        target,
        ours: warmed(in_a_router("gatelayer", ours, credentials()), 50 * BATCH),
        peers: vec![in_a_router(
            &peer,
            get(peers::handler::<T>).route_layer(theirs),
            credentials(),
        )],
    })
}
