use std::time::Duration;

use actix_web::{test as actix_test, web};
use base64::prelude::{BASE64_STANDARD, Engine};
use futures_util::future::join_all;
use gatelayer::config::Format::Ws4sqlite;
use gatelayer::stores::Database;
use gatelayer::{GuardLayer, Guarded};
use serde_json::json;
use tokio::time::{Instant, sleep, timeout};
use tower::ServiceExt;

use super::*;
use crate::harness::*;

fn block(mode: &str) -> String {
    format!("{{ mode: {mode}, byCredentials: [{{ user: ann, password: 007 }}] }}")
}

#[test]
fn the_sample_answers_as_ws4sqlite_does() {
    on_both(async |host| {
        let folder = tempfile::tempdir().unwrap();
        let url = sqlite_url(&folder);
        run_sql(&url, "CREATE TABLE AUTH (USER, PASSWORD); INSERT INTO AUTH VALUES ('cy', 'pw3')")
            .await;
        let database = Database::connect(&url).await.unwrap();
        let backends = Backends::new().queries(move |query| database.password_query(query.sql()));
        let app = host.serve(parse(Ws4sqlite, WS4SQLITE).unwrap().guard(&backends).unwrap());

        app.post("/shop").basic("ann", "pw1").await.allowed_as("ann");
        app.post("/shop/x").basic("bob", "ciao").await.allowed_as("bob");
        for call in [app.post("/shop"), app.post("/shop").basic("ann", "ciao")] {
            let reply = call.await.is(499);
            assert_eq!((&*reply.text, reply.all("www-authenticate")), ("Unauthorized", vec![]));
        }
        app.post("/shopping").await.anonymous();

        let inline =
            |password: &str| json!({ "credentials": { "user": "cy", "password": password } });
        app.post("/books").json(inline("pw3")).await.allowed_as("cy");
        let injected = app.post("/books").json(inline("' OR 1=1 --")).await.is(401);
        assert_eq!(injected.text, r#"{"reqIdx":-1,"error":"wrong credentials"}"#);
        let missing = app.post("/books").json(json!({})).await.is(401);
        assert_eq!(missing.text, r#"{"reqIdx":-1,"error":"missing auth credentials"}"#);
        assert_eq!(app.post("/books").body("nonsense").await.is(400).json()["reqIdx"], -1);

        run_sql(&url, "DROP TABLE AUTH").await;
        assert!(!app.post("/books").json(inline("pw3")).await.is(503).text.contains("AUTH"));
    });
}

#[test]
fn a_top_level_block_guards_every_path() {
    on_both(async |host| {
        let app = host.serve(guard(Ws4sqlite, format!("readOnly: true\nauth: {}", block("http"))));
        let reply = app.get("/").await.is(401);
        assert!(
            reply.text == "Unauthorized" && reply.all("www-authenticate")[0].starts_with("Basic ")
        );
        app.get("/any/where").basic("ann", "007").await.allowed_as("ann");
    });
}

#[test]
fn a_chunked_inline_body_of_a_mebibyte_reaches_the_handler_unchanged() {
    let filler: String = (0..200_000).map(|n| format!("{n}é")).collect();
    let body =
        format!(r#" {{ "sql" : "{filler}",  "credentials":{{"password":"007","user":"ann"}} }} "#);
    assert!(body.len() > 1 << 20);
    on_both(async |host| {
        let app = host.serve(guard(Ws4sqlite, format!("auth: {}", block("INLINE"))));
        assert!(app.post("/").chunked(&body).await.allowed_as("ann").json()["body"] == body);
        app.post("/")
            .header("content-length", ((4 << 20) + 1).to_string())
            .stream(futures_util::stream::pending())
            .await
            .is(413);
    });
}

/// `send` takes a path, the last byte of the client's address, and a password, and gives the status.
async fn assert_the_delay_stacks(send: impl AsyncFn(&str, u8, Option<&str>) -> u16) {
    // Each attempt's status, and the second at which it was answered.
    let at_once = async |attempts: &[(&str, u8, Option<&str>)]| {
        sleep(Duration::from_secs(1_000)).await;
        let (start, send) = (Instant::now(), &send);
        let timed = attempts.iter().map(async |&(path, client, password)| {
            (send(path, client, password).await, start.elapsed().as_secs_f64().round() as u64)
        });
        join_all(timed).await
    };
    let (right, wrong) = (Some("007"), Some("7"));
    assert_eq!(at_once(&[("/a", 1, wrong); 3]).await, [(401, 1), (401, 2), (401, 3)]);
    assert_eq!(
        at_once(&[
            ("/a", 1, wrong),
            ("/a", 2, wrong),
            ("/b", 1, wrong),
            ("/a", 3, right),
            ("/a", 1, None),
            ("/a", 2, right)
        ])
        .await,
        [(401, 1), (401, 2), (401, 1), (200, 0), (401, 0), (200, 2)]
    );

    let flood: Vec<_> = [("/a", 1, wrong); 70]
        .into_iter()
        .chain([("/a", 2, right), ("/a", 3, wrong), ("/a", 3, right)])
        .collect();
    let expected: Vec<_> = (1..=64)
        .map(|second| (401, second))
        .chain([(429, 0); 6])
        .chain([(200, 0), (429, 0), (429, 0)])
        .collect();
    assert_eq!(at_once(&flood).await, expected);

    sleep(Duration::from_secs(1_000)).await;
    let start = Instant::now();
    timeout(Duration::from_millis(10), send("/a", 1, wrong))
        .await
        .expect_err("the client hangs up first");
    assert_eq!((send("/a", 1, right).await, start.elapsed().as_secs()), (200, 1));
}

#[tokio::test(start_paused = true)]
async fn the_delay_stacks_per_database_on_a_paused_clock() {
    let file = format!(
        "databases:\n- {{ id: a, auth: &shared {} }}\n- {{ id: b, auth: {{ <<: *shared }} }}",
        block("HTTP")
    );
    let header = |password: Option<&str>| {
        password.map_or(String::new(), |p| {
            format!("Basic {}", BASE64_STANDARD.encode(format!("ann:{p}")))
        })
    };
    let peer = |last_byte| std::net::SocketAddr::from(([127, 0, 0, last_byte], 1));

    let axum =
        axum::Router::new().fallback(async || ()).layer(GuardLayer::new(guard(Ws4sqlite, &file)));
    // Unconstrained, so that the runtime's fairness budget does not reorder the attempts.
    tokio::task::unconstrained(assert_the_delay_stacks(async |path, client, password| {
        let request = http::Request::get(path)
            .header("authorization", header(password))
            .extension(peer(client));
        axum.clone()
            .oneshot(request.body(axum::body::Body::empty()).unwrap())
            .await
            .unwrap()
            .status()
            .as_u16()
    }))
    .await;

    let actix = actix_web::App::new()
        .wrap(Guarded::new(guard(Ws4sqlite, &file)))
        .default_service(web::to(async || ""));
    let actix = actix_test::init_service(actix).await;
    tokio::task::unconstrained(assert_the_delay_stacks(async |path, client, password| {
        let request = actix_test::TestRequest::with_uri(path)
            .insert_header(("authorization", header(password)));
        actix_test::call_service(&actix, request.peer_addr(peer(client)).to_request())
            .await
            .status()
            .as_u16()
    }))
    .await;
}

#[test]
fn mistakes_are_errors_that_name_the_cause_and_no_secret() {
    let good = block("HTTP");
    let with_users = |users: &str| format!("auth: {{ mode: HTTP, byCredentials: [{users}] }}");
    let with_query = |sql: &str| format!("auth:\n  mode: HTTP\n  byQuery: {sql}");
    for (file, cause) in [
        (format!("auht: {good}"), "auht: is not a known key; did you mean `auth`?"),
        (format!("databases:\n- id: a\n  oauth: {good}"), "file:3: error: databases[0].oauth"),
        (format!("authentication: {good}"), "would be ignored"),
        (format!("database:\n- id: a\n  auth: {good}"), "would be ignored"),
        (format!("databases:\n- id: a\n  maintenance:\n    auth: {good}"), "would be ignored"),
        (
            format!("databases:\n- id: a\n  auth: {good}\n  macros:\n  - id: b\n    auth: {good}"),
            "would be ignored",
        ),
        (with_users("{ user: a, password: x,/hunter2 }"), "is not a known key"),
        (
            format!("auth: {good}\ndatabases:\n- id: a\n  auth: {good}"),
            "also given at the top level",
        ),
        (format!("databases:\n- id: a\n- id: a\n  auth: {good}"), "same id"),
        (format!("databases:\n- auth: {good}"), "`id` is missing"),
        (format!("auth: {good}\nauth: {good}"), "more than once"),
        (format!("port: 1\n---\nauth: {good}"), "more than one YAML document"),
        ("auth:\nmode: HTTP".into(), "auth: is empty"),
        ("auth: { byQuery: x }".into(), "`mode` is missing"),
        (good.replace("{ mode: HTTP", "auth: { mode: BASIC"), "must be HTTP or INLINE"),
        (good.replace("{ mode", "auth: { customErrorCode: 200, mode"), "from 400 to 599"),
        (good.replace("{ mode", "auth: { realm: x, mode"), "auth.realm: is not a known key"),
        (
            good.replace("{ mode", "auth: { byQuery: x, mode"),
            "exactly one of `byCredentials` and `byQuery`",
        ),
        (with_users(""), "at least one entry"),
        (
            with_users("{ user: a, password: hunter2, hashedPassword: hunter2 }"),
            "exactly one of `password`",
        ),
        (with_users("{ user: a, hashedPassword: hunter2 }"), "64 hex digits"),
        (with_users("{ user: a, password:hunter2 }"), "is not a known key"),
        (with_users("{ user: a, password: x,hunter2 }"), "is not a known key"),
        (with_users("{ user: a, password: *hunter2 }"), "file:1: error"),
        (with_users("{ user: a, password: !hunter2 }"), "put it in quotes"),
        (with_users("{ user: a, password: '' }"), "must not be empty"),
        (with_users("{ user: a, password: x }, { user: a, password: y }"), "listed twice"),
        (
            with_query("SELECT 1 FROM t WHERE u = :user AND p = ':password'"),
            "lacks the placeholder :password",
        ),
        (
            with_query("SELECT count(*) FROM t WHERE u = :user AND p = :password"),
            "for a wrong password too",
        ),
    ] {
        assert_refused(Ws4sqlite, file, cause);
    }
    let no_database = parse(Ws4sqlite, WS4SQLITE).unwrap().guard(&Backends::new()).unwrap_err();
    assert!(no_database.to_string().contains("byQuery: needs a database"));
}

#[test]
fn what_is_open_is_warned_of() {
    assert!(warnings(Ws4sqlite, "path: x.db")[0].contains("every path is open"));
    let file =
        format!("x-auth: &shared {}\ndatabases:\n- id: a\n  auth: *shared\n- id: b", block("HTTP"));
    assert_eq!(
        warnings(Ws4sqlite, &file),
        ["file:5: warning: databases[1]: there is no `auth`, so /b is open"]
    );
}
