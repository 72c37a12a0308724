//! The JWT in the `DPoP` header.

use std::collections::BTreeMap;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use gatelayer_core::{Refusal, Request};
use gatelayer_guards::jwt::Key;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use sha2::{Digest, Sha256};

use super::public_url::PublicUrl;

pub(super) const ALGORITHMS: &str =
    "ES256 ES384 ES512 EdDSA Ed25519 PS256 PS384 PS512 RS256 RS384 RS512";
/// How far `iat` may be from now, either way, in seconds.
const TOLERANCE: u64 = 300;
const MAX_BYTES: usize = 8 * 1024;
const PRIVATE_MEMBERS: [&str; 8] = ["d", "p", "q", "dp", "dq", "qi", "oth", "k"];

#[derive(Deserialize)]
struct Header {
    typ: String,
    alg: String,
    jwk: Map<String, Value>,
    crit: Option<Value>,
    b64: Option<Value>,
}

#[derive(Deserialize)]
struct Claims {
    jti: String,
    htm: String,
    htu: String,
    ath: String,
    iat: f64,
    exp: Option<f64>,
    nbf: Option<f64>,
}

/// A proof that is well-formed. Nothing that it says is checked yet.
pub(super) struct Proof<'a> {
    signed: &'a str,
    signature: Vec<u8>,
    algorithm: String,
    /// The members that RFC 7638 has in a thumbprint, in its order.
    key: BTreeMap<&'static str, String>,
    claims: Claims,
}

impl<'a> Proof<'a> {
    pub(super) fn of(request: &Request<'a>) -> Result<Self, Refusal> {
        let mut values = request.header_values("dpop");
        match (values.next(), values.next()) {
            (None, _) => Err(wrong("proof_missing", "the request has no `DPoP` header")),
            (Some(value), None) if value.len() <= MAX_BYTES => Self::read(value).ok_or_else(|| {
                wrong(
                    "proof_malformed",
                    "the proof is no `dpop+jwt` with a public key and all its claims",
                )
            }),
            _ => Err(wrong("proof_malformed", "send one proof, of at most 8 KiB")),
        }
    }

    fn read(text: &'a [u8]) -> Option<Self> {
        let (signed, signature) = str::from_utf8(text).ok()?.rsplit_once('.')?;
        let (header, claims) = signed.split_once('.')?;
        let (header, claims): (Header, Claims) = (decode_object(header)?, decode_object(claims)?);
        let typ = header.typ.to_ascii_lowercase();
        let is_fit = typ.strip_prefix("application/").unwrap_or(&typ) == "dpop+jwt"
            && ALGORITHMS.split(' ').any(|known| known == header.alg)
            && header.crit.or(header.b64).is_none()
            && !PRIVATE_MEMBERS.iter().any(|member| header.jwk.contains_key(*member))
            && !claims.jti.is_empty();
        let members: &[&str] = match header.jwk.get("kty")?.as_str()? {
            "EC" if is_fit => &["crv", "kty", "x", "y"],
            "OKP" if is_fit => &["crv", "kty", "x"],
            "RSA" if is_fit => &["e", "kty", "n"],
            _ => return None,
        };
        let member = |&name| Some((name, header.jwk.get(name)?.as_str()?.to_owned()));
        let key = members.iter().map(member).collect::<Option<_>>()?;
        let signature = BASE64_URL_SAFE_NO_PAD.decode(signature).ok()?;
        Some(Self { signed, signature, algorithm: header.alg, key, claims })
    }

    /// That it was made for this request and token, at about this time.
    pub(super) fn check_claims(
        &self,
        request: &Request<'_>,
        url: &PublicUrl,
        token: &str,
        now: u64,
    ) -> Result<(), Refusal> {
        let Claims { htm, htu, ath, iat, exp, nbf, .. } = &self.claims;
        if htm != request.method().as_str() {
            return Err(wrong("proof_method_wrong", "the proof is for another method"));
        }
        if !url.is_named_by(htu, request.path()) {
            return Err(wrong("proof_url_wrong", "the proof is for another URL")
                .with_cause(format_args!("`htu` must be {}", url.at(request.path()))));
        }
        let (now, tolerance) = (now as f64, TOLERANCE as f64);
        if (iat - now).abs() > tolerance
            || exp.is_some_and(|exp| now >= exp)
            || nbf.is_some_and(|nbf| nbf > now + tolerance)
        {
            return Err(wrong(
                "proof_stale",
                "the proof has expired, or is over 5 minutes from now",
            ));
        }
        if *ath != digest_text(token) {
            return Err(wrong("proof_token_wrong", "the proof is for another token"));
        }
        Ok(())
    }

    /// That the key with this thumbprint signed it.
    pub(super) fn check_signer(&self, thumbprint: &str) -> Result<(), Refusal> {
        let mut jwk = serde_json::json!(self.key);
        if digest_text(&jwk.to_string()) != thumbprint {
            return Err(wrong("proof_key_wrong", "the token is bound to another key"));
        }
        jwk["alg"] = self.algorithm.clone().into();
        match Key::jwk(&jwk.to_string()) {
            Ok(key) if key.verifies(self.signed.as_bytes(), &self.signature) => Ok(()),
            _ => Err(wrong("proof_signature_wrong", "the proof's key did not sign it")),
        }
    }

    pub(super) fn id(&self) -> &str {
        &self.claims.jti
    }

    /// The last Unix second in which it passes.
    pub(super) fn last_second(&self) -> u64 {
        self.claims.iat as u64 + TOLERANCE
    }
}

pub(super) fn wrong(reason: &'static str, detail: &'static str) -> Refusal {
    Refusal::invalid(reason).with_detail(detail)
}

fn digest_text(text: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(text))
}

/// serde would also fill a struct from a list.
fn decode_object<T: DeserializeOwned>(part: &str) -> Option<T> {
    let json = BASE64_URL_SAFE_NO_PAD.decode(part).ok()?;
    serde_json::from_slice(&json).ok().filter(|_| json.trim_ascii_start().starts_with(b"{"))
}
