//! A client's key, which makes DPoP proofs with other cryptography than the library's.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use gatelayer::Keys;
use gatelayer::jwt::Algorithm;
use jsonwebtoken::EncodingKey;
use sha2::{Digest, Sha256};

use super::*;

pub(super) const PUBLIC_URL: &str = "https://api.example";

pub(super) struct ClientKey {
    algorithm: Algorithm,
    private: EncodingKey,
    pub(super) jwk: Value,
}

fn digest(text: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(text))
}

impl ClientKey {
    pub(super) fn new(algorithm: Algorithm) -> Self {
        let pem = Key::generate_text(algorithm).unwrap();
        let set = Keys::new([Key::pem(algorithm, &pem).unwrap()]).to_jwks();
        let private = match algorithm {
            Algorithm::ES256 | Algorithm::ES384 => EncodingKey::from_ec_pem(pem.as_bytes()),
            Algorithm::EdDSA => EncodingKey::from_ed_pem(pem.as_bytes()),
            _ => EncodingKey::from_rsa_pem(pem.as_bytes()),
        };
        let jwk = serde_json::from_str::<Value>(&set).unwrap()["keys"][0].take();
        Self { algorithm, private: private.unwrap(), jwk }
    }

    /// The claim that binds a token to it.
    pub(super) fn cnf(&self) -> Value {
        let member = |name| Some(format!(r#""{name}":{}"#, self.jwk.get(name)?));
        let members: Vec<_> =
            ["crv", "e", "kty", "n", "x", "y"].into_iter().filter_map(member).collect();
        json!({ "jkt": digest(&format!("{{{}}}", members.join(","))) })
    }

    /// A new proof for `GET /` with `token`, with changes made to its header and its claims.
    pub(super) fn odd_proof(&self, token: &str, header: Value, claims: Value) -> String {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let usual_header =
            json!({ "typ": "dpop+jwt", "alg": self.algorithm.name(), "jwk": self.jwk });
        let usual_claims = json!({
            "jti": NEXT.fetch_add(1, SeqCst).to_string(), "htm": "GET", "htu": PUBLIC_URL, "iat": NOW, "ath": digest(token),
        });
        let [header, claims] = [changed(usual_header, &header), changed(usual_claims, &claims)];
        let algorithm = self.algorithm.name().parse().unwrap();
        sign_with(algorithm, &self.private, &header.to_string(), &claims.to_string())
    }

    pub(super) fn proof(&self, token: &str) -> String {
        self.odd_proof(token, json!({}), json!({}))
    }
}

pub(super) fn proven(call: Call, token: &str, proof: &str) -> Call {
    call.header("authorization", format!("DPoP {token}")).header("dpop", proof)
}
