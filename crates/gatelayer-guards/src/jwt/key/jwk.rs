//! JSON Web Keys (RFC 7517).

use base64::Engine;
use gatelayer_core::SetupError;
use jsonwebtoken::jwk::{AlgorithmParameters, EllipticCurve, Jwk, KeyOperations, PublicKeyUse};
use jsonwebtoken::{DecodingKey, DecodingKeyKind};
use serde_json::{Value, json};

use super::material::{Family, Material};
use super::{Algorithm, Key};
use crate::jwt::BASE64_URL;

pub(super) fn read(json: &str) -> Result<Key, SetupError> {
    let unfit = |why: &str| SetupError::new(format!("the JWK {why}"));
    let jwk: Jwk =
        serde_json::from_str(json).map_err(|_| unfit("is malformed or of an unknown type"))?;
    let common = &jwk.common;
    if common.public_key_use.as_ref().is_some_and(|usage| *usage != PublicKeyUse::Signature)
        || common.key_operations.as_ref().is_some_and(|ops| !ops.contains(&KeyOperations::Verify))
    {
        return Err(unfit("is not for verifying signatures"));
    }
    let implied = implied_algorithm(&jwk.algorithm)
        .ok_or_else(|| unfit("has an unsupported type or curve"))?;
    let algorithm = match common.key_algorithm {
        None => implied,
        Some(named) => Algorithm::from_name(&named.to_string())
            .filter(|&named| fits(named, implied))
            .ok_or_else(|| unfit("has an `alg` that is unsupported or does not fit its type"))?,
    };
    let malformed = || unfit("holds no valid key; RSA needs 2048 to 8192 bits");
    let material = match DecodingKey::from_jwk(&jwk).map_err(|_| malformed())?.kind() {
        DecodingKeyKind::SecretOrDer(secret) if algorithm.is_hmac() => {
            Key::hmac(algorithm, secret)?.material
        }
        DecodingKeyKind::SecretOrDer(point) => {
            Material::public(algorithm, point).ok_or_else(malformed)?.into()
        }
        DecodingKeyKind::RsaModulusExponent { n, e } => {
            Material::rsa_public(algorithm, n, e).ok_or_else(malformed)?.into()
        }
    };
    Ok(Key { id: common.key_id.as_deref().map(Into::into), algorithm, material })
}

fn implied_algorithm(parameters: &AlgorithmParameters) -> Option<Algorithm> {
    match parameters {
        AlgorithmParameters::OctetKey(_) => Some(Algorithm::HS256),
        AlgorithmParameters::RSA(_) => Some(Algorithm::RS256),
        AlgorithmParameters::EllipticCurve(key) if key.curve == EllipticCurve::P256 => {
            Some(Algorithm::ES256)
        }
        AlgorithmParameters::EllipticCurve(key) if key.curve == EllipticCurve::P384 => {
            Some(Algorithm::ES384)
        }
        AlgorithmParameters::OctetKeyPair(key) if key.curve == EllipticCurve::Ed25519 => {
            Some(Algorithm::EdDSA)
        }
        _ => None,
    }
}

fn fits(named: Algorithm, implied: Algorithm) -> bool {
    match (named.family(), implied.family()) {
        (Family::Hmac, Family::Hmac) | (Family::Rsa(..), Family::Rsa(..)) => true,
        _ => named == implied,
    }
}

/// The public half of a pair.
pub(super) fn write(key: &Key) -> Option<Value> {
    let der = key.material.public_der()?;
    // A curve's point is the end of its SPKI encoding.
    let tail = |length: usize| der.get(der.len().checked_sub(length)?..);
    let encode = |bytes: &[u8]| BASE64_URL.encode(bytes);
    let curve = |name: &str, size: usize| {
        let (x, y) = tail(2 * size)?.split_at(size);
        Some(json!({ "kty": "EC", "crv": name, "x": encode(x), "y": encode(y) }))
    };
    let mut jwk = match key.algorithm {
        Algorithm::ES256 => curve("P-256", 32)?,
        Algorithm::ES384 => curve("P-384", 48)?,
        Algorithm::EdDSA => json!({ "kty": "OKP", "crv": "Ed25519", "x": encode(tail(32)?) }),
        _ => {
            let rsa = aws_lc_rs::rsa::PublicKey::from_der(&der).ok()?;
            let [n, e] = [rsa.modulus(), rsa.exponent()]
                .map(|n| encode(n.big_endian_without_leading_zero()));
            json!({ "kty": "RSA", "n": n, "e": e })
        }
    };
    jwk["use"] = "sig".into();
    jwk["alg"] = key.algorithm.name().into();
    if let Some(id) = key.id() {
        jwk["kid"] = id.into();
    }
    Some(jwk)
}
