use axum_core::body::Body;
use axum_core::extract::{FromRequestParts, OptionalFromRequestParts};
use axum_core::response::{IntoResponse, Response};
use http::request::Parts;
use serde::de::DeserializeOwned;

use super::{Found, client_address, response_to};
use crate::{Attached, Claims, ClientAddress, Identity, Refusal};

#[inline(always)]
fn found(parts: &Parts) -> Result<Found, Refusal> {
    Found::new((&parts.extensions).into(), || parts.uri.path())
}

impl<S: Sync> FromRequestParts<S> for Identity {
    type Rejection = Refusal;

    #[inline]
    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Refusal> {
        found(parts)?.identity()
    }
}

impl<S: Sync> OptionalFromRequestParts<S> for Identity {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>, Refusal> {
        Ok(match found(parts)? {
            Found::Known(identity) => Some(identity),
            Found::Anonymous(_) => None,
        })
    }
}

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Claims<T> {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Refusal> {
        found(parts)?.claims()
    }
}

impl<S: Sync, T: DeserializeOwned> OptionalFromRequestParts<S> for Claims<T> {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>, Refusal> {
        match found(parts)? {
            Found::Anonymous(anonymous) if anonymous.holder.is_none() => Ok(None),
            found => found.claims().map(Some),
        }
    }
}

impl<S: Sync, T: Send + Sync + 'static> FromRequestParts<S> for Attached<T> {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Refusal> {
        found(parts)?.attached()
    }
}

impl<S: Sync, T: Send + Sync + 'static> OptionalFromRequestParts<S> for Attached<T> {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>, Refusal> {
        Ok(found(parts)?.identity().ok().as_ref().and_then(Self::of))
    }
}

impl<S: Sync> FromRequestParts<S> for ClientAddress {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Refusal> {
        client_address((&parts.extensions).into())
    }
}

impl<S: Sync> OptionalFromRequestParts<S> for ClientAddress {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>, Refusal> {
        Ok(parts.extensions.get().copied())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        response_to(self).map(Body::from)
    }
}
