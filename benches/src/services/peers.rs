//! The peers on axum, each set up as its documentation advises. Their handlers borrow the caller
//! from the extensions, which spares them the clone that `Extension` would make.

use std::collections::HashMap;
use std::hint::black_box;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::handler::HandlerWithoutStateExt;
use axum::http::{Extensions, StatusCode};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use axum_extra::TypedHeader;
use axum_extra::headers::Authorization;
use axum_extra::headers::authorization::Basic;
use jsonwebtoken::{DecodingKey, Validation};
use jwt_authorizer::{IntoLayer, JwtAuthorizer};
use serde::de::DeserializeOwned;
use tower::Layer;
use tower_oauth2_resource_server::server::OAuth2ResourceServer;
use tower_oauth2_resource_server::tenant::TenantConfiguration;
use tower_oauth2_resource_server::validation::ClaimsValidationSpec;

use super::{bare_handler, on_axum, receive, rounds, rounds_of, unread_credentials};
use crate::Fallible;
use crate::backends::{v11, v12};
use crate::fixtures::{AUDIENCE, Caller, Credentials, ISSUER, Signing};
use crate::harness::{Contender, block_on};

/// Claims as a handler gets them.
pub trait Decoded: DeserializeOwned + Clone + Send + Sync + 'static {
    fn subject(&self) -> &str;

    fn roles(&self) -> &[String];

    fn receive(&self) -> StatusCode {
        let claims = black_box(self);
        receive(claims.subject(), claims.roles().iter().map(String::as_str))
    }
}

impl Decoded for Caller {
    fn subject(&self) -> &str {
        &self.sub
    }

    fn roles(&self) -> &[String] {
        &self.roles
    }
}

pub fn receive_caller(caller: Option<&Caller>) -> StatusCode {
    caller.map_or(StatusCode::INTERNAL_SERVER_ERROR, Caller::receive)
}

pub async fn handler<T: Decoded>(request: Request) -> StatusCode {
    request.extensions().get().map_or(StatusCode::INTERNAL_SERVER_ERROR, T::receive)
}

/// `jsonwebtoken::decode` with its key and rules prepared once.
pub struct Decoder {
    key: DecodingKey,
    validation: Validation,
    pub backend: &'static str,
}

impl Decoder {
    pub fn new(signing: &Signing) -> Fallible<Self> {
        let mut validation = Validation::new(signing.key.algorithm().name().parse()?);
        validation.set_issuer(&[ISSUER]);
        validation.set_audience(&[AUDIENCE]);
        let backend = v12::choose(&signing.jwks, &signing.bearer(0)["Bearer ".len()..]);
        Ok(Self { key: v12::decoding_key(&signing.jwks), validation, backend })
    }

    pub fn decode_bearer<T: Decoded>(&self, request: &Request) -> Option<T> {
        self.decode(request.headers().get("authorization")?.to_str().ok()?.strip_prefix("Bearer ")?)
    }

    pub fn decode<T: Decoded>(&self, token: &str) -> Option<T> {
        jsonwebtoken::decode(token, &self.key, &self.validation).ok().map(|data| data.claims)
    }
}

pub fn for_tokens(
    signing: &Signing,
    batch: usize,
    credentials: impl Fn() -> Credentials,
) -> Fallible<Vec<Contender>> {
    Ok(vec![
        decode_in_from_fn(signing, batch, credentials())?,
        jwt_authorizer(signing, batch, credentials())?,
        oauth2_resource_server(signing, batch, credentials())?,
    ])
}

pub async fn decode_bearer<T: Decoded>(
    State(decoder): State<Arc<Decoder>>,
    mut request: Request,
    next: Next,
) -> Result<Response, StatusCode> {
    let caller: T = decoder.decode_bearer(&request).ok_or(StatusCode::UNAUTHORIZED)?;
    request.extensions_mut().insert(caller);
    Ok(next.run(request).await)
}

fn decode_in_from_fn(
    signing: &Signing,
    batch: usize,
    credentials: Credentials,
) -> Fallible<Contender> {
    let decoder = Decoder::new(signing)?;
    let name = format!("from_fn + jsonwebtoken ({})", decoder.backend);
    let service = from_fn_with_state(Arc::new(decoder), decode_bearer::<Caller>)
        .layer(handler::<Caller>.into_service());
    Ok(on_axum(&name, rounds(service, batch, credentials), batch))
}

/// It is on axum 0.7, so that version's bare service is subtracted.
fn jwt_authorizer(
    signing: &Signing,
    batch: usize,
    credentials: Credentials,
) -> Fallible<Contender> {
    use axum_07::body::Body;
    use axum_07::handler::HandlerWithoutStateExt as Handler07;

    fn caller(extensions: &Extensions) -> Option<&Caller> {
        extensions.get::<jsonwebtoken_9::TokenData<Caller>>().map(|data| &data.claims)
    }
    let builder = match signing.key.algorithm().is_hmac() {
        true => JwtAuthorizer::<Caller>::from_secret(&signing.secret),
        false => JwtAuthorizer::from_jwks_text(&signing.jwks),
    };
    let validation = jwt_authorizer::Validation::new()
        .iss(&[ISSUER])
        .aud(&[AUDIENCE])
        .algs(vec![signing.key.algorithm().name().parse()?]);
    let layer = block_on(builder.validation(validation).build())?.into_layer();

    let handler =
        async |request: axum_07::extract::Request| receive_caller(caller(request.extensions()));
    Ok(Contender {
        name: "jwt-authorizer".into(),
        round: rounds_of::<Body, _>(
            layer.layer(Handler07::into_service(handler)),
            batch,
            credentials,
            200,
        ),
        bare: Some(rounds_of::<Body, _>(
            Handler07::into_service(bare_handler),
            batch,
            unread_credentials(),
            200,
        )),
    })
}

fn oauth2_resource_server(
    signing: &Signing,
    batch: usize,
    credentials: Credentials,
) -> Fallible<Contender> {
    let backend = v11::choose(&signing.jwks, &signing.bearer(0)["Bearer ".len()..]);
    let tenant = TenantConfiguration::static_builder(&signing.jwks)
        .claims_validation(
            ClaimsValidationSpec::new().iss(ISSUER).aud(&vec![AUDIENCE.into()]).exp(true),
        )
        .allowed_algorithms(&[signing.key.algorithm().name().parse()?])
        .build()?;
    let server = block_on(async {
        let server = OAuth2ResourceServer::<Caller>::builder().add_tenant(tenant).build().await;
        // It takes its keys in a task of its own.
        tokio::time::sleep(std::time::Duration::from_millis(5)).await;
        server
    })?;
    let service = server.into_layer().layer(handler::<Caller>.into_service());
    Ok(on_axum(
        &format!("tower-oauth2-resource-server ({backend})"),
        rounds(service, batch, credentials),
        batch,
    ))
}

/// Each user's stored password and caller, and how to compare a password with a stored one.
pub struct BasicUsers {
    pub users: HashMap<String, (String, Arc<Caller>)>,
    pub verify: fn(&str, &str) -> bool,
}

pub fn basic_in_from_fn(users: BasicUsers, batch: usize, credentials: Credentials) -> Contender {
    async fn check(
        State(known): State<Arc<BasicUsers>>,
        TypedHeader(given): TypedHeader<Authorization<Basic>>,
        mut request: Request,
        next: Next,
    ) -> Result<Response, StatusCode> {
        let user = known
            .users
            .get(given.username())
            .filter(|(stored, _)| (known.verify)(given.password(), stored));
        request.extensions_mut().insert(user.ok_or(StatusCode::UNAUTHORIZED)?.1.clone());
        Ok(next.run(request).await)
    }
    let handler = async |request: Request| {
        receive_caller(request.extensions().get::<Arc<Caller>>().map(|caller| &**caller))
    };
    let service = from_fn_with_state(Arc::new(users), check).layer(handler.into_service());
    on_axum("from_fn + axum-extra", rounds(service, batch, credentials), batch)
}
