use std::fmt;
use std::str::FromStr;

use gatelayer_core::SetupError;
use sha2::{Digest, Sha256};

/// The SHA-256 of a key's text, which is all of a key that you store. It is written and read as 64
/// hex digits.
///
/// A quick hash is enough for a random key. For a secret that a person chose, use a password guard.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct KeyDigest([u8; 32]);

impl KeyDigest {
    /// The digest of this key.
    #[inline]
    pub fn of(key: impl AsRef<[u8]>) -> Self {
        Self(Sha256::digest(key).into())
    }

    /// For a binary column.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

impl From<[u8; 32]> for KeyDigest {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

impl FromStr for KeyDigest {
    type Err = SetupError;

    fn from_str(text: &str) -> Result<Self, SetupError> {
        let mut bytes = [0; 32];
        hex::decode_to_slice(text.trim(), &mut bytes).map(|()| Self(bytes)).map_err(|_| {
            SetupError::new(
                "a key's digest is 64 hex digits; for the key itself, use `KeyDigest::of`",
            )
        })
    }
}

impl fmt::Display for KeyDigest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

// A weak key could be searched for by its digest.
impl fmt::Debug for KeyDigest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("KeyDigest").finish_non_exhaustive()
    }
}
