//! What must hold for any body that is posted to a way in, and for any passkey's attestation.

use std::sync::LazyLock;
use std::time::{Duration, UNIX_EPOCH};

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use gatelayer::accounts::signin::{Mail, MailPurpose, Mailer, SignIn};
use gatelayer::accounts::{Accounts, BrowserRoutes, NewSession};
use gatelayer::testing::TestRequest;
use gatelayer::{ManualClock, StoreError};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::oracles::block_on;

const ORIGIN: &str = "https://app.test";
const ROUTES: [&str; 8] = [
    "keys",
    "passkeys",
    "passkeys/signin",
    "password/request",
    "password/set",
    "logins/link/email",
    "logins/confirm",
    "totp/confirm",
];

struct Nowhere;

impl Mailer for Nowhere {
    async fn send(&self, _: &Mail) -> Result<(), StoreError> {
        Ok(())
    }

    fn has_words_for(&self, _: MailPurpose) -> bool {
        true
    }
}

static SITE: LazyLock<(Accounts, BrowserRoutes, NewSession)> = LazyLock::new(|| {
    let clock = ManualClock::new(UNIX_EPOCH + Duration::from_secs(1_800_000_000));
    let builder = Accounts::builder(ORIGIN).clock(clock).user_keys("fuzz".parse().unwrap());
    let accounts = block_on(builder.build()).unwrap();
    let ways = SignIn::new().mailer(Nowhere).passwords().passkeys().totp();
    let routes = accounts.browser_routes().sign_in(ways.linked_logins().user_keys()).unwrap();
    let ann = block_on(accounts.register("ann")).unwrap();
    block_on(accounts.start_totp(&ann.account.id, "fuzz")).unwrap();
    (accounts, routes, ann)
});

/// Nothing here is a fault of the server's, and nothing signs in. `None` for a refusal.
fn post(route: &str, body: impl Into<Vec<u8>>) -> Option<Value> {
    let (accounts, routes, ann) = &*SITE;
    let request = TestRequest::post(format!("/api/auth/{route}"))
        .header("authorization", format!("Bearer {}", ann.tokens.access_token))
        .body(body.into());
    let verdict = block_on(request.check(routes));
    assert_eq!(block_on(accounts.sessions(&ann.account.id)).unwrap().len(), 1);
    let outcome =
        verdict.inspect_err(|it| assert!(it.status().is_client_error(), "{it:?}")).ok()?;
    Some(serde_json::from_slice(outcome.response().unwrap().body()).unwrap_or_default())
}

/// The first byte picks the route.
pub(crate) fn body(data: &[u8]) {
    let Some((&route, body)) = data.split_first() else { return };
    post(ROUTES[usize::from(route) % ROUTES.len()], body);
    let (accounts, _, ann) = &*SITE;
    for key in block_on(accounts.user_keys(&ann.account.id)).unwrap() {
        assert_eq!(json!(key.rights), json!({}));
        block_on(accounts.revoke_user_key(&ann.account.id, &key.id)).unwrap();
    }
}

/// Adds the passkey of this attestation, whose id is 16 sevens. If that works, its key must not take
/// the same bytes for a signature.
pub(crate) fn passkey(attestation: &[u8]) {
    let text = |bytes: &[u8]| BASE64_URL_SAFE_NO_PAD.encode(bytes);
    let ((accounts, _, ann), id) = (&*SITE, text(&[7; 16]));
    let answer = |route: &str, kind: &str, mut response: Value| {
        let challenge = post(&format!("{route}/options"), "").unwrap()["challenge"].take();
        let client = json!({ "type": kind, "challenge": challenge, "origin": ORIGIN });
        response["clientDataJSON"] = text(client.to_string().as_bytes()).into();
        post(route, json!({ "rawId": id, "response": response }).to_string())
    };
    if answer("passkeys", "webauthn.create", json!({ "attestationObject": text(attestation) }))
        .is_none()
    {
        return;
    }
    let forged = json!({
        "authenticatorData": text(&[&Sha256::digest("app.test")[..], &[5, 255, 255, 255, 255]].concat()),
        "signature": text(&attestation[attestation.len() - 64..]),
        "userHandle": text(ann.account.id.as_bytes()),
    });
    assert_eq!(answer("passkeys/signin", "webauthn.get", forged), None);
    block_on(accounts.remove_passkey(&ann.account.id, &id)).unwrap();
}
