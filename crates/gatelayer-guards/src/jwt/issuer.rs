use std::sync::Arc;

#[cfg(feature = "jwks")]
use gatelayer_core::SetupError;

use super::Keys;
#[cfg(feature = "jwks")]
use super::jwks::{Jwks, RemoteKeys};

/// An issuer of tokens, tied to its own keys. See [`JwtToken::trusting`](super::JwtToken::trusting).
#[derive(Clone, Debug)]
pub struct Issuer {
    /// Its spellings, the proper one first. Empty for keys that are tied to no name.
    pub(super) names: Vec<Arc<str>>,
    pub(super) keys: Keys,
    #[cfg(feature = "jwks")]
    pub(super) remote: Option<Arc<RemoteKeys>>,
}

impl Issuer {
    /// The issuer whose tokens have exactly `name` as their `iss`.
    pub fn new(name: impl AsRef<str>, keys: impl Into<Keys>) -> Self {
        Self { names: vec![name.as_ref().into()], ..Self::unnamed(keys.into()) }
    }

    /// An OpenID provider, whose keys are found through its discovery document.
    ///
    /// # Errors
    /// If `url` is not HTTPS, or HTTP on loopback.
    #[cfg(feature = "jwks")]
    pub fn discover(url: &str) -> Result<Self, SetupError> {
        Ok(Self::remote(url, Jwks::discover(url)?))
    }

    /// An issuer whose keys are fetched, from the first token on.
    #[cfg(feature = "jwks")]
    pub fn remote(name: impl AsRef<str>, jwks: Jwks) -> Self {
        let keys = Keys::new([]);
        let remote = Some(Arc::new(RemoteKeys::new(jwks, keys.clone())));
        Self { remote, ..Self::new(name, keys) }
    }

    /// Accepts another spelling of `iss`, as Google has. Identities carry the first.
    #[must_use]
    pub fn also_named(mut self, name: impl AsRef<str>) -> Self {
        self.names.push(name.as_ref().into());
        self
    }

    pub(super) fn unnamed(keys: Keys) -> Self {
        Self {
            names: Vec::new(),
            keys,
            #[cfg(feature = "jwks")]
            remote: None,
        }
    }

    #[inline]
    pub(super) fn answers_to(&self, iss: Option<&str>) -> bool {
        self.names.is_empty() || self.names.iter().any(|name| Some(&**name) == iss)
    }

    pub(super) fn is_remote(&self) -> bool {
        #[cfg(feature = "jwks")]
        return self.remote.is_some();
        #[cfg(not(feature = "jwks"))]
        false
    }
}
