//! The body of a login request.

use std::time::Duration;

use gatelayer_core::{BodyLimit, Identity, Refusal, Request, Response};
use http::header::ALLOW;
use http::{HeaderValue, Method, StatusCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde::de::value::{Error as ValueError, MapDeserializer};

use super::{Credentials, Passwords};

/// The default limit on the body of login and other auth routes.
pub const LOGIN_BODY: BodyLimit = BodyLimit::bytes(64 * 1024).within(Duration::from_secs(10));

#[derive(Deserialize)]
struct LoginFields {
    username: String,
    password: String,
}

impl Passwords {
    /// Checks the `username` and `password` that were posted as a form or JSON.
    #[doc(hidden)]
    pub async fn verify_posted(
        &self,
        request: &Request<'_>,
        limit: BodyLimit,
    ) -> Result<Identity, Refusal> {
        if request.method() != Method::POST {
            return Err(method_not_allowed("POST"));
        }
        let fields: LoginFields = read_fields(&request.body(limit).await?).ok_or_else(|| {
            Refusal::bad_request("login_malformed")
                .with_detail("send `username` and `password` once each, as a form or JSON")
        })?;
        let credentials = Credentials::new(&fields.username, &fields.password);
        self.verify(credentials, request.client_address()).await
    }
}

/// Reads text fields from a JSON object or a form. No form starts with `{`, so the body tells
/// which it is more reliably than `Content-Type` does.
pub fn read_fields<T: DeserializeOwned>(body: &[u8]) -> Option<T> {
    if body.trim_ascii_start().starts_with(b"{") {
        return serde_json::from_slice(body).ok();
    }
    // Lossy decoding would make different passwords equal.
    percent_encoding::percent_decode(body).decode_utf8().ok()?;
    let pairs = form_urlencoded::parse(body).into_owned();
    T::deserialize(MapDeserializer::<_, ValueError>::new(pairs)).ok()
}

/// 405, with the `Allow` header that must go with it.
pub fn method_not_allowed(allowed: &'static str) -> Refusal {
    let status = StatusCode::METHOD_NOT_ALLOWED;
    let refusal = Refusal::bad_request("method_not_allowed")
        .with_status(status)
        .with_code("method_not_allowed");
    let response: Response =
        refusal.problem().with_header(ALLOW, HeaderValue::from_static(allowed));
    refusal.rendered_as(response)
}
