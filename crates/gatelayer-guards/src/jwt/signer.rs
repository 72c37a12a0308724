use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::{Clock, Identity, Refusal, opaque_debug};
use serde_json::{Map, Value};

use super::{Key, Keys};

type EditClaims = dyn Fn(&Identity, &mut Map<String, Value>) + Send + Sync;

/// Makes tokens for identities, with `sub`, `iat`, `exp`, `roles` and `permissions`.
#[derive(Clone)]
#[must_use]
pub struct JwtSigner {
    pub(super) keys: Keys,
    issuer: Option<String>,
    audience: Option<String>,
    lifetime: Duration,
    edit: Option<Arc<EditClaims>>,
    clock: Clock,
}

/// A token fresh from a [`JwtSigner`].
#[derive(Clone)]
pub struct SignedToken {
    text: String,
    expires_in: Duration,
}

opaque_debug!(JwtSigner);
opaque_debug!(SignedToken);

impl SignedToken {
    /// The token.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Its lifetime.
    pub fn expires_in(&self) -> Duration {
        self.expires_in
    }
}

impl From<Key> for JwtSigner {
    fn from(key: Key) -> Self {
        Self::new(key)
    }
}

impl From<Keys> for JwtSigner {
    fn from(keys: Keys) -> Self {
        Self::new(keys)
    }
}

impl JwtSigner {
    /// Signs with the first of `keys` that can.
    pub fn new(keys: impl Into<Keys>) -> Self {
        Self {
            keys: keys.into(),
            issuer: None,
            audience: None,
            lifetime: Duration::from_secs(15 * 60),
            edit: None,
            clock: Clock::system(),
        }
    }

    /// Adds `iss`.
    pub fn issuer(self, issuer: impl Into<String>) -> Self {
        Self { issuer: Some(issuer.into()), ..self }
    }

    /// Adds `aud`.
    pub fn audience(self, audience: impl Into<String>) -> Self {
        Self { audience: Some(audience.into()), ..self }
    }

    /// Changes the lifetime from 15 minutes.
    pub fn lifetime(self, lifetime: Duration) -> Self {
        Self { lifetime, ..self }
    }

    /// Adds, renames or removes claims before each token is signed.
    pub fn edit_claims(
        self,
        edit: impl Fn(&Identity, &mut Map<String, Value>) + Send + Sync + 'static,
    ) -> Self {
        Self { edit: Some(Arc::new(edit)), ..self }
    }

    /// Replaces the clock.
    pub fn clock(self, clock: impl Into<Clock>) -> Self {
        Self { clock: clock.into(), ..self }
    }

    /// A token for `identity`.
    ///
    /// # Errors
    /// 500 if no key can sign.
    pub fn sign(&self, identity: &Identity) -> Result<SignedToken, Refusal> {
        let now = self.clock.unix_time().as_secs();
        let mut claims = Map::new();
        let mut set =
            |name: &str, value: Option<Value>| value.map(|v| claims.insert(name.into(), v));
        set("sub", Some(identity.subject().into()));
        set("iat", Some(now.into()));
        set("exp", Some(now.saturating_add(self.lifetime.as_secs()).into()));
        set("iss", self.issuer.as_deref().map(Into::into));
        set("aud", self.audience.as_deref().map(Into::into));
        set("roles", Some(identity.roles().collect()));
        set("permissions", Some(identity.permissions().collect()));
        if let Some(edit) = &self.edit {
            edit(identity, &mut claims);
        }
        let text = self
            .keys
            .sign("JWT", &claims)
            .map_err(|e| Refusal::misconfigured("signing_failed", e))?;
        Ok(SignedToken { text, expires_in: self.lifetime })
    }
}
