//! A passkey in software, which can be told to lie.

use std::sync::Arc;

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_ASN1_SIGNING, EcdsaKeyPair, KeyPair};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

pub(super) const PRESENT: u8 = 1;
const VERIFIED: u8 = 4;
const HAS_CREDENTIAL: u8 = 64;

#[derive(Clone)]
pub(super) struct Authenticator {
    pub(super) key: Arc<EcdsaKeyPair>,
    pub(super) id: [u8; 32],
    pub(super) domain: String,
    pub(super) origin: &'static str,
    pub(super) user_handle: Value,
    pub(super) flags: u8,
    pub(super) count: u32,
}

fn text(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

impl Authenticator {
    pub(super) fn for_options(options: &Value) -> Self {
        let key = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_ASN1_SIGNING).unwrap();
        Self::with_key(key.to_pkcs8v1().unwrap().as_ref(), options)
    }

    pub(super) fn with_key(pkcs8: &[u8], options: &Value) -> Self {
        let key = EcdsaKeyPair::from_pkcs8(&ECDSA_P256_SHA256_ASN1_SIGNING, pkcs8).unwrap();
        Self {
            id: Sha256::digest(key.public_key()).into(),
            key: key.into(),
            domain: options["rp"]["id"].as_str().unwrap().into(),
            origin: "https://app.example",
            user_handle: options["user"]["id"].clone(),
            flags: PRESENT | VERIFIED,
            count: 0,
        }
    }

    pub(super) fn id(&self) -> String {
        text(self.id)
    }

    pub(super) fn register(&self, options: &Value) -> Value {
        let (x, y) = self.key.public_key().as_ref()[1..].split_at(32);
        // In CBOR: an ES256 key on P-256, and an attestation of the format `none`.
        let key = [b"\xa5\x01\x02\x03\x26\x20\x01\x21\x58\x20", x, b"\x22\x58\x20", y].concat();
        let data = [&self.head(HAS_CREDENTIAL), &[0; 16][..], &[0, 32], &self.id, &key].concat();
        let start = b"\xa3\x63fmt\x64none\x67attStmt\xa0\x68authData\x58";
        let attestation = [&start[..], &[data.len().try_into().unwrap()], &data].concat();
        self.credential(json!({
            "clientDataJSON": text(self.client_data("webauthn.create", options)),
            "attestationObject": text(attestation),
        }))
    }

    pub(super) fn answer(&self, options: &Value) -> Value {
        let (client_data, head) = (self.client_data("webauthn.get", options), self.head(0));
        let signed = [&head[..], &Sha256::digest(&client_data)].concat();
        self.credential(json!({
            "clientDataJSON": text(client_data),
            "authenticatorData": text(head),
            "signature": text(self.key.sign(&SystemRandom::new(), &signed).unwrap()),
            "userHandle": self.user_handle,
        }))
    }

    fn head(&self, more_flags: u8) -> Vec<u8> {
        [&Sha256::digest(&self.domain)[..], &[self.flags | more_flags], &self.count.to_be_bytes()]
            .concat()
    }

    fn client_data(&self, kind: &str, options: &Value) -> String {
        json!({ "type": kind, "challenge": options["challenge"], "origin": self.origin })
            .to_string()
    }

    fn credential(&self, response: Value) -> Value {
        json!({ "id": self.id(), "rawId": self.id(), "type": "public-key", "response": response })
    }
}
