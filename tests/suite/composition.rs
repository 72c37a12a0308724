use std::time::Duration;

use gatelayer::http::{HeaderName, HeaderValue, StatusCode};
use gatelayer::{
    Basic, Guard, Identity, Outcome, Refusal, Response, Verdict, allow, deny, from_fn, role,
};
use serde_json::json;

use crate::harness::*;

fn always(verdict: Verdict) -> impl Guard {
    from_fn(async move |_| verdict)
}

fn marked(subject: &'static str, role: &str) -> impl Guard + use<> {
    let outcome = Outcome::allow_as(Identity::new(subject).with_roles([role]));
    always(Ok(
        outcome.with_header(HeaderName::from_static("x-seen"), HeaderValue::from_static(subject))
    ))
}

#[test]
fn a_later_identity_replaces_an_earlier_one_in_a_chain_and_in_stacked_layers() {
    on_both(async |host| {
        let (ann, bob) = (marked("ann", "admin").boxed(), marked("bob", "reader").boxed());
        let app = App::new()
            .route("/and", ann.clone().and(role("admin")).and(bob.clone()))
            .route("/and-merged", ann.clone().and(bob.clone()).and(role("admin")))
            .handled("/stack", Handler::Identity, [ann.clone(), role("admin").boxed(), bob.clone()])
            .handled("/stack-merged", Handler::Identity, [ann, bob, role("admin").boxed()]);
        let app = host.serve(app);
        for path in ["/and", "/stack"] {
            let reply = app.get(path).await.allowed_as("bob");
            assert_eq!(reply.json()["roles"], json!(["reader"]));
            assert_eq!(reply.all("x-seen").len(), 2);
            app.get(&format!("{path}-merged")).await.refused(403, "role_missing");
        }
    });
}

#[test]
fn nothing_leaks_from_a_refused_branch() {
    on_both(async |host| {
        let refused = || marked("ann", "admin").and(deny());
        let app = App::new()
            .route("/allow", refused().or(allow()))
            .route("/role", refused().or(role("admin")));
        let app = host.serve(app);
        assert!(app.get("/allow").await.anonymous().all("x-seen").is_empty());
        assert!(app.get("/role").await.is(403).all("x-seen").is_empty());
    });
}

#[test]
fn of_two_refusals_the_graver_is_given() {
    let gravest_first = [
        Refusal::misconfigured("0", ""),
        Refusal::unavailable("1"),
        Refusal::throttled("2", Duration::from_secs(1)),
        Refusal::too_large("3"),
        Refusal::bad_request("4"),
        Refusal::forbidden("5"),
        Refusal::invalid("6"),
        Refusal::absent("7"),
    ];
    on_both(async |host| {
        for (pair, status) in gravest_first.windows(2).zip([500, 503, 429, 413, 400, 403, 401]) {
            let [graver, milder] = [0, 1].map(|at| always(Err(pair[at].clone())).boxed());
            let app = App::new()
                .route("/a", graver.clone().or(milder.clone()))
                .route("/b", milder.or(graver));
            let app = host.serve(app);
            app.get("/a").await.refused(status, pair[0].reason());
            app.get("/b").await.refused(status, pair[0].reason());
        }
    });
}

#[test]
fn a_401_lists_every_challenge() {
    const BASIC: &str = r#"Basic realm="Restricted", charset="UTF-8""#;
    on_both(async |host| {
        let optional = Basic::new(users()).optional();
        let app = App::new()
            .route("/either", Basic::new(users()).or(token_guard()))
            .route("/chain", optional.clone().and(role("admin")))
            .handled("/stack", Handler::Echo, [optional.clone().boxed(), role("admin").boxed()])
            .handled("/handler", Handler::Identity, [optional.boxed()]);
        let app = host.serve(app);
        assert_eq!(app.get("/either").await.is(401).all("www-authenticate"), [BASIC, BEARER]);
        let invalid = app.get("/either").bearer("x").await.is(401);
        assert_eq!(invalid.all("www-authenticate"), [BASIC, r#"Bearer error="invalid_token""#]);
        app.get("/either").basic("bob", "bob-password").await.allowed_as("bob");
        app.get("/either").bearer(&token(json!({}))).await.allowed_as("ann");
        for path in ["/chain", "/stack", "/handler"] {
            assert_eq!(
                app.get(path).await.refused(401, "no_identity").all("www-authenticate"),
                [BASIC]
            );
        }
    });
}

#[test]
fn optional_admits_only_absent_credentials() {
    on_both(async |host| {
        let app = host.serve(App::new().handled(
            "/",
            Handler::OptionalIdentity,
            [token_guard().optional().boxed()],
        ));
        app.get("/").await.anonymous();
        app.get("/").bearer(&token(json!({}))).await.allowed_as("ann");
        app.get("/").bearer(&token(json!({ "exp": 1 }))).await.refused(401, "token_expired");
        host.serve(always(Err(Refusal::unavailable("down"))).optional()).get("/").await.is(503);
    });
}

#[test]
fn an_answer_may_come_last_in_a_chain_and_not_first() {
    on_both(async |host| {
        let answer = || always(Ok(Outcome::answer(Response::text(StatusCode::CREATED, "made"))));
        let app = App::new()
            .route("/last", marked("ann", "admin").and(answer()))
            .route("/or", deny().or(answer()))
            .route("/first", answer().and(deny()))
            .endpoint("/no-answer", allow());
        let app = host.serve(app);
        let reply = app.get("/last").await.is(201);
        assert_eq!((&*reply.text, reply.all("x-seen")), ("made", vec!["ann"]));
        app.get("/or").await.is(201);
        app.get("/first").await.refused(500, "answer_before_and");
        app.get("/no-answer/x").await.is(404);
    });
}
