use gatelayer::http::StatusCode;
use gatelayer::{Basic, Guard, RefusalKind, Response, role};
use serde_json::json;

use crate::harness::*;

#[test]
fn a_refusal_is_a_problem_document_that_keeps_the_reason_back() {
    on_both(async |host| {
        let reply = host.serve(token_guard()).get("/").bearer(&token(json!({ "exp": 1 }))).await;
        assert_eq!(
            reply.json(),
            json!({ "status": 401, "title": "Unauthorized", "code": "invalid_credentials" })
        );
        assert_eq!(reply.all("content-type"), ["application/problem+json"]);
        assert_eq!(reply.all("cache-control"), ["private, no-store"]);
    });
}

#[test]
fn a_renderer_replaces_or_keeps_the_response() {
    on_both(async |host| {
        let guard = Basic::new(users()).and(role("admin")).render(|refusal, request| match refusal
            .kind()
        {
            RefusalKind::Absent => {
                Some(Response::redirect(&format!("/login?next={}", request.path())))
            }
            RefusalKind::Invalid => Some(Response::text(StatusCode::UNAUTHORIZED, "no")),
            _ => None,
        });
        let app = host.serve(guard);
        let redirect = app.get("/page").await.refused(302, "no_basic_credentials");
        assert_eq!(redirect.all("location"), ["/login?next=/page"]);
        assert_eq!(
            (redirect.all("cache-control"), redirect.all("www-authenticate")),
            (vec!["private, no-store"], vec![])
        );
        let wrong = app.get("/").basic("ann", "x").await.is(401);
        assert_eq!((&*wrong.text, wrong.all("www-authenticate").len()), ("no", 1));
        assert_eq!(
            app.get("/").basic("bob", "bob-password").await.is(403).json()["code"],
            "forbidden"
        );
        app.get("/").basic("ann", "ann-password").await.allowed_as("ann");
    });
}

#[test]
fn each_decision_is_logged_once_with_its_reason_and_no_secret() {
    let logs = Logs::capture();
    let [good, expired] = [json!({ "jti": "logged" }), json!({ "exp": 7 })].map(token);
    on_both(async |host| {
        let app = host.serve(token_guard().accept_query("t"));
        app.get(&format!("/logged-pass?t={good}")).await.is(200);
        app.get("/logged-refusal").bearer(&expired).await.is(401);
    });
    for (path, reason) in [
        ("/logged-pass", r#"reason="identified""#),
        ("/logged-refusal", r#"reason="token_expired""#),
    ] {
        let lines = logs.lines_with(path);
        assert!(lines.len() == 2 && lines.iter().all(|line| line.contains(reason)), "{lines:?}");
    }
    assert!(logs.lines_with(&good).is_empty() && logs.lines_with(&expired).is_empty());
}

#[test]
fn cors_outside_the_guard_marks_refusals_and_answers_preflights() {
    on_both(async |host| {
        let preflight = |app: &Client| {
            app.call("OPTIONS", "/")
                .header("origin", "https://app.example")
                .header("access-control-request-method", "PUT")
        };
        // The two CORS libraries differ in their other headers.
        let app = host.serve(App::new().route("/", token_guard()).with_cors()).uncompared();
        let refused = app.get("/").header("origin", "https://app.example").await.is(401);
        assert_eq!(refused.all("access-control-allow-origin"), ["https://app.example"]);
        assert_eq!(
            preflight(&app).await.is(200).all("access-control-allow-origin"),
            ["https://app.example"]
        );
        preflight(&host.serve(token_guard())).await.is(401);
    });
}

#[test]
fn a_grpc_content_type_cannot_turn_a_plain_refusal_into_200() {
    on_both(async |host| {
        let reply = host
            .serve(token_guard())
            .post("/")
            .header("content-type", "application/grpc")
            .await
            .is(401);
        assert_eq!(reply.all("grpc-status"), ["16"]);
    });
}

#[test]
fn extractors_give_typed_claims_and_name_a_missing_guard() {
    let logs = Logs::capture();
    on_both(async |host| {
        let app = App::new()
            .handled("/claims", Handler::Claims, [token_guard().boxed()])
            .handled("/unguarded", Handler::Identity, [])
            .handled("/unguarded-claims", Handler::Claims, []);
        let app = host.serve(app);
        assert_eq!(
            app.get("/claims").bearer(&token(json!({ "tenant": 7 }))).await.json(),
            json!({ "tenant": 7 })
        );
        app.get("/claims")
            .bearer(&token(json!({ "tenant": "seven" })))
            .await
            .refused(401, "claims_unfit");
        app.get("/unguarded").bearer(&token(json!({}))).await.refused(500, "no_guard_ran");
        app.get("/unguarded-claims").await.refused(500, "no_guard_ran");
    });
    let lines = logs.lines_with("no guard ran on its route");
    assert_eq!(lines.iter().filter(|line| line.contains("/unguarded-claims")).count(), 2);
}
