use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use gatelayer_core::{SetupError, StoreError};
use gatelayer_guards::jwt::Endpoint;
use http::header::AUTHORIZATION;
use http::{HeaderMap, HeaderValue};
use secrecy::{ExposeSecret, SecretString};

/// Your service as the provider knows it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Client {
    id: Box<str>,
    secret: SecretString,
    sent_in: Place,
}

#[derive(Clone, Copy, Debug)]
enum Place {
    Header,
    Form,
}

impl Client {
    /// A client that signs in by `client_secret_basic`. Space around either value is dropped.
    ///
    /// # Errors
    /// If one is empty.
    pub fn new(id: &str, secret: &str) -> Result<Self, SetupError> {
        let (id, secret) = (id.trim(), secret.trim());
        if id.is_empty() || secret.is_empty() {
            return Err(SetupError::new("introspection needs a client id and its secret"));
        }
        Ok(Self { id: id.into(), secret: secret.into(), sent_in: Place::Header })
    }

    /// Signs in by `client_secret_post`.
    pub fn secret_in_form(self) -> Self {
        Self { sent_in: Place::Form, ..self }
    }

    pub(super) async fn ask(
        &self,
        endpoint: &Endpoint,
        token: &str,
    ) -> Result<Vec<u8>, StoreError> {
        let (id, secret) = (&*self.id, self.secret.expose_secret());
        let mut fields = vec![("token", token), ("token_type_hint", "access_token")];
        let mut headers = HeaderMap::new();
        match self.sent_in {
            Place::Header => drop(headers.insert(AUTHORIZATION, basic(id, secret)?)),
            Place::Form => fields.extend([("client_id", id), ("client_secret", secret)]),
        }
        endpoint.post_form(headers, &fields).await
    }
}

/// RFC 6749, section 2.3.1, has both parts form-encoded first.
fn basic(id: &str, secret: &str) -> Result<HeaderValue, StoreError> {
    let encode = |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
    let pair = BASE64_STANDARD.encode([id, secret].map(encode).join(":"));
    let mut value = HeaderValue::try_from(format!("Basic {pair}")).map_err(StoreError::new)?;
    value.set_sensitive(true);
    Ok(value)
}
