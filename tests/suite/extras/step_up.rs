use gatelayer::StepUp;

use super::*;

const FIVE_MINUTES: Duration = Duration::from_secs(300);

#[test]
fn a_sign_in_must_be_as_recent_and_as_strong_as_is_asked() {
    on_both(async |host| {
        let (clock, strong) = (clock_at(NOW), StepUp::acr(["mfa", "urn:x:key"]).unwrap());
        let both = strong.clone().and_within(FIVE_MINUTES).clock(clock.clone());
        let app = App::new()
            .route("/recent", token_guard().and(StepUp::within(FIVE_MINUTES).clock(clock.clone())))
            .route("/strong", token_guard().and(strong))
            .route("/both", token_guard().and(both).optional());
        let app = host.serve(app);
        let with = |path, claims| app.get(path).bearer(&token(claims));

        for time in [json!(NOW - 300), json!(NOW + 60), json!(NOW as f64 - 0.5)] {
            with("/recent", json!({ "auth_time": time })).await.allowed_as("ann");
        }
        for time in [
            json!(NOW - 301),
            json!(NOW + 61),
            json!(NOW * 1000),
            json!(NOW.to_string()),
            json!(null),
        ] {
            let reply = with("/recent", json!({ "auth_time": time, "iat": NOW })).await;
            assert_eq!(
                reply.refused(401, "sign_in_too_old").all("www-authenticate"),
                [r#"Bearer error="insufficient_user_authentication", max_age="300""#]
            );
        }
        with("/strong", json!({ "acr": "urn:x:key" })).await.allowed_as("ann");
        for acr in [json!("MFA"), json!("mfa urn:x:key"), json!(["mfa"]), json!(""), json!(null)] {
            with("/strong", json!({ "acr": acr })).await.refused(401, "sign_in_too_weak");
        }
        let repeated = format!(r#"{{"sub":"ann","exp":{FAR_FUTURE},"acr":"no","acr":"mfa"}}"#);
        app.get("/strong").bearer(&sign_text(r#"{"alg":"HS256"}"#, &repeated)).await.is(401);

        // The token is in the cache by then.
        let good = json!({ "acr": "mfa", "auth_time": NOW });
        for _ in 0..3 {
            with("/both", good.clone()).await.allowed_as("ann");
        }
        clock.advance(Duration::from_secs(301));
        let reply = with("/both", good).await.refused(401, "sign_in_too_old");
        assert_eq!(reply.string("/code"), "insufficient_user_authentication");
        assert_eq!(
            reply.all("www-authenticate"),
            [
                r#"Bearer error="insufficient_user_authentication", acr_values="mfa urn:x:key", max_age="300""#
            ]
        );
        app.get("/both").await.anonymous();
        assert_eq!(app.get("/recent").await.is(401).all("www-authenticate"), [BEARER]);
    });
}

#[test]
fn it_says_what_it_asks_and_takes_no_value_that_breaks_a_challenge() {
    let guard = StepUp::acr(["mfa", "key"]).unwrap().and_within(FIVE_MINUTES);
    assert_eq!(guard.demand().to_string(), "a sign-in by mfa or key within the last 300 s");
    for values in [&[][..], &[""], &["a b"], &["a\""], &["a\\"], &["é"]] {
        assert!(StepUp::acr(values).is_err(), "{values:?}");
    }
}
