use std::time::Duration;

use gatelayer::jwt::{Algorithm, JwtSigner};
use gatelayer::{JwtLogin, Key};
use serde_json::json;

use crate::harness::*;

fn app() -> App {
    App::new()
        .endpoint("/login", JwtLogin::new(users(), key()).unwrap())
        .route("/me", token_guard())
}

#[test]
fn a_form_or_json_gives_a_token_that_passes() {
    assert!(
        jsonwebtoken::crypto::CryptoProvider::try_get_default().is_none(),
        "both backends must be on"
    );
    on_both(async |host| {
        let app = host.serve(app());
        for call in [
            app.post("/login").form("username=ann&password=ann%2Dpassword&remember=1"),
            app.post("/login").json(json!({ "username": "ann", "password": "ann-password" })),
        ] {
            let reply = call.await.is(200);
            assert_eq!(reply.all("cache-control"), ["no-store"]);
            assert_eq!(
                (&reply.json()["token_type"], &reply.json()["expires_in"]),
                (&json!("Bearer"), &json!(900))
            );
            let me = app
                .get("/me")
                .bearer(&reply.string("/access_token"))
                .await
                .allowed_as("ann")
                .json();
            assert_eq!(
                (&me["roles"], &me["permissions"]),
                (&json!(["admin"]), &json!(["notes:write"]))
            );
        }
    });
}

#[test]
fn wrong_and_malformed_logins_get_no_token() {
    on_both(async |host| {
        let app = host.serve(app());
        let wrong = app
            .post("/login")
            .form("username=ann&password=x")
            .await
            .refused(401, "wrong_credentials");
        assert_eq!(wrong.all("www-authenticate"), [BEARER]);
        for body in [
            "",
            "username=ann",
            "username=bob&username=ann&password=ann-password",
            "username=ann&password=%ff",
            r#"{"username":"ann","password":["ann-password"]}"#,
            r#"{"username":"ann","password":"x","password":"ann-password"}"#,
            r#"["ann","ann-password"]"#,
        ] {
            app.post("/login").body(body).await.refused(400, "login_malformed");
        }
        let get = app.get("/login?username=ann&password=ann-password").await.is(405);
        assert_eq!(get.all("allow"), ["POST"]);
    });
}

#[test]
fn the_body_may_have_64_kib() {
    on_both(async |host| {
        let app = host.serve(app());
        let padded = |length| format!("{:x<length$}", "username=ann&password=ann-password&pad=");
        app.post("/login").chunked(&padded(65_535)).await.is(200);
        app.post("/login").chunked(&(padded(65_535) + "xx")).await.refused(413, "body_too_large");
    });
}

#[test]
fn our_own_tokens_expire_with_no_leeway() {
    on_both(async |host| {
        let clock = clock_at(2_000_000_000);
        let signer =
            JwtSigner::new(key()).issuer("us").audience("api").lifetime(Duration::from_secs(30));
        let signer = signer
            .clock(clock.clone())
            .edit_claims(|_, claims| drop(claims.insert("tenant".into(), 7.into())));
        let guard = token_guard().issuer("us").audience("api").clock(clock.clone());
        let app = host.serve(
            App::new()
                .endpoint("/login", JwtLogin::new(users(), signer).unwrap())
                .route("/", guard),
        );
        let token = app
            .post("/login")
            .form("username=bob&password=bob-password")
            .await
            .string("/access_token");
        assert_eq!(part_of(&token, 1)["tenant"], 7);
        clock.advance(Duration::from_secs(29));
        app.get("/").bearer(&token).await.allowed_as("bob");
        clock.advance(Duration::from_secs(1));
        app.get("/").bearer(&token).await.refused(401, "token_expired");
    });
}

#[test]
fn a_login_with_only_a_public_key_is_a_set_up_error() {
    let public = Key::generate(Algorithm::EdDSA).unwrap().public_pem().unwrap();
    let error = JwtLogin::new(users(), Key::pem(Algorithm::EdDSA, public).unwrap()).unwrap_err();
    assert!(error.to_string().contains("private key"));
}
