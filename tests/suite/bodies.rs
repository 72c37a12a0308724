use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use gatelayer::{BodyLimit, Guard, Inline, Outcome, allow, from_fn};
use serde_json::json;

use crate::harness::*;

pub(crate) fn reading(limit: impl Into<BodyLimit>) -> impl Guard {
    let limit = limit.into();
    from_fn(async move |request| request.body(limit).await.map(|_| Outcome::allow()))
}

fn numbered_text() -> String {
    (0..40_000).map(|n| format!("{n} ")).collect()
}

#[test]
fn the_handler_gets_every_byte_that_guards_read() {
    on_both(async |host| {
        let app = App::new()
            .route("/twice", reading(1 << 20).and(reading(1 << 20)))
            .handled(
                "/stacked",
                Handler::Echo,
                [reading(1 << 20).boxed(), reading(1 << 20).boxed()],
            )
            .route("/in-part", reading(10_000).or(allow()))
            .route("/resumed", reading(10_000).or(reading(1 << 20)));
        let (app, text) = (host.serve(app), numbered_text());
        for path in ["/twice", "/stacked", "/in-part", "/resumed"] {
            assert!(app.post(path).chunked(&text).await.is(200).json()["body"] == text, "{path}");
            assert_eq!(app.post(path).await.is(200).json()["body"], "");
        }
    });
}

#[test]
fn a_body_past_its_limit_is_refused_without_waiting_for_the_rest() {
    on_both(async |host| {
        let app = host.serve(reading(100));
        let unending =
            |start: usize| stream::iter([Bytes::from(vec![b'x'; start])]).chain(stream::pending());
        app.post("/").body("x".repeat(100)).await.is(200);
        let reply = app.post("/").stream(unending(101)).await.refused(413, "body_too_large");
        assert!(reply.string("/detail").contains("100 bytes"));
        app.post("/").header("content-length", "9000000000").stream(unending(1)).await.is(413);

        let impatient =
            host.serve(reading(BodyLimit::bytes(100).within(Duration::from_millis(50))));
        impatient.post("/").stream(unending(1)).await.refused(408, "body_too_slow");
    });
}

#[test]
fn inline_credentials_come_from_the_json_body() {
    on_both(async |host| {
        let app = host.serve(Inline::new(users()));
        let with = |credentials| app.post("/").json(json!({ "credentials": credentials, "x": 1 }));
        with(json!({ "user": "ann", "password": "ann-password" })).await.allowed_as("ann");
        with(json!({ "user": "ann", "password": true })).await.refused(401, "wrong_credentials");
        with(json!({})).await.refused(401, "wrong_credentials");
        with(json!(null)).await.refused(401, "no_inline_credentials");
        let good = r#"{"user":"ann","password":"ann-password"}"#;
        for body in [
            String::new(),
            format!("[{good}]"),
            format!(r#"{{"credentials":{{}},"credentials":{good}}}"#),
        ] {
            app.post("/").body(body).await.refused(400, "body_not_json");
        }
    });
}
