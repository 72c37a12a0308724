//! Redeems an authorization code, and learns who signed in.

use gatelayer_core::{Refusal, RefusalKind, StoreError};
use gatelayer_guards::jwt::JwtToken;
use http::header::CONTENT_TYPE;
use http::{Method, StatusCode};
use secrecy::ExposeSecret;
use serde::Deserialize;
use serde_json::Value;
use url::Url;

use super::connection::{Proof, Resolved};
use super::provider::ClientAuth;
use super::registration::Registration;
use crate::error::named_refusal;
use crate::store::Millis;

pub(super) struct Redemption<'a> {
    pub(super) code: &'a str,
    pub(super) redirect_uri: &'a str,
    pub(super) verifier: &'a str,
    pub(super) nonce: &'a str,
}

pub(super) struct Person {
    /// What their account is stored under.
    pub(super) issuer: String,
    pub(super) id: String,
    pub(super) name: Option<String>,
    pub(super) profile: Value,
    /// When the provider last checked who they are, if it says so. Zero if that cannot be read.
    pub(super) signed_in_at: Option<Millis>,
}

#[derive(Deserialize)]
struct TokenReply {
    error: Option<String>,
    access_token: Option<String>,
    id_token: Option<String>,
}

#[derive(Deserialize)]
struct IdClaims {
    sub: String,
    nonce: Option<String>,
    azp: Option<String>,
    aud: Value,
    iat: Option<f64>,
    #[serde(default)]
    name: Value,
    auth_time: Option<Value>,
}

/// The cause tells of this server's network and settings, so it goes to the log alone.
pub(super) fn provider_broken(cause: StoreError) -> Refusal {
    named_refusal(
        StatusCode::BAD_GATEWAY,
        "provider_failed",
        "the provider failed; try again later",
    )
    .with_cause(cause)
}

/// An OAuth error code, if it is one. Other text from a provider or a URL is not repeated.
pub(super) fn error_code(text: &str) -> &str {
    let is_code =
        text.len() <= 40 && text.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    if is_code { text } else { "unrecognised" }
}

impl Registration {
    pub(super) async fn redeem(
        &self,
        endpoints: &Resolved,
        redemption: Redemption<'_>,
    ) -> Result<Person, Refusal> {
        let tokens = self.request_tokens(endpoints, &redemption).await.map_err(provider_broken)?;
        let lacks = |what| provider_broken(StoreError::new(format!("its reply has no `{what}`")));
        // GitHub sends errors with status 200, so the body decides.
        match (tokens.error.as_deref(), &endpoints.proof) {
            (Some("invalid_grant" | "bad_verification_code"), _) => Err(named_refusal(
                StatusCode::BAD_REQUEST,
                "code_refused",
                "the provider refuses the code",
            )),
            (Some(error), _) => {
                Err(provider_broken(StoreError::new(format!("error `{}`", error_code(error)))))
            }
            (None, Proof::Profile(url)) => {
                let token = tokens.access_token.ok_or_else(|| lacks("access_token"))?;
                self.read_profile(url, &token).await.map_err(provider_broken)
            }
            (None, Proof::IdToken(verifier)) => {
                self.read_id_token(
                    verifier,
                    &tokens.id_token.ok_or_else(|| lacks("id_token"))?,
                    redemption.nonce,
                )
                .await
            }
        }
    }

    async fn request_tokens(
        &self,
        endpoints: &Resolved,
        redemption: &Redemption<'_>,
    ) -> Result<TokenReply, StoreError> {
        let (client_id, secret) =
            (&*self.provider.client_id, self.provider.client_secret.expose_secret());
        let in_form: &[_] = match endpoints.client_auth {
            ClientAuth::SecretBasic => &[],
            ClientAuth::SecretPost => &[("client_id", client_id), ("client_secret", secret)],
            ClientAuth::None => &[("client_id", client_id)],
        };
        let form = form_urlencoded::Serializer::new(String::new())
            .append_pair("grant_type", "authorization_code")
            .append_pair("code", redemption.code)
            .append_pair("redirect_uri", redemption.redirect_uri)
            .append_pair("code_verifier", redemption.verifier)
            .extend_pairs(in_form)
            .finish();
        let reply = self.fetcher.send(Method::POST, &endpoints.token, |request| {
            // RFC 6749, section 2.3.1: both are form-encoded before they go into the header.
            let encoded =
                |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
            let request =
                request.header(CONTENT_TYPE, "application/x-www-form-urlencoded").body(form);
            if endpoints.client_auth == ClientAuth::SecretBasic {
                request.basic_auth(encoded(client_id), Some(encoded(secret)))
            } else {
                request
            }
        });
        let reply = reply.await?;
        let tokens: TokenReply = reply.json()?;
        if tokens.error.is_none() {
            reply.successful()?;
        }
        Ok(tokens)
    }

    async fn read_profile(&self, url: &Url, access_token: &str) -> Result<Person, StoreError> {
        let reply = self
            .fetcher
            .send(Method::GET, url, |request| request.bearer_auth(access_token))
            .await?;
        let profile: Value = reply.successful()?.json()?;
        // A number at GitHub, and a string at Discord.
        let id = match profile.get("id") {
            Some(Value::String(id)) if !id.is_empty() => id.clone(),
            Some(Value::Number(id)) if id.is_u64() => id.to_string(),
            _ => return Err(StoreError::new("the user's profile has no `id`")),
        };
        let name = ["global_name", "name", "username", "login"]
            .iter()
            .find_map(|key| profile.get(key)?.as_str());
        Ok(Person {
            issuer: self.namespace.clone(),
            id,
            name: name.map(Into::into),
            profile,
            signed_in_at: None,
        })
    }

    /// OpenID Connect Core, section 3.1.3.7.
    async fn read_id_token(
        &self,
        verifier: &JwtToken,
        token: &str,
        nonce: &str,
    ) -> Result<Person, Refusal> {
        let refused = |code, why: &str| {
            named_refusal(StatusCode::BAD_REQUEST, code, format!("the ID token is refused: {why}"))
        };
        let identity = verifier.verify(token).await.map_err(|refusal| {
            match (refusal.kind(), refusal.reason()) {
                (RefusalKind::Unavailable, _) => {
                    provider_broken(StoreError::new(refusal.cause().unwrap_or_default()))
                }
                (_, "token_issuer_wrong") => {
                    refused("issuer_wrong", "it has another issuer or tenant")
                }
                (_, reason) => match refusal.cause() {
                    Some(cause) => refused("id_token_invalid", &format!("{reason}: {cause}")),
                    None => refused("id_token_invalid", reason),
                },
            }
        })?;
        let claims: IdClaims =
            identity.claims().map_err(|_| refused("id_token_invalid", "a claim is malformed"))?;
        if claims.nonce.as_deref() != Some(nonce) {
            return Err(refused("nonce_wrong", "its nonce is not that of this sign-in"));
        }
        let has_other_audiences =
            claims.aud.as_array().is_some_and(|audiences| audiences.len() > 1);
        if claims.azp.map_or(has_other_audiences, |party| party != self.provider.client_id) {
            return Err(refused("id_token_invalid", "`azp` does not name this client"));
        }
        claims.iat.ok_or_else(|| refused("id_token_invalid", "it has no `iat`"))?;
        let issuer =
            identity.issuer().filter(|_| self.tenants.is_some()).unwrap_or(&self.namespace);
        Ok(Person {
            issuer: issuer.into(),
            id: claims.sub,
            signed_in_at: claims
                .auth_time
                .map(|at| (at.as_f64().unwrap_or(0.0) * 1000.0) as Millis),
            name: claims.name.as_str().map(Into::into),
            profile: identity
                .claims()
                .map_err(|_| refused("id_token_invalid", "a claim is malformed"))?,
        })
    }
}
