//! The routes, as guards that answer.

mod browser;
mod browser_calls;
pub(crate) mod caller;
pub(crate) mod cookies;
pub(crate) mod endings;
mod health;
mod held_shares;
mod login;
pub(crate) mod manual;
pub(crate) mod navigation;
mod own_login;
mod posted_tokens;
pub(crate) mod rate_limit;
pub(crate) mod refresh;
pub(crate) mod renew;
pub(crate) mod schemas;
mod service;
pub(crate) mod service_bodies;
mod service_calls;
mod service_key;
mod stray_tokens;
pub(crate) mod table;

use std::borrow::Cow;

use gatelayer_core::internal::not_found;
use gatelayer_core::{BodyLimit, Outcome, Refusal, Request, Response, Verdict};
use http::header::CACHE_CONTROL;
use http::{HeaderValue, Method, StatusCode};
use percent_encoding::percent_decode_str;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::browser::BrowserRoutes;
pub(crate) use self::cookies::ACCESS_COOKIE;
pub use self::health::HealthRoutes;
pub use self::login::PasswordLogin;
pub use self::own_login::BrowserSession;
pub use self::service::ServiceRoutes;
use crate::AccountError;

pub(crate) type Answer = Result<Response, Refusal>;

/// The decoded segments after `prefix`. Any other path is refused, not allowed: in an `or`, these
/// guards must not open what they do not serve.
fn segments_under<'a>(prefix: &str, request: &Request<'a>) -> Result<Vec<Cow<'a, str>>, Refusal> {
    let rest = request.path().strip_prefix(prefix).and_then(|rest| rest.strip_prefix('/'));
    let rest = rest.ok_or_else(|| {
        not_found().with_cause(format_args!("these routes have the prefix {prefix}"))
    })?;
    // That is a call to delete one, whose id was empty. It must not delete them all.
    let lacks_id = matches!(rest, "sessions/" | "shares/")
        || rest.starts_with("users/") && (rest.ends_with("/shares/") || rest.ends_with("/keys/"));
    if lacks_id && request.method() == Method::DELETE {
        return Err(not_found());
    }
    let segments = rest.strip_suffix('/').unwrap_or(rest).splitn(5, '/');
    segments
        .map(|segment| percent_decode_str(segment).decode_utf8().map_err(|_| not_found()))
        .collect()
}

async fn read_json<T: DeserializeOwned>(
    request: &Request<'_>,
    limit: BodyLimit,
) -> Result<T, Refusal> {
    let body = request.body(limit).await?;
    if !body.trim_ascii_start().starts_with(b"{") {
        return Err(AccountError::Malformed("the body must be a JSON object".into()).into());
    }
    serde_json::from_slice(&body).map_err(|error| {
        // serde quotes a string of the wrong type, and that may be a token.
        let mut message = error.to_string();
        if let Some((start, end)) = message.find('"').zip(message.rfind('"')) {
            message.replace_range(start..=end, "value");
        }
        AccountError::Malformed(message.chars().take(300).collect()).into()
    })
}

pub(crate) fn ok(value: &impl Serialize) -> Response {
    Response::json(StatusCode::OK, value)
}

pub(crate) fn no_content() -> Response {
    Response::new(StatusCode::NO_CONTENT)
}

fn answered(answer: Answer) -> Verdict {
    Ok(Outcome::answer(
        answer?.with_header(CACHE_CONTROL, HeaderValue::from_static("private, no-store")),
    ))
}
