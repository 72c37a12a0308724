//! The calls into the cryptography crates.

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{
    self as aws, EcdsaKeyPair, EcdsaSigningAlgorithm, Ed25519KeyPair, KeyPair, ParsedPublicKey,
    RsaEncoding, RsaKeyPair, RsaParameters, RsaPublicKeyComponents, VerificationAlgorithm,
};
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Sha256, Sha384, Sha512};

use super::Algorithm;
use crate::password::constant_time_eq;

const RSA_MODULUS_BYTES: std::ops::RangeInclusive<usize> = 256..=1024;

pub(super) enum Material {
    Hs256(Hmac<Sha256>),
    Hs384(Hmac<Sha384>),
    Hs512(Hmac<Sha512>),
    Pair { public: ParsedPublicKey, private: Option<Private> },
}

pub(super) enum Private {
    Rsa(RsaKeyPair, &'static dyn RsaEncoding),
    Ecdsa(EcdsaKeyPair),
    Ed25519(Ed25519KeyPair),
}

pub(super) enum Family {
    Hmac,
    Rsa(&'static RsaParameters, &'static dyn RsaEncoding),
    Ecdsa(&'static dyn VerificationAlgorithm, &'static EcdsaSigningAlgorithm),
    Ed25519,
}

impl Algorithm {
    pub(super) fn family(self) -> Family {
        match self {
            Self::HS256 | Self::HS384 | Self::HS512 => Family::Hmac,
            Self::RS256 => Family::Rsa(&aws::RSA_PKCS1_2048_8192_SHA256, &aws::RSA_PKCS1_SHA256),
            Self::RS384 => Family::Rsa(&aws::RSA_PKCS1_2048_8192_SHA384, &aws::RSA_PKCS1_SHA384),
            Self::RS512 => Family::Rsa(&aws::RSA_PKCS1_2048_8192_SHA512, &aws::RSA_PKCS1_SHA512),
            Self::PS256 => Family::Rsa(&aws::RSA_PSS_2048_8192_SHA256, &aws::RSA_PSS_SHA256),
            Self::PS384 => Family::Rsa(&aws::RSA_PSS_2048_8192_SHA384, &aws::RSA_PSS_SHA384),
            Self::PS512 => Family::Rsa(&aws::RSA_PSS_2048_8192_SHA512, &aws::RSA_PSS_SHA512),
            Self::ES256 => {
                Family::Ecdsa(&aws::ECDSA_P256_SHA256_FIXED, &aws::ECDSA_P256_SHA256_FIXED_SIGNING)
            }
            Self::ES384 => {
                Family::Ecdsa(&aws::ECDSA_P384_SHA384_FIXED, &aws::ECDSA_P384_SHA384_FIXED_SIGNING)
            }
            Self::ES512 => {
                Family::Ecdsa(&aws::ECDSA_P521_SHA512_FIXED, &aws::ECDSA_P521_SHA512_FIXED_SIGNING)
            }
            Self::EdDSA => Family::Ed25519,
        }
    }
}

impl Material {
    pub(super) fn hmac(algorithm: Algorithm, secret: &[u8]) -> Option<Self> {
        match algorithm {
            Algorithm::HS256 => Hmac::new_from_slice(secret).ok().map(Self::Hs256),
            Algorithm::HS384 => Hmac::new_from_slice(secret).ok().map(Self::Hs384),
            Algorithm::HS512 => Hmac::new_from_slice(secret).ok().map(Self::Hs512),
            _ => None,
        }
    }

    /// From SPKI, PKCS #1, or the bare point of a curve.
    pub(super) fn public(algorithm: Algorithm, bytes: &[u8]) -> Option<Self> {
        let verification = match algorithm.family() {
            Family::Hmac => return None,
            Family::Rsa(parameters, _) => {
                let key = aws_lc_rs::rsa::PublicKey::from_der(bytes).ok()?;
                RSA_MODULUS_BYTES.contains(&key.modulus_len()).then_some(parameters)?
            }
            Family::Ecdsa(verification, _) => verification,
            Family::Ed25519 => &aws::ED25519,
        };
        Some(Self::Pair { public: ParsedPublicKey::new(verification, bytes).ok()?, private: None })
    }

    pub(super) fn rsa_public(algorithm: Algorithm, n: &[u8], e: &[u8]) -> Option<Self> {
        let Family::Rsa(parameters, _) = algorithm.family() else { return None };
        let public = RsaPublicKeyComponents { n, e }.to_parsed_public_key(parameters).ok()?;
        RSA_MODULUS_BYTES.contains(&n.len()).then_some(Self::Pair { public, private: None })
    }

    /// From PKCS #8, PKCS #1 or SEC 1.
    pub(super) fn private(algorithm: Algorithm, der: &[u8]) -> Option<Self> {
        let (public, private) = match algorithm.family() {
            Family::Hmac => return None,
            Family::Rsa(_, padding) => {
                let pair =
                    RsaKeyPair::from_pkcs8(der).or_else(|_| RsaKeyPair::from_der(der)).ok()?;
                (pair.public_key().as_ref().to_vec(), Private::Rsa(pair, padding))
            }
            Family::Ecdsa(_, signing) => {
                let pair = EcdsaKeyPair::from_private_key_der(signing, der).ok()?;
                (pair.public_key().as_ref().to_vec(), Private::Ecdsa(pair))
            }
            Family::Ed25519 => {
                let pair = Ed25519KeyPair::from_pkcs8_maybe_unchecked(der).ok()?;
                (pair.public_key().as_ref().to_vec(), Private::Ed25519(pair))
            }
        };
        let Self::Pair { public, .. } = Self::public(algorithm, &public)? else { return None };
        Some(Self::Pair { public, private: Some(private) })
    }

    pub(super) fn can_sign(&self) -> bool {
        !matches!(self, Self::Pair { private: None, .. })
    }

    /// SPKI.
    pub(super) fn public_der(&self) -> Option<Vec<u8>> {
        let Self::Pair { public, .. } = self else { return None };
        public.as_der().ok().map(|der| der.as_ref().to_vec())
    }

    #[inline]
    pub(super) fn verifies(&self, message: &[u8], signature: &[u8]) -> bool {
        match self {
            Self::Hs256(mac) => {
                // Not `chain_update`, which would move the state twice more.
                let mut mac = mac.clone();
                mac.update(message);
                let tag = mac.finalize().into_bytes().into();
                signature.try_into().is_ok_and(|signature| constant_time_eq(&tag, signature))
            }
            Self::Hs384(mac) => mac.clone().chain_update(message).verify_slice(signature).is_ok(),
            Self::Hs512(mac) => mac.clone().chain_update(message).verify_slice(signature).is_ok(),
            Self::Pair { public, .. } => public.verify_sig(message, signature).is_ok(),
        }
    }

    pub(super) fn sign(&self, message: &[u8]) -> Option<Vec<u8>> {
        fn tag(mac: &(impl Mac + Clone), message: &[u8]) -> Option<Vec<u8>> {
            Some(mac.clone().chain_update(message).finalize().into_bytes().to_vec())
        }
        match self {
            Self::Hs256(mac) => tag(mac, message),
            Self::Hs384(mac) => tag(mac, message),
            Self::Hs512(mac) => tag(mac, message),
            Self::Pair { private, .. } => private.as_ref()?.sign(message),
        }
    }
}

impl Private {
    fn sign(&self, message: &[u8]) -> Option<Vec<u8>> {
        let random = SystemRandom::new();
        match self {
            Self::Rsa(pair, padding) => {
                let mut signature = vec![0; pair.public_modulus_len()];
                pair.sign(*padding, &random, message, &mut signature).ok().map(|()| signature)
            }
            Self::Ecdsa(pair) => pair.sign(&random, message).ok().map(|s| s.as_ref().to_vec()),
            Self::Ed25519(pair) => pair.try_sign(message).ok().map(|s| s.as_ref().to_vec()),
        }
    }
}
