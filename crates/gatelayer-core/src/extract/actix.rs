use std::future::{Ready, ready};

use actix_web::dev::{Extensions, Payload};
use actix_web::http::StatusCode;
use actix_web::http::header::{HeaderMap, HeaderName, HeaderValue};
use actix_web::{FromRequest, HttpMessage, HttpRequest, HttpResponse, ResponseError};
use bytes::Bytes;
use serde::de::DeserializeOwned;

use super::Found;
use crate::{Claims, Identity, Refusal};

#[inline]
fn found<'a>(extensions: &'a Extensions, path: &str) -> Result<Found<'a>, Refusal> {
    Found::new(extensions.get(), || extensions.get(), path)
}

impl FromRequest for Identity {
    type Error = Refusal;
    type Future = Ready<Result<Self, Refusal>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(found(&request.extensions(), request.path()).and_then(Found::identity).cloned())
    }
}

impl<T: DeserializeOwned> FromRequest for Claims<T> {
    type Error = Refusal;
    type Future = Ready<Result<Self, Refusal>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(found(&request.extensions(), request.path()).and_then(Found::claims))
    }
}

impl ResponseError for Refusal {
    fn status_code(&self) -> StatusCode {
        to_actix_status(self.status())
    }

    fn error_response(&self) -> HttpResponse {
        to_actix_response(self.clone().into_http())
    }
}

fn to_actix_status(status: http::StatusCode) -> StatusCode {
    StatusCode::from_u16(status.as_u16()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
}

/// Converts from `http` 1 to the `http` 0.2 of actix-web.
pub fn to_actix_response(response: http::Response<Bytes>) -> HttpResponse {
    let (mut parts, body) = response.into_parts();
    let mut response = HttpResponse::with_body(to_actix_status(parts.status), body);
    append_actix_headers(response.headers_mut(), &parts.headers);
    if let Some(refusal) = parts.extensions.remove::<Refusal>() {
        response.extensions_mut().insert(refusal);
    }
    response.map_into_boxed_body()
}

/// Copies headers from `http` 1 to the `http` 0.2 of actix-web.
pub fn append_actix_headers(target: &mut HeaderMap, extra: &http::HeaderMap) {
    for (name, value) in extra {
        let name = HeaderName::from_bytes(name.as_ref());
        if let (Ok(name), Ok(value)) = (name, HeaderValue::from_bytes(value.as_bytes())) {
            target.append(name, value);
        }
    }
}
