use std::future::{Ready, ready};

use actix_web::dev::Payload;
use actix_web::http::StatusCode;
use actix_web::{FromRequest, HttpRequest, HttpResponse, ResponseError};
use serde::de::DeserializeOwned;

use super::{Found, client_address, response_to};
use crate::actix::{to_actix_response, to_actix_status};
use crate::head::{ExtensionSource, Extensions};
use crate::{Attached, Claims, ClientAddress, Identity, Refusal};

#[inline(always)]
fn found(request: &HttpRequest) -> Result<Found, Refusal> {
    Found::new(Extensions(ExtensionSource::Actix(request)), || request.path())
}

impl FromRequest for Identity {
    type Error = Refusal;
    type Future = Ready<Result<Self, Refusal>>;

    #[inline]
    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(found(request).and_then(Found::identity))
    }
}

impl<T: DeserializeOwned> FromRequest for Claims<T> {
    type Error = Refusal;
    type Future = Ready<Result<Self, Refusal>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(found(request).and_then(Found::claims))
    }
}

impl<T: Send + Sync + 'static> FromRequest for Attached<T> {
    type Error = Refusal;
    type Future = Ready<Result<Self, Refusal>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(found(request).and_then(Found::attached))
    }
}

impl FromRequest for ClientAddress {
    type Error = Refusal;
    type Future = Ready<Result<Self, Refusal>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(client_address(Extensions(ExtensionSource::Actix(request))))
    }
}

impl ResponseError for Refusal {
    fn status_code(&self) -> StatusCode {
        to_actix_status(self.status())
    }

    fn error_response(&self) -> HttpResponse {
        to_actix_response(response_to(self.clone()))
    }
}
