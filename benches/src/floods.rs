//! A million distinct API keys, opaque and ES256 tokens and DPoP proofs. The throttles are off, as they
//! would refuse nearly all of them unrecorded.

use std::time::{SystemTime, UNIX_EPOCH};

use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use axum::body::Body;
use axum::handler::HandlerWithoutStateExt;
use axum::http::Request;
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use gatelayer::api_keys::{ApiKey, ApiKeys, KeyDigest, KeyPrefix, KeyStore};
use gatelayer::dpop::{Dpop, TokenGuard};
use gatelayer::introspection::{Client, Introspection};
use gatelayer::jwt::{Algorithm, Endpoint, JwtSigner};
use gatelayer::throttle::Throttle;
use gatelayer::{Guard, GuardLayer, Identity, JwtToken, Key, StoreError};
use serde_json::json;
use sha2::{Digest, Sha256};
use tower::{Layer, ServiceExt};

use crate::Fallible;
use crate::fixtures::{AUDIENCE, Credentials, ISSUER, ROLES, Signing, each_twice};
use crate::harness::block_on;
use crate::memory::{flood, print_heading};
use crate::services::{bare_handler, guarded};

/// Every guard lives to the end, so that none grows into memory that another has freed.
pub fn run() -> Fallible {
    print_heading();
    let prefix = KeyPrefix::new("acme")?;
    let keys = |store| {
        ApiKeys::looked_up(store).bearer().prefix(prefix.clone()).throttle(Throttle::danger_off())
    };
    let new_keys = || -> Credentials {
        let prefix = prefix.clone();
        Box::new(move || format!("Bearer {}", prefix.generate().expect("random bytes").as_str()))
    };
    let numbered = |start: &'static str| -> Credentials {
        let mut numbers = 0_u64..;
        Box::new(move || format!("Bearer {start}-{:036}", numbers.next().unwrap_or_default()))
    };
    let mut floods = [
        ("unknown API keys", guarded(keys(Knows::Nothing), 1_000, new_keys(), 401)),
        ("right API keys", guarded(keys(Knows::Everything), 1_000, new_keys(), 200)),
        ("made-up opaque tokens", guarded(introspection()?, 1_000, numbered("made-up"), 401)),
        ("active opaque tokens", guarded(introspection()?, 1_000, numbered("active"), 200)),
    ];
    for (what, round) in &mut floods {
        flood(what, |_| _ = round())?;
    }
    let signing = Signing::like_a_provider(Algorithm::ES256)?;
    let mut tokens = guarded(signing.guard(), 2_000, each_twice(signing.endless()), 200);
    flood("ES256 tokens of 1.1 KB", |_| _ = tokens())?;
    proofs()
}

enum Knows {
    Nothing,
    Everything,
}

impl KeyStore for Knows {
    async fn find(&self, digest: KeyDigest) -> Result<Option<ApiKey>, StoreError> {
        let key = || ApiKey::new(digest, Identity::new("ann").with_roles(ROLES));
        Ok(matches!(self, Self::Everything).then(key))
    }
}

fn introspection() -> Fallible<impl Guard> {
    let answer = async |form: String| {
        let is_active = form.starts_with("token=active");
        json!({ "active": is_active, "sub": "ann", "aud": AUDIENCE, "roles": ROLES, "scope": "a b" }).to_string()
    };
    let address = block_on(async {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
        let address = listener.local_addr();
        tokio::spawn(axum::serve(listener, answer.into_make_service()).into_future());
        address
    })?;
    let endpoint = Endpoint::url(&format!("http://{address}/"))?;
    let guard = Introspection::new(ISSUER, endpoint, Client::new("bench", "secret")?);
    Ok(guard.audience(AUDIENCE).throttle(Throttle::danger_off()).max_wasted_calls(1_000_000))
}

/// From 100 callers in turn, each dated at the time that it is made.
fn proofs() -> Fallible {
    const URL: &str = "https://api.example.com/";
    let encode = |bytes: &[u8]| BASE64_URL_SAFE_NO_PAD.encode(bytes);
    let pair = Ed25519KeyPair::generate().map_err(|_| "no key")?;
    let jwk =
        format!(r#"{{"crv":"Ed25519","kty":"OKP","x":"{}"}}"#, encode(pair.public_key().as_ref()));
    let header = encode(format!(r#"{{"typ":"dpop+jwt","alg":"EdDSA","jwk":{jwk}}}"#).as_bytes());
    let (key, cnf) = (Key::secret([7; 32])?, json!({ "jkt": encode(&Sha256::digest(&jwk)) }));
    let signer = JwtSigner::new(key.clone())
        .edit_claims(move |_, claims| drop(claims.insert("cnf".into(), cnf.clone())));
    let tokens = (0..100).map(|user| signer.sign(&Identity::new(user.to_string())));
    let tokens = tokens.collect::<Result<Vec<_>, _>>()?;
    let service = GuardLayer::new(JwtToken::new(key).dpop(Dpop::new(URL)?))
        .layer(bare_handler.into_service());
    flood("DPoP proofs", |thousand| {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        for (n, token) in tokens.iter().cycle().take(1_000).enumerate() {
            let ath = encode(&Sha256::digest(token.as_str()));
            let claims = json!({ "jti": format!("{thousand}-{n}"), "htm": "GET", "htu": URL, "iat": now, "ath": ath });
            let signed = format!("{header}.{}", encode(claims.to_string().as_bytes()));
            let request = Request::get("/")
                .header("authorization", format!("DPoP {}", token.as_str()))
                .header(
                    "dpop",
                    format!("{signed}.{}", encode(pair.sign(signed.as_bytes()).as_ref())),
                );
            let Ok(response) =
                block_on(service.clone().oneshot(request.body(Body::empty()).expect("a request")));
            assert_eq!(response.status(), 200);
        }
    })
}
