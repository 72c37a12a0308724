use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use gatelayer::jwt::Issuer;
use gatelayer::{Guard, JwtToken, Key, PasswordHash, User, owner};
use serde_json::json;

use crate::harness::*;

#[test]
fn the_scheme_may_be_in_any_case_and_spacing() {
    on_both(async |host| {
        let (app, token) = (host.serve(token_guard()), token(json!({})));
        for scheme in ["Bearer ", "bearer ", "BEARER ", "Bearer  "] {
            app.get("/")
                .header("authorization", format!("{scheme}{token}"))
                .await
                .allowed_as("ann");
        }
        let absent = app.get("/").header("authorization", &token).await.refused(401, "no_token");
        assert_eq!(absent.all("www-authenticate"), [BEARER]);
        let invalid =
            app.get("/").header("authorization", "Bearer").await.refused(401, "token_malformed");
        assert_eq!(invalid.all("www-authenticate"), [r#"Bearer error="invalid_token""#]);
    });
}

#[test]
fn claims_must_be_present_timely_and_of_the_right_type() {
    on_both(async |host| {
        let app = host.serve(token_guard());
        app.get("/")
            .bearer(&token(json!({ "exp": 4_102_444_800.5, "nbf": 1.5 })))
            .await
            .allowed_as("ann");
        for (changes, reason) in [
            (json!({ "exp": null }), "token_without_expiry"),
            (json!({ "exp": 1 }), "token_expired"),
            (json!({ "exp": 1e30 }), "token_member_mistyped"),
            (json!({ "nbf": -1 }), "token_member_mistyped"),
            (json!({ "exp": "4102444800" }), "token_member_mistyped"),
            (json!({ "nbf": FAR_FUTURE - 1 }), "token_not_yet_valid"),
            (json!({ "nbf": "0" }), "token_member_mistyped"),
            (json!({ "sub": null }), "token_without_subject"),
            (json!({ "sub": "" }), "token_without_subject"),
            (json!({ "sub": 42 }), "token_member_mistyped"),
            (json!({ "aud": "api" }), "token_audience_unexpected"),
        ] {
            app.get("/").bearer(&token(changes)).await.refused(401, reason);
        }
        let twice =
            sign_text(r#"{"alg":"HS256"}"#, r#"{"sub":"bob","s\u0075b":"ann","exp":4102444800}"#);
        app.get("/").bearer(&twice).await.refused(401, "token_member_repeated");
    });
}

#[test]
fn a_configured_audience_and_issuer_must_be_there() {
    on_both(async |host| {
        let api = token_guard().audience("api");
        let app = App::new()
            .route("/api", api.clone())
            .route("/ours", api.issuer("us"))
            .route("/any", token_guard().danger_any_audience());
        let app = host.serve(app);
        for (aud, status) in [
            (json!("api"), 200),
            (json!(["x", "api"]), 200),
            (json!(["x"]), 401),
            (json!([]), 401),
            (json!(null), 401),
        ] {
            let token = token(json!({ "aud": aud }));
            app.get("/api").bearer(&token).await.is(status);
            app.get("/any").bearer(&token).await.is(200);
        }
        // `/ours` was made from a clone of `/api`, which has just cached these tokens.
        for (iss, status) in
            [(json!(null), 401), (json!("them"), 401), (json!("us/"), 401), (json!("us"), 200)]
        {
            let token = token(json!({ "aud": "api", "iss": iss }));
            app.get("/api").bearer(&token).await.is(200);
            app.get("/ours").bearer(&token).await.is(status);
        }
    });
}

#[test]
fn forged_and_damaged_tokens_are_refused() {
    on_both(async |host| {
        let (app, good) = (host.serve(token_guard()), token(json!({})));
        app.get("/").bearer(&good).await.allowed_as("ann");
        let (message, signature) = good.rsplit_once('.').unwrap();
        let with_header = |header| sign_text(header, &claims(json!({})));
        let unsigned = |token: String| format!("{}.", token.rsplit_once('.').unwrap().0);
        for (token, reason) in [
            (unsigned(with_header(r#"{"alg":"none"}"#)), "token_algorithm_wrong"),
            (with_header(r#"{"alg":"hs256"}"#), "token_algorithm_wrong"),
            (with_header(r#"{"alg":"HS384"}"#), "token_algorithm_wrong"),
            (with_header(r#"{"alg":"HS256","crit":["x"],"x":1}"#), "token_critical_header"),
            (with_header(r#"{"alg":"HS256","typ":"logout+jwt"}"#), "token_type_wrong"),
            (with_header(r#"{"alg":"HS256","jku":1}"#), "token_malformed"),
            // The header that was refused has not become a known one.
            (with_header(r#"{"alg":"HS256","jku":1}"#), "token_malformed"),
            (unsigned(good.clone()), "token_signature_wrong"),
            (format!("{message}.{}", &signature[..40]), "token_signature_wrong"),
            (
                format!("{}{signature}", unsigned(token(json!({ "sub": "bob" })))),
                "token_signature_wrong",
            ),
            (format!("{good}="), "token_malformed"),
            (format!("{good}.{signature}"), "token_malformed"),
            (sign_text(r#"{"alg":"HS256"}"#, &"[".repeat(5_000)), "token_malformed"),
        ] {
            app.get("/").bearer(&token).await.refused(401, reason);
        }
    });
}

#[test]
fn a_lone_issuers_secret_is_tried_before_the_claims_are_read() {
    on_both(async |host| {
        let (app, good) = (host.serve(token_guard().issuer("us")), token(json!({ "iss": "us" })));
        app.get("/").bearer(&good).await.allowed_as("ann");
        for (payload, reason) in [
            ("not JSON".into(), "token_malformed"),
            (claims(json!({ "iss": "them" })), "token_issuer_wrong"),
            (claims(json!({})), "token_issuer_wrong"),
        ] {
            let signed = sign_text(r#"{"alg":"HS256"}"#, &payload);
            app.get("/").bearer(&signed).await.refused(401, reason);
            let [(message, _), (_, signature)] =
                [&signed, &good].map(|token| token.rsplit_once('.').unwrap());
            let forged = format!("{message}.{signature}");
            app.get("/").bearer(&forged).await.refused(401, "token_signature_wrong");
        }
    });
}

#[test]
fn nested_claims_are_read_alike_with_and_without_spaces() {
    on_both(async |host| {
        let app = host.serve(token_guard().roles_claim(["access", "shop", "roles"]));
        for space in ["", " "] {
            let send = |members: &str| {
                let payload = format!(r#"{{"sub":"zoë",{space}"exp":{FAR_FUTURE},{members}}}"#);
                app.get("/").bearer(&sign_text(r#"{"alg":"HS256"}"#, &payload))
            };
            let nested =
                r#""x":[{"sub":"bob"},null],"access":{"shop":{"roles":["käufer",["admin"]]}}"#;
            assert_eq!(send(nested).await.allowed_as("zoë").json()["roles"], json!(["käufer"]));
            for (members, reason) in [
                (r#""access":{"shop":{"roles":[],"roles":["admin"]}}"#, "token_member_repeated"),
                (r#""access":{},"access":{}"#, "token_member_repeated"),
                (r#""x":{"a":[1}]"#, "token_malformed"),
                (r#""x":[01]"#, "token_malformed"),
                (r#""x":["a",]"#, "token_malformed"),
            ] {
                send(members).await.refused(401, reason);
            }
        }
    });
}

#[test]
fn a_token_may_have_16_kib() {
    on_both(async |host| {
        let app = host.serve(token_guard().accept_cookie("access"));
        let [fitting, oversized] =
            [12_100, 12_400].map(|length| token(json!({ "pad": "x".repeat(length) })));
        app.get("/").bearer(&fitting).await.allowed_as("ann");
        app.get("/").bearer(&oversized).await.refused(431, "credentials_too_large");
        app.get("/").header("cookie", format!("access={oversized}")).await.is(431);
    });
}

#[test]
fn subject_roles_and_permissions_come_from_configurable_claims() {
    on_both(async |host| {
        let custom = token_guard()
            .subject_claim(["user", "id"])
            .roles_claim(["realm_access", "roles"])
            .permissions_claim("https://example.com/can");
        let app = host.serve(App::new().route("/default", token_guard()).route("/custom", custom));
        let token = token(json!({
            "roles": "big boss", "permissions": ["a b", 7], "scope": "read  write",
            "user": { "id": 42 }, "realm_access": { "roles": ["x"] }, "https://example.com/can": ["y"],
        }));
        let who = app.get("/default").bearer(&token).await.allowed_as("ann").json();
        assert_eq!(
            (&who["roles"], &who["permissions"]),
            (&json!(["big boss"]), &json!(["a b", "read", "write"]))
        );
        let who = app.get("/custom").bearer(&token).await.allowed_as("42").json();
        assert_eq!((&who["roles"], &who["permissions"]), (&json!(["x"]), &json!(["y"])));
    });
}

#[test]
fn a_query_token_needs_an_opt_in_and_must_come_alone() {
    on_both(async |host| {
        let app =
            App::new().route("/on", token_guard().accept_query("t")).route("/off", token_guard());
        let (app, token) = (host.serve(app), token(json!({})));
        let reply = app.get(&format!("/on?x=1&t={token}")).await.allowed_as("ann");
        assert_eq!(reply.all("cache-control"), ["private"]);
        app.get(&format!("/off?t={token}&access_token={token}")).await.refused(401, "no_token");
        app.get(&format!("/on?t={token}")).bearer(&token).await.refused(400, "token_sent_twice");
        app.get(&format!("/on?t={token}&t=x")).await.refused(400, "repeated_query_parameter");
    });
}

#[test]
fn a_reloaded_user_has_the_rights_and_the_fate_of_the_store() {
    on_both(async |host| {
        let store = SlowStore::new();
        let token = token(json!({ "sub": "bob", "roles": ["admin"] }));
        for guard in [
            token_guard().reload_user(store.clone()),
            token_guard().reload_user(store.users.clone()),
        ] {
            let (app, bob) = (host.serve(guard), User::new("bob", PasswordHash::unusable()));
            store.users.insert(bob.clone().with_roles(["reader"]));
            assert_eq!(
                app.get("/").bearer(&token).await.allowed_as("bob").json()["roles"],
                json!(["reader"])
            );
            store.users.insert(bob.with_disabled(true));
            app.get("/").bearer(&token).await.refused(401, "user_disabled");
            store.users.remove("bob");
            app.get("/").bearer(&token).await.refused(401, "user_unknown");
        }
        store.broken.store(true, SeqCst);
        host.serve(token_guard().reload_user(store)).get("/").bearer(&token).await.is(503);
    });
}

#[test]
fn each_issuer_has_its_own_keys_and_its_own_subjects() {
    on_both(async |host| {
        let other = Key::secret("another secret, also of over 32 bytes").unwrap();
        let guard =
            JwtToken::trusting([Issuer::new("a", key()).also_named("A"), Issuer::new("b", other)])
                .unwrap();
        let app = host.serve(App::new().route("/{id}", guard.and(owner("id"))));
        let from = |iss: &str| token(json!({ "iss": iss, "sub": "42" }));
        assert_eq!(
            app.get("/a%2342").bearer(&from("A")).await.allowed_as("a#42").json()["issuer"],
            "a"
        );
        app.get("/42").bearer(&from("a")).await.is(403);
        app.get("/b%2342").bearer(&from("a")).await.is(403);
        app.get("/b%2342").bearer(&from("b")).await.refused(401, "token_signature_wrong");
        app.get("/c%2342").bearer(&from("c")).await.refused(401, "token_issuer_wrong");
    });
    assert!(JwtToken::trusting([Issuer::new("a", key()), Issuer::new("a", key())]).is_err());
}

#[test]
fn a_token_cannot_choose_the_issuer_that_qualifies_its_subject() {
    on_both(async |host| {
        let qualified = token_guard().qualify_subjects();
        let app = host.serve(
            App::new().route("/unnamed", qualified.clone()).route("/named", qualified.issuer("a")),
        );
        app.get("/unnamed")
            .bearer(&token(json!({ "iss": "b" })))
            .await
            .refused(500, "issuer_unnamed");
        app.get("/named").bearer(&token(json!({ "iss": "a" }))).await.allowed_as("a#ann");
    });
}

#[test]
fn a_cached_token_still_expires() {
    on_both(async |host| {
        let clock = clock_at(1_000);
        let app = host.serve(token_guard().leeway(Duration::from_secs(5)).clock(clock.clone()));
        let token = token(json!({ "nbf": 1_006, "exp": 1_010.5 }));
        for (step, status) in [(0, 401), (1, 200), (14, 200), (1, 401)] {
            clock.advance(Duration::from_secs(step));
            app.get("/").bearer(&token).await.is(status);
        }
    });
}
