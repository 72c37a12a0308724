//! What must hold for any webhook signature, DPoP proof or API key. The fuzz targets share these.

use std::sync::LazyLock;
use std::time::UNIX_EPOCH;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use gatelayer::api_keys::{ApiKey, ApiKeys, KeyDigest, KeyList, KeyPrefix};
use gatelayer::dpop::{Dpop, TokenGuard};
use gatelayer::webhooks::{Sender, Webhook};
use gatelayer::{Guard, Identity, ManualClock};
use sha2::{Digest, Sha256};

use super::oracles::{PAYLOAD, ask, sign, token_guard};

/// The base point of Ed25519.
const JWK: &str =
    r#"{"crv":"Ed25519","kty":"OKP","x":"WGZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmY"}"#;

static BOUND_TOKEN: LazyLock<String> = LazyLock::new(|| {
    let claims = PAYLOAD.replace('}', &format!(r#","cnf":{{"jkt":"{}"}}}}"#, digest(JWK)));
    sign(br#"{"alg":"HS256"}"#, claims.as_bytes())
});

fn digest(text: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(text))
}

/// A header and claims, on a line each, that lack only their signature.
pub(crate) fn unsigned_proof() -> String {
    let (ath, header) =
        (digest(&BOUND_TOKEN), format!(r#"{{"typ":"dpop+jwt","alg":"EdDSA","jwk":{JWK}}}"#));
    format!(
        r#"{header}{}{{"jti":"1","htm":"GET","htu":"https://a.example:443/a%2f?b","iat":1,"ath":"{ath}"}}"#,
        '\n'
    )
}

/// No proof passes without its key's signature. Gives the reply to `data` as an unsigned proof.
pub(crate) fn proof(data: &[u8]) -> String {
    let dpop = Dpop::new("https://a.example").unwrap().clock(ManualClock::new(UNIX_EPOCH));
    let (guard, authorization) =
        (token_guard().dpop(dpop).boxed(), format!("DPoP {}", *BOUND_TOKEN));
    let parts = data.splitn(2, |&byte| byte == b'\n').chain([&[9; 64][..]]);
    let encoded =
        parts.map(|part| BASE64_URL_SAFE_NO_PAD.encode(part)).collect::<Vec<_>>().join(".");
    let replies = [data, encoded.as_bytes()].map(|proof| {
        let headers = [("authorization", authorization.as_bytes()), ("dpop", proof)];
        ask(&guard, "/a%2F", &headers).inspect(|(status, _)| assert_eq!(*status, 401))
    });
    replies[1].clone().unwrap().1
}

/// Nothing passes as a webhook's signature or as an API key, which takes a secret.
pub(crate) fn signature(data: &[u8]) {
    let mut lines = data.splitn(3, |&byte| byte == b'\n');
    let [signature, time, id] = [(); 3].map(|()| lines.next().unwrap_or(b"1"));
    let headers = [
        ("webhook-signature", signature),
        ("stripe-signature", signature),
        ("x-slack-signature", signature),
        ("x-hub-signature-256", signature),
        ("x-api-key", signature),
        ("webhook-timestamp", time),
        ("x-slack-request-timestamp", time),
        ("webhook-id", id),
    ];
    let hooks = [Sender::Standard, Sender::Stripe, Sender::Slack, Sender::GitHub].map(|sender| {
        Webhook::with_key(sender, "a secret").unwrap().clock(ManualClock::new(UNIX_EPOCH)).boxed()
    });
    let list = KeyList::from_iter([ApiKey::new(KeyDigest::from([0; 32]), Identity::new("ci"))]);
    let keys = ApiKeys::listed(list).prefix(KeyPrefix::new("a").unwrap()).boxed();
    for guard in hooks.iter().chain([&keys]) {
        assert!(ask(guard, "/", &headers).is_none_or(|(status, _)| matches!(status, 400 | 401)));
    }
}
