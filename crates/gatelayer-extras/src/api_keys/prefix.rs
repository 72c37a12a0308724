//! The form of generated keys: a prefix, `_`, 32 random characters and a checksum of 6.

use std::fmt;
use std::str::FromStr;

use gatelayer_core::{SetupError, StoreError};

use super::KeyDigest;

const DIGITS: &[u8; 62] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
/// 190 bits.
const RANDOM_LENGTH: usize = 32;
const CHECKSUM_LENGTH: usize = 6;

/// What your keys start with, such as `acme` or `acme_test`. People and secret scanners know a key
/// by it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyPrefix(Box<str>);

/// A key that was just made. Show its [text](Self::as_str) once, and store its [digest](Self::digest).
pub struct NewKey(String);

impl KeyPrefix {
    /// A prefix of 1 to 16 ASCII letters, digits and `_`. A final `_` is dropped, as keys get one.
    ///
    /// # Errors
    /// If it is anything else.
    pub fn new(prefix: &str) -> Result<Self, SetupError> {
        let prefix = prefix.strip_suffix('_').unwrap_or(prefix);
        let is_plain = prefix.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if is_plain && (1..=16).contains(&prefix.len()) {
            return Ok(Self(prefix.into()));
        }
        Err(SetupError::new("a key's prefix has 1 to 16 ASCII letters, digits and `_`"))
    }

    /// A new random key.
    ///
    /// # Errors
    /// If the system gives no random bytes.
    pub fn generate(&self) -> Result<NewKey, StoreError> {
        let mut key = format!("{}_", self.0);
        let length = key.len() + RANDOM_LENGTH;
        while key.len() < length {
            let mut bytes = [0; 2 * RANDOM_LENGTH];
            getrandom::fill(&mut bytes).map_err(|error| StoreError::new(error.to_string()))?;
            // Six bits that name no digit are skipped, so that none is likelier than another.
            let digits = bytes.iter().filter_map(|byte| DIGITS.get(usize::from(byte & 63)));
            key.extend(digits.take(length - key.len()).copied().map(char::from));
        }
        key.extend(checksum(key.as_bytes()).map(char::from));
        Ok(NewKey(key))
    }

    /// Whether `key` has this prefix and a right checksum. That rules out a typo, not a forgery.
    #[inline]
    pub fn fits(&self, key: &str) -> bool {
        let rest = key.strip_prefix(&*self.0).and_then(|rest| rest.strip_prefix('_'));
        rest.is_some_and(|rest| rest.len() == RANDOM_LENGTH + CHECKSUM_LENGTH)
            && key.as_bytes().split_last_chunk().is_some_and(|(text, sum)| checksum(text) == *sum)
    }
}

/// CRC-32, in base 62 with the highest digit first.
#[inline]
fn checksum(text: &[u8]) -> [u8; CHECKSUM_LENGTH] {
    let (mut digits, mut rest) = ([0; CHECKSUM_LENGTH], crc32fast::hash(text));
    for digit in digits.iter_mut().rev() {
        (*digit, rest) = (DIGITS[(rest % 62) as usize], rest / 62);
    }
    digits
}

impl FromStr for KeyPrefix {
    type Err = SetupError;

    fn from_str(prefix: &str) -> Result<Self, SetupError> {
        Self::new(prefix)
    }
}

impl NewKey {
    /// The key, for its owner.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// What to store.
    pub fn digest(&self) -> KeyDigest {
        KeyDigest::of(&self.0)
    }
}

impl fmt::Debug for NewKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("NewKey").finish_non_exhaustive()
    }
}
