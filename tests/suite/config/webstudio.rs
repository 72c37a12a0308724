use gatelayer::config::Format::Webstudio;
use gatelayer::config::WebstudioFile;
use serde_json::{Value, json};

use super::*;
use crate::harness::*;

/// A file with these routes, whose logins are `user0`, `user1`, ….
fn file_of<'a>(routes: impl IntoIterator<Item = &'a str>) -> String {
    let entry = |(n, route)| {
        format!(r#"{}: {{"method":"basic","login":"user{n}","password":"pw"}}"#, json!(route))
    };
    let entries: Vec<_> = routes.into_iter().enumerate().map(entry).collect();
    format!("{{\"version\":1,\"routes\":{{\n{}}}}}", entries.join(",\n"))
}

#[test]
fn the_sample_answers_as_webstudio_does() {
    on_both(async |host| {
        let app = host.serve(guard(Webstudio, WEBSTUDIO));
        for call in [
            app.get("/drafts"),
            app.call("OPTIONS", "/drafts/1"),
            app.get("/drafts/1").basic("zoë", "crème"),
        ] {
            let reply = call.await.is(401);
            assert_eq!(reply.text, "Authentication required");
            assert_eq!(reply.all("www-authenticate"), [r#"Basic realm="Webstudio""#]);
            assert_eq!(reply.all("cache-control"), ["private, no-store"]);
        }
        app.get("/drafts/1").basic("ann", "pw:1").await.allowed_as("ann");
        app.get("/caf%C3%A9").basic("zoë", "crème").await.allowed_as("zoë");
        app.get("/about").await.anonymous();
        for _ in 0..10 {
            app.get("/drafts").basic("ann", "guess").await.is(401);
        }
        app.get("/drafts").basic("ann", "pw:1").await.is(429);
    });
}

async fn assert_cases_hold(host: &Host, cases: &Value) {
    let rows = |name: &str| cases[name].as_array().filter(|rows| !rows.is_empty()).unwrap();
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    for row in rows("validity") {
        assert_eq!(
            parse(Webstudio, file_of([&*text(&row["route"])])).is_ok(),
            row["valid"],
            "{row}"
        );
    }
    for row in rows("matching") {
        let app = host.serve(guard(Webstudio, file_of([&*text(&row["route"])])));
        let expected = if row["protected"] == true { 401 } else { 200 };
        assert_eq!(app.get(&text(&row["path"])).await.status, expected, "{row}");
        app.get(&text(&row["path"])).basic("user0", "pw").await.is(200);
    }
    for row in rows("precedence") {
        let routes: Vec<_> = row["routes"].as_array().unwrap().iter().map(text).collect();
        let app = host.serve(guard(Webstudio, file_of(routes.iter().map(|route| &**route))));
        for (n, route) in routes.iter().enumerate() {
            let expected =
                if row["winner"].is_null() || row["winner"] == *route { 200 } else { 401 };
            assert_eq!(
                app.get(&text(&row["path"])).basic(&format!("user{n}"), "pw").await.status,
                expected,
                "{row}"
            );
        }
    }
}

#[test]
fn patterns_match_and_take_precedence_as_documented() {
    let cases = json!({
        "validity": [
            { "route": "/{x}", "valid": true }, { "route": "/a/:b?/:c*", "valid": true },
            { "route": "shop", "valid": false }, { "route": "/shop/", "valid": false },
            { "route": "/img*", "valid": false }, { "route": "/:a-b", "valid": false },
        ],
        "matching": [
            { "route": "/{x}", "path": "/%7Bx%7D", "protected": true },
            { "route": "/{x}", "path": "/y", "protected": false },
            { "route": "/team/:name", "path": "/team//", "protected": true },
            { "route": "/team/:name", "path": "/team/", "protected": false },
            { "route": "/:region?/prices", "path": "/prices", "protected": true },
            { "route": "/files/*", "path": "/x/..%2Ffiles", "protected": true },
        ],
        "precedence": [
            { "routes": ["/:page", "/pricing"], "path": "/pricing", "winner": "/:page" },
            { "routes": ["/pricing", "/:page"], "path": "/pricing", "winner": "/pricing" },
        ],
    });
    on_both(async |host| assert_cases_hold(host, &cases).await);
}

#[test]
#[ignore = "needs the recorded answers that WEBSTUDIO_CASES names"]
fn recorded_answers_hold() {
    let cases = std::fs::read(std::env::var_os("WEBSTUDIO_CASES").unwrap()).unwrap();
    on_both(async |host| assert_cases_hold(host, &serde_json::from_slice(&cases).unwrap()).await);
}

#[test]
fn a_repeated_route_keeps_its_first_position_and_last_value() {
    on_both(async |host| {
        let app = host.serve(guard(Webstudio, file_of(["/a", "/*", "/a"])));
        app.get("/a").basic("user2", "pw").await.is(200);
        app.get("/a").basic("user0", "pw").await.is(401);
        app.get("/a").basic("user1", "pw").await.is(401);
    });
}

#[test]
fn every_error_is_named_with_its_line_and_key() {
    let file = r#"{ "version": "1", "extra": true, "routes": {
        "/a/": { "method": "digest", "login": "a:b", "password": "hunter 2" },
        "/b": { "method": "basic", "login": "", "/c": {} } } }"#;
    let error = parse(Webstudio, file).unwrap_err();
    let found: Vec<_> =
        error.diagnostics().iter().map(|d| (d.line().unwrap(), d.key().unwrap())).collect();
    let expected = [
        (1, "version"),
        (2, r#"routes["/a/"]"#),
        (2, r#"routes["/a/"].method"#),
        (2, r#"routes["/a/"].login"#),
        (2, r#"routes["/a/"].password"#),
        (3, r#"routes["/b"]["/c"]"#),
        (3, r#"routes["/b"].login"#),
        (3, r#"routes["/b"]"#),
    ];
    assert_eq!(found, expected);
    assert_refused(Webstudio, file, "must not hold whitespace");
    assert_refused(Webstudio, r#"{"version":1,"routes":{"/a":{}},"Routes":{}}"#, "more than once");
    assert_refused(
        Webstudio,
        r#"{"version":1,"routes":{},"pages":{"/a":{"login":"a"}}}"#,
        "directly inside `routes`",
    );
    assert_refused(Webstudio, r#"{"version":1,"route":{}}"#, "`routes` is missing");
}

#[test]
fn shadowed_routes_and_an_empty_list_are_warned_of() {
    let found = warnings(Webstudio, &file_of(["/docs/*", "/docs/:page?", "/:any/x"]));
    assert_eq!(found.len(), 1);
    assert!(
        found[0]
            .starts_with(r#"file:3: warning: routes["/docs/:page?"]: is shadowed by "/docs/*""#),
        "{found:?}"
    );
    assert!(warnings(Webstudio, &file_of(["/a?b=c"]))[0].contains("no browser sends"));
    assert!(warnings(Webstudio, &file_of([]))[0].contains("every path is open"));
}

#[test]
fn a_built_file_is_written_as_webstudio_writes_it() {
    let file = WebstudioFile::new().with_route("/drafts/*", "old", "old").unwrap();
    let file = file
        .with_route("/café", "zoë", "crème")
        .unwrap()
        .with_route("/drafts/*", "ann", "pw:1")
        .unwrap();
    assert_eq!(file.to_json(), WEBSTUDIO);
    assert_eq!(file.with_route("x", "a:b", " ").unwrap_err().diagnostics().len(), 3);
}
