//! Encrypts the secrets that must be read back, with AES-256-GCM under keys that come from the
//! refresh keys.
//!
//! Each refresh key that has signed has a document in the store, which holds the sealing keys of its
//! forerunners under its own. So retiring a key loses nothing, and no row is written again.

use std::collections::BTreeMap;

use aws_lc_rs::aead::{AES_256_GCM, Aad, NONCE_LEN, Nonce, RandomizedNonceKey};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use gatelayer_core::StoreError;

use crate::AccountKeys;
use crate::store::{Directory, DocumentKey, Sealed, Stored, from_json, to_json};

const FORERUNNERS: &str = "sealing_keys";

/// By the fingerprints of their refresh keys.
type SealingKeys = BTreeMap<String, [u8; 32]>;

pub(crate) struct Sealer {
    keys: SealingKeys,
    current: String,
}

impl Sealer {
    pub(crate) async fn load(directory: &dyn Directory, keys: &AccountKeys) -> Stored<Self> {
        let current = keys.refresh.signing_key().map_err(StoreError::new)?.fingerprint();
        let derived = keys.refresh.to_vec().into_iter();
        let derived =
            derived.filter_map(|key| Some((key.fingerprint(), key.derive_secret("sealing")?)));
        let mut sealer = Self { keys: derived.collect(), current };
        // A key that has never signed is left out, or its forerunner would give it away.
        let (mut used, mut recorded) = (SealingKeys::new(), None);
        for (name, key) in &sealer.keys {
            let Some(text) = directory.document(document_of(name)).await? else { continue };
            let json = sealer.open(&Sealed { text, with: name.clone() }, FORERUNNERS);
            let json = json.and_then(|json| String::from_utf8(json).ok());
            let json = json.ok_or_else(|| StoreError::new("the sealing keys are damaged"))?;
            let forerunners: SealingKeys = from_json(&json)?;
            used.extend(forerunners.clone().into_iter().chain([(name.clone(), *key)]));
            if *name == sealer.current {
                recorded = Some(forerunners);
            }
        }
        used.remove(&sealer.current);
        if recorded.as_ref() != Some(&used) {
            let Sealed { text, with } = sealer.seal(to_json(&used)?.as_bytes(), FORERUNNERS)?;
            directory.put_document(document_of(&with), &text).await?;
        }
        sealer.keys.extend(used);
        Ok(sealer)
    }

    /// It opens only for the same `owner`.
    pub(crate) fn seal(&self, secret: &[u8], owner: &str) -> Stored<Sealed> {
        let mut bytes = secret.to_vec();
        let cipher = self.cipher(&self.current);
        let nonce =
            cipher.and_then(|it| it.seal_in_place_append_tag(Aad::from(owner), &mut bytes).ok());
        let nonce = nonce.ok_or_else(|| StoreError::new("a secret could not be encrypted"))?;
        let text = BASE64_URL_SAFE_NO_PAD.encode([nonce.as_ref(), &bytes[..]].concat());
        Ok(Sealed { text, with: self.current.clone() })
    }

    /// `None` if it was changed, or its key was replaced.
    pub(crate) fn open(&self, sealed: &Sealed, owner: &str) -> Option<Vec<u8>> {
        let mut bytes = BASE64_URL_SAFE_NO_PAD.decode(&sealed.text).ok()?;
        let (nonce, rest) = bytes.split_first_chunk_mut::<NONCE_LEN>()?;
        let (cipher, nonce) = (self.cipher(&sealed.with)?, Nonce::assume_unique_for_key(*nonce));
        Some(cipher.open_in_place(nonce, Aad::from(owner), rest).ok()?.to_vec())
    }

    fn cipher(&self, name: &str) -> Option<RandomizedNonceKey> {
        RandomizedNonceKey::new(&AES_256_GCM, self.keys.get(name)?).ok()
    }
}

fn document_of(name: &str) -> DocumentKey<'_> {
    DocumentKey { kind: FORERUNNERS, name }
}
