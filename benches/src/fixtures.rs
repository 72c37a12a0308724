//! Keys, tokens and users.

use std::hash::{BuildHasher, RandomState};
use std::rc::Rc;

use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use gatelayer::jwt::{Algorithm, JwtSigner};
use gatelayer::{Identity, JwtToken, Key, Keys};
use serde::Deserialize;
use serde_json::json;

use crate::harness::block_on;
use crate::{Fallible, provider_claims};

pub const ISSUER: &str = "https://id.example.com";
pub const AUDIENCE: &str = "orders-api";
pub const ROLES: [&str; 3] = ["reader", "writer", "billing"];
pub const PASSWORD: &str = "correct horse battery";

/// Gives the next request's `Authorization` value.
pub type Credentials = Box<dyn FnMut() -> String>;

/// What the peers' handlers get.
#[derive(Clone, Deserialize)]
pub struct Caller {
    pub sub: String,
    pub roles: Vec<String>,
}

#[derive(Clone)]
pub struct Signing {
    pub key: Key,
    pub secret: String,
    /// The verifying key, as a JWK Set.
    pub jwks: String,
    shape: Shape,
}

#[derive(Clone)]
enum Shape {
    Flat(JwtSigner),
    Provider(Keys),
}

impl Signing {
    pub fn new(algorithm: Algorithm) -> Fallible<Self> {
        let secret = Key::generate_text(algorithm)?;
        let key = Key::from_text(algorithm, &secret)?.with_id("k1");
        let jwks = if algorithm.is_hmac() {
            json!({ "keys": [{ "kty": "oct", "alg": "HS256", "kid": "k1", "k": BASE64_URL_SAFE_NO_PAD.encode(&secret) }] }).to_string()
        } else {
            Keys::from(key.clone()).to_jwks()
        };
        let signer = JwtSigner::new(key.clone()).issuer(ISSUER).audience(AUDIENCE);
        let signer = signer.edit_claims(|_, claims| drop(claims.remove("permissions")));
        Ok(Self { key, secret, jwks, shape: Shape::Flat(signer) })
    }

    pub fn like_a_provider(algorithm: Algorithm) -> Fallible<Self> {
        let flat = Self::new(algorithm)?;
        Ok(Self { shape: Shape::Provider(flat.key.clone().into()), ..flat })
    }

    /// The guard with its default settings.
    pub fn guard(&self) -> JwtToken {
        let keys = match self.key.algorithm().is_hmac() {
            true => self.key.clone().into(),
            false => Keys::from_jwks(&self.jwks).expect("our own key set"),
        };
        let guard = JwtToken::new(keys).issuer(ISSUER).audience(AUDIENCE);
        match self.shape {
            Shape::Flat(_) => guard,
            Shape::Provider(_) => guard.roles_claim(["realm_access", "roles"]),
        }
    }

    /// The same after a while in service: its cache is full of tokens that will not come again.
    pub fn busy_guard(&self) -> JwtToken {
        let guard = self.guard();
        for user in 0..20_000 {
            let bearer = self.bearer(1_000_000_000 + user);
            for _ in 0..2 {
                assert!(block_on(guard.verify(&bearer["Bearer ".len()..])).is_ok());
            }
        }
        guard
    }

    pub fn bearer(&self, user: usize) -> String {
        let token = match &self.shape {
            Shape::Flat(signer) => {
                let who = Identity::new(format!("8f14e45f-ceea-467f-a0e6-{user:012}"));
                signer.sign(&who.with_roles(ROLES)).ok().map(|token| token.as_str().to_owned())
            }
            Shape::Provider(keys) => keys.sign("JWT", &provider_claims::of(user)).ok(),
        };
        format!("Bearer {}", token.expect("the key signs"))
    }

    pub fn endless(&self) -> Credentials {
        let (signing, mut users) = (self.clone(), 0..);
        Box::new(move || signing.bearer(users.next().expect("numbers do not run out")))
    }

    pub fn thousand(&self) -> Rc<[String]> {
        (0..1_000).map(|user| self.bearer(user)).collect()
    }
}

pub fn cycling(values: &Rc<[String]>) -> Credentials {
    let (values, mut at) = (values.clone(), 0);
    Box::new(move || {
        at = (at + 1) % values.len();
        values[at].clone()
    })
}

/// A token that comes once is not kept.
pub fn each_twice(mut new: Credentials) -> Credentials {
    let mut again = None;
    Box::new(move || again.take().unwrap_or_else(|| again.insert(new()).clone()))
}

/// Each draw is independent of the last, so that no cache can foresee it.
pub fn at_random(values: &Rc<[String]>) -> Credentials {
    let (values, hasher, mut draws) = (values.clone(), RandomState::new(), 0_u64..);
    Box::new(move || values[hasher.hash_one(draws.next()) as usize % values.len()].clone())
}

pub fn basic(user: &str, password: &str) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(format!("{user}:{password}")))
}
