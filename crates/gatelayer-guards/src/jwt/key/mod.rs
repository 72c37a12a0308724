mod algorithm;
mod jwk;
mod material;
mod pem;
mod set;

use std::fmt;
use std::sync::Arc;

use base64::Engine;
use gatelayer_core::{SetupError, StoreError};
use gatelayer_support::{random, tenants};
use serde::Serialize;
use sha2::{Digest, Sha256};

pub use self::algorithm::Algorithm;
pub(super) use self::jwk::RsaAlgorithm;
use self::material::Material;
pub use self::set::Keys;
use super::BASE64_URL;

const MIN_SECRET_BYTES: usize = 32;

/// A key for one algorithm, prepared once and cheap to clone. Secrets and private keys sign and
/// verify; public keys only verify.
#[derive(Clone)]
pub struct Key {
    id: Option<Arc<str>>,
    algorithm: Algorithm,
    material: Arc<Material>,
    /// Whose tokens it signs, where a set has the keys of many tenants.
    issuer: Option<Arc<str>>,
}

#[derive(Serialize)]
struct Header<'a> {
    alg: &'a str,
    typ: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    kid: Option<&'a str>,
}

impl Key {
    /// An HS256 key.
    ///
    /// # Errors
    /// If the secret has fewer than 32 bytes, or is a PEM key.
    pub fn secret(secret: impl AsRef<[u8]>) -> Result<Self, SetupError> {
        Self::hmac(Algorithm::HS256, secret)
    }

    /// An HS256, HS384 or HS512 key.
    ///
    /// # Errors
    /// If the secret has fewer than 32 bytes, or is a PEM key.
    pub fn hmac(algorithm: Algorithm, secret: impl AsRef<[u8]>) -> Result<Self, SetupError> {
        let length = secret.as_ref().len();
        if length < MIN_SECRET_BYTES {
            return Err(SetupError::new(format!(
                "the HMAC secret has {length} bytes and needs {MIN_SECRET_BYTES}; make one with \
                 `gatelayer keygen`, or accept it with `Key::danger_short_secret`"
            )));
        }
        Self::danger_short_secret(algorithm, secret)
    }

    /// An HMAC key of any length. Whoever sees one token can search for a short secret offline.
    ///
    /// # Errors
    /// If the secret is empty, or is a PEM key.
    pub fn danger_short_secret(
        algorithm: Algorithm,
        secret: impl AsRef<[u8]>,
    ) -> Result<Self, SetupError> {
        let secret = secret.as_ref();
        if secret.is_empty() || secret.trim_ascii_start().starts_with(b"-----BEGIN") {
            return Err(SetupError::new("an HMAC secret must not be empty or PEM; see `Key::pem`"));
        }
        if secret.ends_with(b"\n") && str::from_utf8(secret).is_ok() {
            tracing::warn!(
                target: "gatelayer",
                reason = "secret_ends_in_newline",
                "an HMAC secret ends in a newline, as one read from a file does; it counts, so trim it \
                 if whoever signs the tokens has it without"
            );
        }
        let material = Material::hmac(algorithm, secret).ok_or_else(|| {
            SetupError::new(format!("{algorithm} takes a key pair; see `Key::pem`"))
        })?;
        Ok(Self::new(algorithm, material))
    }

    /// A private key (PKCS #8, PKCS #1 or SEC 1) or a public key (SPKI or PKCS #1) in PEM, or else
    /// the key of the first certificate, which is not itself checked. Line breaks may be written as
    /// `\n`, as they are in environment variables.
    ///
    /// # Errors
    /// If it is malformed, encrypted, not for `algorithm`, or RSA of fewer than 2048 bits.
    pub fn pem(algorithm: Algorithm, pem: impl AsRef<[u8]>) -> Result<Self, SetupError> {
        pem::read(algorithm, pem.as_ref()).map(|material| Self::new(algorithm, material))
    }

    /// A key from a JWK, with its `kid`. Of a pair, only the public half is read. Without `alg`,
    /// the algorithm is HS256, RS256, or the curve's.
    ///
    /// # Errors
    /// If it is malformed, of an unknown type, or not for signatures.
    pub fn jwk(json: &str) -> Result<Self, SetupError> {
        jwk::read(json, RsaAlgorithm::DEFAULT)
    }

    /// A new random key, which is lost with the process.
    ///
    /// # Errors
    /// If the system gives no random bytes.
    pub fn generate(algorithm: Algorithm) -> Result<Self, SetupError> {
        Self::from_text(algorithm, &Self::generate_text(algorithm)?)
    }

    /// A new random key as text to store, which [`from_text`](Self::from_text) reads.
    ///
    /// # Errors
    /// If the system gives no random bytes.
    pub fn generate_text(algorithm: Algorithm) -> Result<String, SetupError> {
        let text = match algorithm {
            Algorithm::HS256 => random::hex::<32>().ok(),
            Algorithm::HS384 | Algorithm::HS512 => random::hex::<64>().ok(),
            _ => pem::generate(algorithm),
        };
        text.ok_or_else(|| SetupError::new("the system gave no random bytes for a key"))
    }

    /// [`hmac`](Self::hmac) or [`pem`](Self::pem), as the algorithm needs.
    ///
    /// # Errors
    /// As for those.
    pub fn from_text(algorithm: Algorithm, text: &str) -> Result<Self, SetupError> {
        if algorithm.is_hmac() { Self::hmac(algorithm, text) } else { Self::pem(algorithm, text) }
    }

    /// Sets the `kid`, which tokens then carry to name their key.
    #[must_use]
    pub fn with_id(self, id: impl AsRef<str>) -> Self {
        Self { id: Some(id.as_ref().into()), ..self }
    }

    /// The `kid`.
    pub fn id(&self) -> Option<&str> {
        self.id.as_deref()
    }

    /// The algorithm.
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    /// The public half as PEM; `None` for a secret.
    pub fn public_pem(&self) -> Option<String> {
        self.material.public_der().map(|der| pem::encode("PUBLIC KEY", &der))
    }

    /// 32 hex digits that tell keys apart, and give away no more of a key than a token does.
    pub fn fingerprint(&self) -> String {
        // No token's signing input looks like this, so the tag is no token's signature.
        let tag = || self.material.sign(b"gatelayer key fingerprint");
        let mark = self.material.public_der().or_else(tag).unwrap_or_default();
        hex::encode(&Sha256::digest(mark)[..16])
    }

    /// A secret for another `purpose`, which is always the same and gives away neither this key nor
    /// the secret of any other purpose. `None` unless this is an HMAC key.
    pub fn derive_secret(&self, purpose: &str) -> Option<[u8; 32]> {
        // No token's signing input has a space.
        let label = format!("gatelayer derived secret: {purpose}");
        let tag = self.algorithm.is_hmac().then(|| self.material.sign(label.as_bytes()))??;
        tag.first_chunk().copied()
    }

    /// Whether `signature` is this key's over `message`, in the form that JWS has for its algorithm.
    #[inline]
    #[must_use]
    pub fn verifies(&self, message: &[u8], signature: &[u8]) -> bool {
        self.material.verifies(message, signature)
    }

    fn new(algorithm: Algorithm, material: Material) -> Self {
        Self { id: None, algorithm, material: Arc::new(material), issuer: None }
    }

    pub(super) fn can_sign(&self) -> bool {
        self.material.can_sign()
    }

    pub(super) fn may_sign_for(&self, tenant: &str) -> bool {
        self.issuer.as_deref().is_none_or(|issuer| tenants::covers(issuer, tenant))
    }

    fn sign(&self, token_type: &str, claims: &impl Serialize) -> Result<String, StoreError> {
        let header = Header { alg: self.algorithm.name(), typ: token_type, kid: self.id() };
        let mut token = BASE64_URL.encode(serde_json::to_vec(&header).map_err(StoreError::new)?);
        token.push('.');
        BASE64_URL.encode_string(serde_json::to_vec(claims).map_err(StoreError::new)?, &mut token);
        let signature = self.material.sign(token.as_bytes());
        token.push('.');
        BASE64_URL
            .encode_string(signature.ok_or_else(|| StoreError::new("signing failed"))?, &mut token);
        Ok(token)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key")
            .field("id", &self.id)
            .field("algorithm", &self.algorithm)
            .finish_non_exhaustive()
    }
}
