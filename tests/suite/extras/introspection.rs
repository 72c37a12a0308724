use gatelayer::accounts::signin::ClientAuth;
use gatelayer::introspection::{self, Introspection};
use gatelayer::jwt::{Endpoint, Profile};

use super::*;
use crate::stand_in::{CLIENT_SECRET, Fault, Service, StandIn};

fn client() -> introspection::Client {
    introspection::Client::new("app", CLIENT_SECRET).unwrap()
}

pub(super) fn asking(provider: &StandIn) -> Introspection {
    Introspection::discover(&provider.url(), client()).unwrap().clock(clock_at(NOW))
}

/// Has the provider know `token`, as ann's with `changes` made.
pub(super) fn issue(provider: &StandIn, token: &str, changes: Value) {
    let usual =
        json!({ "active": true, "sub": "ann", "aud": "api", "exp": NOW + 3600, "scope": "a b" });
    provider.get().tokens.insert(token.into(), changed(usual, &changes).to_string());
}

fn calls(provider: &StandIn) -> usize {
    provider.get().calls.iter().filter(|(path, _)| path == "/introspect").count()
}

#[test]
fn only_an_active_access_token_for_this_service_passes() {
    on_both(async |host| {
        let provider = StandIn::start(Service::OpenId);
        let guard = asking(&provider).audience("api").cache_for(Duration::ZERO);
        let app = host.serve(guard.and(permission("b")));
        let answered = |changes| {
            issue(&provider, "t+/=", changes);
            app.get("/").bearer("t+/=")
        };
        for (changes, subject) in [
            (json!({}), "ann"),
            (
                json!({ "iss": provider.url(), "aud": ["x", "api"], "token_type": "bearer", "nbf": NOW + 60 }),
                "ann",
            ),
            (json!({ "exp": null, "client_id": "web", "username": "Ann" }), "ann"),
            (json!({ "sub": null, "client_id": "web", "username": "Ann" }), "Ann"),
            (json!({ "sub": null, "client_id": "robot" }), "robot"),
        ] {
            assert_eq!(
                answered(changes).await.allowed_as(subject).string("/issuer"),
                provider.url()
            );
        }
        for (changes, reason) in [
            (json!({ "active": false }), "token_inactive"),
            (json!({ "active": "true" }), "token_inactive"),
            (json!({ "active": 1 }), "token_inactive"),
            (json!({ "exp": NOW }), "token_expired"),
            (json!({ "exp": "never" }), "token_member_mistyped"),
            (json!({ "nbf": NOW + 61 }), "token_not_yet_valid"),
            (json!({ "iss": "https://other.example" }), "token_issuer_wrong"),
            (json!({ "aud": "other" }), "token_audience_wrong"),
            (json!({ "aud": null, "token_type": "Bearer" }), "token_without_audience"),
            (json!({ "token_type": "refresh_token" }), "token_type_wrong"),
            (json!({ "token_type": "Bearer", "token_use": "refresh_token" }), "token_type_wrong"),
            (json!({ "typ": "ID" }), "token_type_wrong"),
            (json!({ "nonce": "n" }), "token_type_wrong"),
            (json!({ "sub": null }), "token_without_subject"),
            (json!({ "cnf": { "jkt": "x" } }), "token_bound"),
            (json!({ "cnf": { "x5t#S256": "x" } }), "token_bound"),
            (json!({ "token_type": "DPoP" }), "token_bound"),
        ] {
            let reply = answered(changes).await.refused(401, reason);
            assert_eq!(reply.all("www-authenticate"), [r#"Bearer error="invalid_token""#]);
        }
        let narrow = answered(json!({ "scope": "a" })).await.is(403);
        assert_eq!(narrow.all("www-authenticate"), [r#"Bearer error="insufficient_scope""#]);

        let before = calls(&provider);
        assert_eq!(app.get("/").await.refused(401, "no_token").all("www-authenticate"), [BEARER]);
        for token in ["", "a b", "é"] {
            app.get("/").bearer(token).await.refused(401, "token_malformed");
        }
        assert_eq!(calls(&provider), before);
    });
}

#[test]
fn the_rules_of_jwts_apply_and_no_rule_lets_a_refresh_token_in() {
    on_both(async |host| {
        let provider = StandIn::start(Service::OpenId);
        provider.get().discovery = None;
        provider.get().client_auth = ClientAuth::SecretPost;
        let endpoint = Endpoint::url(&format!("{}/introspect", provider.url())).unwrap();
        let guard =
            Introspection::new("idp", endpoint, client().secret_in_form()).clock(clock_at(NOW));
        assert!(!format!("{guard:?} {:?}", client()).contains(CLIENT_SECRET));
        let keycloak =
            guard.clone().rules(|rules| rules.profile(Profile::keycloak("api")).qualify_subjects());
        let app = App::new()
            .route("/keycloak", keycloak.and(role("admin")))
            .route("/any", guard.clone().rules(|rules| rules.danger_any_audience()))
            .route("/zitadel", guard.clone().rules(|rules| rules.profile(Profile::zitadel("api"))))
            .route(
                "/people",
                guard.clone().audience("api").rules(|it| it.require_any_claim(["sub"])),
            )
            .route("/none", guard);
        let app = host.serve(app);

        issue(&provider, "k", json!({ "typ": "Bearer", "realm_access": { "roles": ["admin"] } }));
        issue(&provider, "access", json!({ "aud": null, "token_type": "Bearer" }));
        issue(&provider, "refresh", json!({ "aud": null }));
        app.get("/keycloak").bearer("k").await.allowed_as("idp#ann");
        app.get("/none").bearer("k").await.refused(401, "token_audience_unexpected");
        issue(&provider, "z", json!({ "token_type": "Bearer", "auth_time": NOW }));
        issue(&provider, "robot", json!({ "sub": null, "client_id": "ann" }));
        app.get("/zitadel").bearer("z").await.allowed_as("ann");
        app.get("/people").bearer("z").await.allowed_as("ann");
        app.get("/people").bearer("robot").await.refused(401, "token_claim_wrong");
        for path in ["/any", "/none"] {
            app.get(path).bearer("access").await.allowed_as("ann");
            app.get(path).bearer("refresh").await.refused(401, "token_type_wrong");
        }
    });
}

#[test]
fn an_answer_is_kept_for_ten_seconds_and_never_past_its_expiry() {
    on_both(async |host| {
        let (provider, clock) = (StandIn::start(Service::OpenId), clock_at(NOW));
        let app = host.serve(asking(&provider).audience("api").clock(clock.clone()));
        issue(&provider, "revoked", json!({}));
        issue(&provider, "short", json!({ "exp": NOW + 5 }));
        for (token, status) in [("revoked", 200), ("short", 200), ("made-up", 401)].repeat(3) {
            app.get("/").bearer(token).await.is(status);
        }
        assert_eq!((calls(&provider), provider.get().calls.len()), (3, 4));

        provider.get().tokens.remove("revoked");
        clock.advance(Duration::from_secs(5));
        app.get("/").bearer("short").await.refused(401, "token_expired");
        app.get("/").bearer("revoked").await.is(200);
        clock.advance(Duration::from_secs(5));
        app.get("/").bearer("revoked").await.refused(401, "token_inactive");
    });
}

#[test]
fn any_failure_of_the_provider_is_503_and_is_not_kept() {
    on_both(async |host| {
        let (provider, clock) = (StandIn::start(Service::OpenId), clock_at(NOW));
        let endpoint = Endpoint::discover(&provider.url(), "introspection_endpoint").unwrap();
        let guard =
            Introspection::new(&provider.url(), endpoint.timeout(Duration::from_secs(2)), client());
        let app = host.serve(guard.audience("api").clock(clock.clone()));
        let fails = async || app.get("/").bearer("t").await.refused(503, "introspection_failed");
        issue(&provider, "t", json!({}));

        let gone = format!("{}/gone", provider.url());
        for changes in [
            json!({ "issuer": "x" }),
            json!({ "introspection_endpoint": null }),
            json!({ "introspection_endpoint": gone }),
        ] {
            provider.get().discovery = Some(changes);
            fails().await;
        }
        provider.get().discovery = Some(json!({}));
        app.get("/").bearer("t").await.is(200);
        clock.advance(Duration::from_secs(10));

        for fault in [Fault::Down, Fault::Hangs, Fault::Html, Fault::Huge, Fault::Redirects] {
            provider.get().fault = Some(fault);
            fails().await;
        }
        provider.get().fault = None;
        provider.get().client_auth = ClientAuth::SecretPost;
        fails().await;
        provider.get().client_auth = ClientAuth::SecretBasic;
        for reply in ["[true]", "{}", r#"{"active":false,"sub":"ann","aud":"api","active":true}"#] {
            provider.get().tokens.insert("t".into(), reply.into());
            fails().await;
        }
        issue(&provider, "t", json!({}));
        app.get("/").bearer("t").await.is(200);
    });
}

#[test]
fn parallel_requests_share_one_call_also_if_the_first_hangs_up() {
    on_both(async |host| {
        let provider = StandIn::start(Service::OpenId);
        let (arrived, arrivals) = tokio::sync::watch::channel(0);
        let counting = from_fn(async move |_| {
            arrived.send_modify(|count| *count += 1);
            Ok(Outcome::allow())
        });
        let app = host.serve(counting.and(asking(&provider).audience("api")));
        issue(&provider, "t", json!({}));
        let gate = provider.get().gate.clone();
        let closed = gate.write().await;

        app.get("/").bearer("t").hang_up_at(eventually(async || calls(&provider) == 1)).await;
        let open = async {
            eventually(async || *arrivals.borrow() == 101).await;
            drop(closed);
        };
        let (replies, ()) = tokio::join!(at_once((0..100).map(|_| app.get("/").bearer("t"))), open);
        assert_eq!((count(&replies, 200), calls(&provider)), (100, 1));
    });
}

#[test]
fn a_flood_of_made_up_tokens_stops_here_and_spares_tokens_in_use() {
    on_both(async |host| {
        let (provider, clock) = (StandIn::start(Service::OpenId), clock_at(NOW));
        let guard = asking(&provider).audience("api").cache_for(Duration::from_secs(1));
        let app = host.serve(guard.clock(clock.clone())).uncompared();
        let flood = |from: u8| {
            at_once(
                (0..100)
                    .map(|n| app.at(from).get("/").bearer(&format!("made-up-{from}-{n}")))
                    .collect::<Vec<_>>(),
            )
        };
        ["in-use", "new", "newer"].iter().for_each(|token| issue(&provider, token, json!({})));
        app.get("/").bearer("in-use").await.is(200);

        let replies = flood(1).await;
        assert_eq!((count(&replies, 401), count(&replies, 429), calls(&provider)), (50, 50, 51));
        app.at(2).get("/").bearer("new").await.is(200);
        for from in 2..10 {
            flood(from).await;
        }
        assert_eq!(calls(&provider), 252);
        app.at(20).get("/").bearer("newer").await.refused(503, "introspection_over_budget");
        clock.advance(Duration::from_secs(2));
        app.get("/").bearer("in-use").await.is(200);
        clock.advance(Duration::from_secs(3));
        app.get("/").bearer("newer").await.is(200);

        provider.get().fault = Some(Fault::Down);
        for _ in 0..4 {
            assert_eq!(count(&flood(30).await, 503), 100);
        }
        assert_eq!(calls(&provider), 254 + 50);
        for from in 31..40 {
            assert_eq!(count(&flood(from).await, 503), 100);
        }
        assert_eq!(calls(&provider), 254 + 250);
    });
}

#[test]
fn no_answer_is_kept_longer_because_the_clock_was_ahead() {
    on_both(async |host| {
        for ahead in [TWO_HOURS, Duration::from_secs(8)] {
            let (provider, clock) = (StandIn::start(Service::OpenId), SteppingClock::at(NOW));
            let app = host.serve(asking(&provider).audience("api").clock(clock.clone()));
            issue(&provider, "t", json!({ "exp": FAR_FUTURE }));
            clock.set_ahead(ahead);
            app.get("/").bearer("t").await.allowed_as("ann");
            clock.set_back(ahead);
            issue(&provider, "t", json!({ "active": false }));
            clock.advance(ahead.max(Duration::from_secs(10)));
            app.get("/").bearer("t").await.refused(401, "token_inactive");
        }
    });
}

#[test]
fn a_token_that_only_a_wrong_clock_called_expired_passes_once_that_is_right() {
    on_both(async |host| {
        let (provider, clock) = (StandIn::start(Service::OpenId), SteppingClock::at(NOW));
        let guard = asking(&provider).audience("api").max_wasted_calls(1);
        let app = host.serve(guard.clock(clock.clone()));
        issue(&provider, "t", json!({}));
        clock.set_ahead(TWO_HOURS);
        app.get("/").bearer("t").await.refused(401, "token_expired");
        clock.set_back(TWO_HOURS);
        clock.advance(Duration::from_secs(5));
        app.get("/").bearer("t").await.allowed_as("ann");
    });
}
