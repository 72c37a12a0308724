use gatelayer::StepUp;
use gatelayer::dpop::{Dpop, LocalMemory, ProofMemory, TokenGuard, UsedProof};
use gatelayer::jwt::{Algorithm, Profile};
use gatelayer::resource::ProtectedResource;
use gatelayer::stores::Valkey;

use super::introspection::{asking, issue};
use super::proofs::{ClientKey, PUBLIC_URL, proven};
use super::*;
use crate::stand_in::{Service, StandIn};

const ALGS: &str = r#"algs="ES256 ES384 ES512 EdDSA Ed25519 PS256 PS384 PS512 RS256 RS384 RS512""#;

fn dpop() -> Dpop {
    Dpop::new(PUBLIC_URL).unwrap().clock(clock_at(NOW))
}

fn bound(algorithm: Algorithm) -> (ClientKey, String) {
    let key = ClientKey::new(algorithm);
    let token = token(json!({ "cnf": key.cnf() }));
    (key, token)
}

#[test]
fn a_bound_token_of_either_kind_works_only_with_a_new_proof_of_its_key() {
    on_both(async |host| {
        let (provider, thief) = (StandIn::start(Service::OpenId), ClientKey::new(Algorithm::ES256));
        let verifying = host.serve(token_guard().dpop(dpop()));
        let introspecting = host.serve(asking(&provider).audience("api").dpop(dpop()));
        for algorithm in [Algorithm::ES256, Algorithm::ES384, Algorithm::EdDSA, Algorithm::PS256] {
            let (key, jwt) = bound(algorithm);
            issue(&provider, algorithm.name(), json!({ "cnf": key.cnf(), "token_type": "DPoP" }));
            for (app, token) in [(&verifying, &*jwt), (&introspecting, algorithm.name())] {
                let (with, proof) =
                    (|proof: &str| proven(app.get("/"), token, proof), key.proof(token));
                with(&proof).await.allowed_as("ann");
                assert_eq!(
                    with(&proof).await.refused(401, "proof_replayed").all("www-authenticate"),
                    [format!(r#"DPoP error="invalid_dpop_proof", {ALGS}"#)]
                );
                with(&thief.proof(token)).await.refused(401, "proof_key_wrong");
                let posing = thief.odd_proof(token, json!({ "jwk": key.jwk }), json!({}));
                with(&posing).await.refused(401, "proof_signature_wrong");
                let as_bearer = app.get("/").bearer(token).header("dpop", key.proof(token)).await;
                assert_eq!(
                    as_bearer.refused(401, "token_bound").all("www-authenticate"),
                    [r#"Bearer error="invalid_token""#, &format!("DPoP {ALGS}")]
                );
            }
        }
    });
}

#[test]
fn a_proof_must_be_for_this_request_and_token_at_this_time() {
    on_both(async |host| {
        let (key, token) = bound(Algorithm::ES256);
        let app = host.serve(token_guard().dpop(dpop()));
        let with = |header, claims| {
            proven(app.get("/?a=b"), &token, &key.odd_proof(&token, header, claims))
        };
        for claims in [
            json!({ "iat": NOW - 300 }),
            json!({ "iat": NOW + 300, "jti": "once" }),
            json!({ "htu": "HTTPS://API.example:443/?c#d", "exp": NOW + 1, "nonce": "n" }),
        ] {
            with(json!({}), claims).await.allowed_as("ann");
        }
        for (claims, reason) in [
            (json!({ "jti": "once" }), "proof_replayed"),
            (json!({ "iat": NOW - 301 }), "proof_stale"),
            (json!({ "iat": NOW + 301 }), "proof_stale"),
            (json!({ "exp": NOW }), "proof_stale"),
            (json!({ "htm": "POST" }), "proof_method_wrong"),
            (json!({ "htm": "get" }), "proof_method_wrong"),
            (json!({ "htu": format!("http://{}/", app.address) }), "proof_url_wrong"),
            (json!({ "htu": "http://api.example/" }), "proof_url_wrong"),
            (json!({ "htu": "https://api.example:8443/" }), "proof_url_wrong"),
            (json!({ "htu": "https://api.example.net/" }), "proof_url_wrong"),
            (json!({ "htu": "https://api.example@x/" }), "proof_url_wrong"),
            (json!({ "htu": "https://api.example/a" }), "proof_url_wrong"),
            (json!({ "ath": "x" }), "proof_token_wrong"),
            (json!({ "jti": "" }), "proof_malformed"),
            (json!({ "iat": NOW.to_string() }), "proof_malformed"),
            (json!({ "pad": "x".repeat(7_000) }), "proof_malformed"),
        ] {
            with(json!({}), claims).await.refused(401, reason);
        }
        for claim in ["jti", "htm", "htu", "iat", "ath"] {
            with(json!({}), json!({ claim: null })).await.refused(401, "proof_malformed");
        }
        for header in [
            json!({ "typ": "JWT" }),
            json!({ "typ": null }),
            json!({ "alg": "none" }),
            json!({ "alg": "HS256" }),
            json!({ "crit": ["x"] }),
            json!({ "jwk": null }),
            json!({ "jwk": changed(key.jwk.clone(), &json!({ "d": "AA" })) }),
        ] {
            with(header, json!({})).await.refused(401, "proof_malformed");
        }
        with(json!({ "alg": "RS256" }), json!({})).await.refused(401, "proof_signature_wrong");
        with(json!({}), json!({}))
            .header("dpop", key.proof(&token))
            .await
            .refused(401, "proof_malformed");
        app.get("/")
            .header("authorization", format!("dpop {token}"))
            .await
            .refused(401, "proof_missing");

        let proxied = host.serve(token_guard().dpop(dpop().stripped_prefix("v1/")));
        for (path, named, status) in [
            ("/a%2fb", "/v1/a%2Fb", 200),
            ("/", "/v1", 200),
            ("/a", "/a", 401),
            ("/A", "/v1/a", 401),
            ("/b/../a", "/v1/a", 401),
        ] {
            let proof =
                key.odd_proof(&token, json!({}), json!({ "htu": format!("{PUBLIC_URL}{named}") }));
            proven(proxied.get(path), &token, &proof).await.is(status);
        }
    });
    for url in ["api.example", "ftp://api.example", "https://", "https://a:b@api.example"] {
        assert!(Dpop::new(url).is_err(), "{url}");
    }
}

#[test]
fn tokens_that_are_not_bound_pass_as_bearer_unless_dpop_is_required() {
    on_both(async |host| {
        let ((key, bound), plain) = (bound(Algorithm::ES256), token(json!({})));
        let either = host.serve(token_guard().accept_query("t").accept_cookie("t").dpop(dpop()));
        either.get("/").bearer(&plain).await.allowed_as("ann");
        either.get(&format!("/?t={bound}")).await.refused(401, "token_bound");
        either.get("/").header("cookie", format!("t={bound}")).await.refused(401, "token_bound");
        either.get("/").bearer(&token(json!({ "cnf": "odd" }))).await.refused(401, "token_bound");
        assert_eq!(
            either.get("/").await.is(401).all("www-authenticate"),
            [BEARER, &format!("DPoP {ALGS}")]
        );

        let twice = changed(key.cnf(), &json!({ "x5t#S256": "x" }));
        for (token, reason) in [
            (plain.clone(), "token_not_bound"),
            (token(json!({ "cnf": twice })), "token_not_bound"),
            (token(json!({ "cnf": key.cnf(), "exp": 1 })), "token_expired"),
        ] {
            let reply =
                proven(either.get("/"), &token, &key.proof(&token)).await.refused(401, reason);
            assert_eq!(
                reply.all("www-authenticate"),
                [format!(r#"DPoP error="invalid_token", {ALGS}"#)]
            );
        }

        let only = host.serve(token_guard().dpop(dpop().required()).optional());
        only.get("/").bearer(&plain).await.refused(401, "dpop_required");
        only.get("/").await.anonymous();
        proven(only.get("/"), &bound, &key.proof(&bound)).await.allowed_as("ann");
    });
}

#[test]
fn one_request_may_be_checked_twice_and_twenty_with_one_proof_pass_once() {
    on_both(async |host| {
        let ((key, token), guard) = (bound(Algorithm::ES256), token_guard().dpop(dpop()));
        let stacked = [guard.clone().optional().boxed(), allow().boxed(), guard.clone().boxed()];
        for app in [
            App::from(guard.clone().and(role("admin")).or(guard.clone())),
            App::new().handled("/", Handler::Echo, stacked),
        ] {
            let (app, proof) = (host.serve(app).uncompared(), key.proof(&token));
            let replies = at_once((0..20).map(|_| proven(app.get("/"), &token, &proof))).await;
            assert_eq!((count(&replies, 200), count(&replies, 401)), (1, 19));
        }
    });
}

#[test]
fn later_checks_challenge_under_the_scheme_that_was_used() {
    on_both(async |host| {
        let ((key, token), guard) = (bound(Algorithm::ES256), token_guard().dpop(dpop()));
        assert_eq!(guard.demand().to_string(), "a Bearer token or a DPoP token with its proof");
        let resource = ProtectedResource::new(PUBLIC_URL, ["https://id.example"]).unwrap();
        let recent = guard.clone().and(StepUp::within(Duration::from_secs(5)));
        for (guard, challenge) in [
            (recent.boxed(), r#"DPoP error="insufficient_user_authentication", max_age="5""#),
            (
                resource.protect(guard.and(permission("a"))).boxed(),
                r#"DPoP error="insufficient_scope", resource_metadata="https://api.example/.well-known/oauth-protected-resource", scope="a""#,
            ),
        ] {
            let reply = proven(host.serve(guard).get("/"), &token, &key.proof(&token)).await;
            assert_eq!(reply.all("www-authenticate"), [challenge]);
        }
    });
}

#[test]
#[ignore = "needs Valkey: scripts/service-tests"]
fn through_valkey_a_proof_works_once_among_all_servers() {
    on_both(async |host| {
        let (server, (key, token)) = (ValkeyServer::new(), bound(Algorithm::ES256));
        let mut apps = Vec::new();
        for _ in 0..2 {
            let valkey = Valkey::connect(&server.url()).await.unwrap();
            apps.push(host.serve(token_guard().dpop(dpop().memory(valkey))).uncompared());
        }
        let proof = key.proof(&token);
        let replies = at_once((0..20).map(|n| proven(apps[n % 2].get("/"), &token, &proof))).await;
        assert_eq!((count(&replies, 200), count(&replies, 401)), (1, 19));

        server.stop();
        proven(apps[0].get("/"), &token, &key.proof(&token))
            .await
            .refused(503, "store_unavailable");
        server.start();
        proven(apps[1].get("/"), &token, &proof).await.refused(401, "proof_replayed");
        proven(apps[0].get("/"), &token, &key.proof(&token)).await.is(200);
    });
}

#[tokio::test]
#[ignore = "needs Valkey: scripts/service-tests"]
async fn valkey_keeps_a_bounded_number_for_a_caller_and_frees_none() {
    let server = ValkeyServer::with("");
    let valkey = Valkey::connect(&server.url()).await.unwrap();
    let proof = |who: &str, n: u64| {
        UsedProof::new(&Identity::new(who), "k", &n.to_string(), NOW + n / 200, NOW)
    };
    for is_new in [true, false] {
        for batch in 0..260 {
            let uses = (0..200).map(|n| valkey.first_use(proof("ann", batch * 200 + n)));
            let uses = futures_util::future::try_join_all(uses).await.unwrap();
            assert!(uses.iter().all(|&first| first == is_new), "{batch}");
        }
    }
    let key = format!("gatelayer:dpop:{:032x}", proof("ann", 0).caller);
    assert_eq!(server.ask(&format!("ZCARD {key}")).unwrap(), ":50000");
    let life: u64 = server.ask(&format!("TTL {key}")).unwrap()[1..].parse().unwrap();
    assert!((300..=380).contains(&life), "{life}");
    assert!(valkey.first_use(proof("bob", 0)).await.unwrap());
}

#[test]
fn keycloaks_bound_tokens_pass_its_profile_only_with_a_proof() {
    on_both(async |host| {
        let (provider, key) = (StandIn::start(Service::OpenId), ClientKey::new(Algorithm::ES256));
        let cnf = changed(key.cnf(), &json!({ "kc-jkt-type": "DPoP" }));
        let claims = json!({ "typ": "DPoP", "aud": "api", "cnf": cnf });
        let jwt = token(claims.clone());
        issue(&provider, "opaque", claims);
        let verifying = token_guard().profile(Profile::keycloak("api"));
        let introspecting = asking(&provider).rules(|it| it.profile(Profile::keycloak("api")));
        for (plain, proving, token) in [
            (verifying.clone().boxed(), verifying.dpop(dpop()).boxed(), &*jwt),
            (introspecting.clone().boxed(), introspecting.dpop(dpop()).boxed(), "opaque"),
        ] {
            let proving = host.serve(proving);
            proven(proving.get("/"), token, &key.proof(token)).await.allowed_as("ann");
            proving.get("/").bearer(token).await.refused(401, "token_bound");
            host.serve(plain).get("/").bearer(token).await.is(401);
        }
    });
}

#[test]
fn a_proof_is_used_up_in_the_memory_of_each_guard_that_it_passes() {
    on_both(async |host| {
        let (key, token) = bound(Algorithm::ES256);
        let [first, second] = [(); 2].map(|()| token_guard().dpop(dpop()));
        let both = first.clone().and(second.clone()).and(first);
        let app = host.serve(App::new().route("/", both));
        let proof = key.proof(&token);
        proven(app.get("/"), &token, &proof).await.allowed_as("ann");
        proven(host.serve(second).get("/"), &token, &proof).await.refused(401, "proof_replayed");
    });
}

#[test]
fn after_a_clock_that_was_ahead_new_proofs_pass_and_used_ones_do_not() {
    // Both fill the memory: many callers once each, and one caller many times.
    for callers in [19, 1] {
        on_both(async |host| {
            let (key, clock) = (ClientKey::new(Algorithm::EdDSA), SteppingClock::at(NOW));
            let dpop = dpop().memory(LocalMemory::with_capacity(100)).clock(clock.clone());
            let app = host.serve(token_guard().dpop(dpop));
            let made = |caller: u64, iat: u64| {
                let token = token(json!({ "sub": format!("user{caller}"), "cnf": key.cnf() }));
                (key.odd_proof(&token, json!({}), json!({ "iat": iat })), token)
            };
            let send = |(proof, token): &(String, String)| proven(app.get("/"), token, proof);

            let before = made(0, NOW);
            send(&before).await.is(200);
            clock.set_ahead(TWO_HOURS);
            let count = if callers == 1 { 96 } else { 20 };
            let during = Vec::from_iter((0..count).map(|n| made(n % callers, NOW + 7_100 + n)));
            for proof in &during {
                send(proof).await.is(200);
            }
            clock.set_back(TWO_HOURS);
            clock.advance(Duration::from_secs(1));
            for caller in [0, 100, 101, 102, 103] {
                send(&made(caller, NOW + 1)).await.is(200);
            }
            send(&before).await.refused(401, "proof_replayed");

            clock.advance(TWO_HOURS);
            send(&made(0, NOW + 7_201)).await.is(200);
            for proof in &during {
                send(proof).await.refused(401, "proof_replayed");
            }
        });
    }
}
