//! A signature that was good once spares a token nothing but that check.

use std::time::Duration;

use gatelayer::jwt::{Algorithm, Issuer};
use gatelayer::{JwtToken, Key, Keys};
use serde_json::{Value, json};

use super::changed;
use crate::harness::*;

/// Room for a few digests and no identity, and the default, which holds both.
const CACHE_SIZES: [usize; 2] = [1_000, 16 << 20];

fn pair() -> (Key, Key) {
    let private = Key::generate(Algorithm::ES256).unwrap();
    let public = Key::pem(Algorithm::ES256, private.public_pem().unwrap()).unwrap();
    (private, public)
}

fn signed(key: &Key, changes: Value) -> String {
    let claims = changed(&json!({ "sub": "ann", "exp": FAR_FUTURE }), changes);
    Keys::from(key.clone()).sign("JWT", &claims).unwrap()
}

#[test]
fn it_ends_with_its_key() {
    let [(ours, public), (theirs, their_public)] = [pair(), pair()];
    let token = signed(&ours, json!({ "iss": "b" }));
    let other = signed(&theirs, json!({ "iss": "a" }));
    on_both(async |host| {
        for (bytes, uses) in CACHE_SIZES.into_iter().flat_map(|bytes| [(bytes, 1), (bytes, 3)]) {
            let keys = Keys::from(public.clone());
            let issuers = [Issuer::new("a", their_public.clone()), Issuer::new("b", keys.clone())];
            let app = host.serve(JwtToken::trusting(issuers).unwrap().cache_bytes(bytes));
            for (replacement, reason) in
                [(Some(their_public.clone()), "token_signature_wrong"), (None, "token_key_unknown")]
            {
                for _ in 0..uses {
                    app.get("/").bearer(&token).await.allowed_as("b#ann");
                }
                keys.replace(replacement);
                app.get("/").bearer(&token).await.refused(401, reason);
                app.get("/").bearer(&other).await.allowed_as("a#ann");
                keys.replace([public.clone()]);
            }
        }
    });
}

#[test]
fn it_is_for_one_token_and_one_guard() {
    let ((private, public), (_, stranger)) = (pair(), pair());
    let [ann, bob] = ["ann", "bob"].map(|name| signed(&private, json!({ "sub": name })));
    let renamed = signed(&private.clone().with_id("k2"), json!({}));
    on_both(async |host| {
        let app = App::new().route("/", JwtToken::new(public.clone()));
        let app = host.serve(app.route("/other", JwtToken::new(stranger.clone())));
        for token in [&ann, &ann, &bob, &renamed] {
            app.get("/").bearer(token).await.is(200);
        }
        app.get("/other").bearer(&ann).await.refused(401, "token_signature_wrong");
        for (at, donor) in [(0, &renamed), (1, &bob), (2, &bob)] {
            let mut parts: Vec<_> = ann.split('.').collect();
            parts[at] = donor.split('.').nth(at).unwrap();
            for _ in 0..2 {
                app.get("/").bearer(&parts.join(".")).await.refused(401, "token_signature_wrong");
            }
        }
    });
}

#[test]
fn the_claims_are_judged_each_time() {
    let (private, public) = pair();
    on_both(async |host| {
        let app = host.serve(JwtToken::new(public.clone()).audience("api").refuse_claim("nonce"));
        for (claims, reason) in [
            (json!({ "aud": "other" }), "token_audience_wrong"),
            (json!({ "aud": "api", "nonce": "n" }), "token_claim_wrong"),
            (json!({ "aud": "api", "sub": "" }), "token_without_subject"),
            (json!({ "aud": "api", "exp": 1 }), "token_expired"),
        ] {
            let token = signed(&private, claims);
            for _ in 0..3 {
                app.get("/").bearer(&token).await.refused(401, reason);
            }
        }
    });
}

#[test]
fn the_times_are_judged_with_the_leeway_of_the_key() {
    let (private, public) = pair();
    let token = signed(&private, json!({ "nbf": 1_100, "exp": 1_200 }));
    on_both(async |host| {
        for bytes in CACHE_SIZES {
            let clock = clock_at(1_000);
            let guard =
                |key: &Key| JwtToken::new(key.clone()).cache_bytes(bytes).clock(clock.clone());
            let app = App::new().route("/own", guard(&private)).route("/public", guard(&public));
            let app = host.serve(app);
            for (step, own, public) in
                [(0, 401, 401), (40, 401, 200), (60, 200, 200), (100, 401, 200), (60, 401, 401)]
            {
                clock.advance(Duration::from_secs(step));
                app.get("/own").bearer(&token).await.is(own);
                app.get("/public").bearer(&token).await.is(public);
            }
        }
    });
}

#[test]
fn another_issuers_token_is_refused_before_any_public_key_is_tried() {
    let ((_, public), (stranger, _)) = (pair(), pair());
    let token = signed(&stranger, json!({ "iss": "them" }));
    on_both(async |host| {
        let app = host.serve(JwtToken::new(public.clone()).issuer("us"));
        app.get("/").bearer(&token).await.refused(401, "token_issuer_wrong");
    });
}
