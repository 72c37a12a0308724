use gatelayer::demand::Scheme;
use gatelayer::prelude::*;
use gatelayer::routes::Rule;
use gatelayer::throttle::Throttle;
use gatelayer::{BoxGuard, Inline};

use super::*;
use crate::harness::*;

fn own() -> BoxGuard {
    from_fn(async |_| Ok(Outcome::allow())).boxed()
}

fn operation_under(guard: &impl Guard) -> Value {
    fill(&written(&["post /a"]), guard)["paths"]["/a"]["post"].take()
}

fn security_of(document: &Value, path: &str) -> Value {
    document["paths"][path]["get"]["security"].clone()
}

#[test]
fn security_and_refusals_follow_the_composition() {
    let (token, basic) = (token_guard, || Basic::new(users()));
    let key = own().described_as(Demand::key(Scheme::header("X-Key")));
    let unthrottled = Basic::new(Passwords::new(users()).throttle(Throttle::danger_off()));
    for (guard, security, statuses) in [
        (allow().boxed(), json!([]), "200"),
        (deny().boxed(), json!([{ "nobody": [] }]), "200 403"),
        (deny().optional().boxed(), json!([{ "nobody": [] }]), "200 403"),
        (own(), json!([{ "unknown": [] }]), "200 401 403"),
        (role("admin").boxed(), json!([{ "unknown": ["admin"] }]), "200 401 403"),
        (
            own().described_as(Demand::proof("a signature")).boxed(),
            json!([{ "unknown": [] }]),
            "200 401",
        ),
        (role("a").or(SameOrigin::new()).boxed(), json!([{ "unknown": ["a"] }, {}]), "200 401 403"),
        (SameOrigin::new().boxed(), json!([]), "200 403"),
        (Inline::new(users()).boxed(), json!([{ "body_credentials": [] }]), "200 401 429"),
        (unthrottled.boxed(), json!([{ "basic": [] }]), "200 401"),
        (basic().or(token()).boxed(), json!([{ "basic": [] }, { "bearer": [] }]), "200 401 429"),
        (token().optional().boxed(), json!([{ "bearer": [] }, {}]), "200 401"),
        (token().optional().and(role("a")).boxed(), json!([{ "bearer": ["a"] }]), "200 401 403"),
        (
            token().optional().and(own()).boxed(),
            json!([{ "bearer": [] }, { "unknown": [] }]),
            "200 401 403",
        ),
        (token().and(role("a").optional()).boxed(), json!([{ "bearer": ["a"] }]), "200 401 403"),
        (
            token().accept_cookie("c").boxed(),
            json!([{ "bearer": [] }, { "cookie_c": [] }]),
            "200 401 403",
        ),
        (key.and(token()).boxed(), json!([{ "header_x-key": [], "bearer": [] }]), "200 401"),
        (token().and(owner("id").or(role("a"))).boxed(), json!([{ "bearer": [] }]), "200 401 403"),
        (
            token().and(any_permission(["a", "b"])).and(permission("c")).boxed(),
            json!([{ "bearer": ["a", "c"] }, { "bearer": ["b", "c"] }]),
            "200 401 403",
        ),
    ] {
        let operation = operation_under(&guard);
        let listed = Vec::from_iter(operation["responses"].as_object().unwrap().keys().cloned());
        assert_eq!(
            (&operation["security"], &*listed.join(" ")),
            (&security, statuses),
            "{}",
            guard.demand()
        );
    }
}

#[test]
fn what_security_cannot_say_is_in_the_description_and_an_extension() {
    let mut document = written(&["get /users/{id}"]);
    document["paths"]["/users/{id}"]["get"]["description"] = "A user.".into();
    let filled = fill(&document, &token_guard().and(owner("id")));
    let (operation, owner) =
        (&filled["paths"]["/users/{id}"]["get"], "the caller's own `id` in the path");
    assert_eq!(
        operation["description"],
        format!("A user.\n\n**Access:** a Bearer token and {owner}.")
    );
    assert_eq!(operation["x-demand"]["conditions"], json!([owner]));
}

#[test]
fn filling_again_replaces_what_the_last_filling_wrote() {
    let document = written(&["get /a"]);
    let first = fill(&document, &Basic::new(users()).and(role("a")));
    assert_eq!(fill(&first, &Basic::new(users()).and(role("a"))), first);
    assert_eq!(fill(&first, &own())["paths"], fill(&document, &own())["paths"]);
}

#[test]
fn what_the_document_says_itself_is_kept() {
    let flow = json!({ "tokenUrl": "https://id.example/token", "scopes": { "read": "Reads" } });
    let mut document = written(&["get /a", "get /own"]);
    document["components"]["securitySchemes"]["bearer"] =
        json!({ "type": "oauth2", "flows": { "clientCredentials": flow } });
    document["paths"]["/a"]["get"]["responses"]["403"] = json!({ "description": "Ours" });
    document["paths"]["/own"]["get"]["security"] = json!([{ "bearer": ["read"] }]);
    let guard = token_guard().and(role("admin")).and(permission("write"));
    let filled = fill(&document, &Routes::new().get("/a", guard).otherwise(own()).unwrap());

    // A role is no OAuth scope.
    assert_eq!(security_of(&filled, "/a"), json!([{ "bearer": ["write"] }]));
    assert_eq!(security_of(&filled, "/own"), json!([{ "bearer": ["read"] }]));
    assert_eq!(filled["paths"]["/a"]["get"]["responses"]["403"]["description"], "Ours");
    let scopes =
        &filled["components"]["securitySchemes"]["bearer"]["flows"]["clientCredentials"]["scopes"];
    assert_eq!(*scopes, json!({ "read": "Reads", "write": "" }));
}

#[test]
fn an_operation_that_was_said_to_be_closed_and_is_open_is_warned_of() {
    let logs = Logs::capture();
    let mut document = written(&["get /said-closed", "get /said-closed-for-all"]);
    document["paths"]["/said-closed"]["get"]["security"] = json!([{ "bearer": [] }]);
    document["security"] = json!([{ "basic": [] }]);
    assert_eq!(security_of(&fill(&document, &allow()), "/said-closed"), json!([]));
    assert_eq!(logs.lines_with("GET /said-closed").len(), 2);
}

#[test]
fn security_by_hand_stays_while_the_guards_are_unknown() {
    let mut document = written(&["get /a", "get /b"]);
    document["security"] = json!([{ "for_all": [] }]);
    document["paths"]["/b"]["get"]["security"] = json!([{ "for_b": [] }]);
    let twice = fill(&fill(&document, &own()), &own());
    assert_eq!(
        ["/a", "/b"].map(|path| security_of(&twice, path)),
        [json!(null), json!([{ "for_b": [] }])]
    );
}

#[test]
fn a_rule_that_takes_all_of_a_template_leaves_nothing_to_the_fallback() {
    for (rule, template, is_whole) in [
        (Rule::regex(r"^\/nodes\/(.*)$"), "/nodes/{id}", true),
        (Rule::regex("^/nodes(/|$)"), "/nodes/{id}", true),
        (Rule::pattern("/nodes/{id}"), "/nodes/{id}:activate", true),
        (Rule::pattern("/nodes/{id}"), "/nodes/{id:.*}", false),
        (Rule::regex("^/nodes/$"), "/nodes/{id}", false),
        (Rule::regex(r"^/nodes/\.*$"), "/nodes/{id}", false),
    ] {
        let table = Routes::new().rule(rule.unwrap(), token_guard()).otherwise(allow()).unwrap();
        let filled = fill(&written(&[&format!("get {template}")]), &table);
        let text = &filled["paths"][template]["get"]["x-demand"]["text"];
        assert_eq!(text == "a Bearer token", is_whole, "{template}: {text}");
        assert_eq!(security_of(&filled, template), json!([{ "bearer": [] }]));
    }
}

#[test]
fn version_3_0_has_empty_lists() {
    let mut document = written(&["get /a"]);
    document["openapi"] = "3.0.3".into();
    let filled = fill(&document, &token_guard().and(any_role(["a", "b"])));
    assert_eq!(security_of(&filled, "/a"), json!([{ "bearer": [] }]));
}

#[test]
fn too_many_alternatives_leave_the_rights_to_the_description() {
    let names = |list| any_role((0..10).map(move |number| format!("{list}{number}")));
    let guard = (0..30).fold(token_guard().boxed(), |guard, list| guard.and(names(list)).boxed());
    let operation = operation_under(&guard);
    assert_eq!(operation["security"], json!([{ "bearer": [] }]));
    assert!(operation["description"].as_str().unwrap().contains(r#""299""#));
}

#[test]
fn a_template_gets_every_rule_that_its_paths_reach() {
    let table = Routes::new()
        .get("/users/me", allow())
        .get("/files/public/*", allow())
        .rule(Rule::regex("^/admin/").unwrap(), Basic::new(users()))
        .otherwise(token_guard())
        .unwrap();
    let filled =
        fill(&written(&["get /users/{id}", "get /files/{*path}", "get /admin/{id}"]), &table);
    for path in ["/users/{id}", "/files/{*path}"] {
        assert_eq!(security_of(&filled, path), json!([{ "bearer": [] }]));
        assert_eq!(
            filled["paths"][path]["get"]["x-demand"]["text"],
            "by method and path (nothing; a Bearer token)"
        );
    }
    assert_eq!(security_of(&filled, "/admin/{id}"), json!([{ "basic": [] }]));

    let filled = fill(&written(&["get /users/{id}", "get /users/me"]), &table);
    assert_eq!(filled["paths"]["/users/{id}"]["get"]["x-demand"]["text"], "a Bearer token");
    assert_eq!(security_of(&filled, "/users/me"), json!([]));
}

#[test]
fn an_operation_is_open_only_if_all_its_paths_are() {
    let but = |pattern: &str, guard: BoxGuard| {
        Routes::new().get(pattern, guard).otherwise(allow()).unwrap().boxed()
    };
    let (closed, token) = (|| deny().boxed(), || token_guard().boxed());
    let only_me = || Routes::new().get("/users/me", allow()).otherwise(deny()).unwrap();
    let not_root = Routes::new().get("/users/root", deny()).otherwise(token()).unwrap();
    let root = || but("/users/root", token());
    let admin = || but("/admin/*", token());
    // The guard, the document's paths, a path of the first that is refused, and the first's scheme.
    let cases: [(_, &[_], _, _); _] = [
        (but("/users/root", closed()), &["/users/{id}"], "/users/root", "unknown"),
        (only_me().boxed(), &["/users/{id}"], "/users/7", "unknown"),
        (only_me().or(token()).boxed(), &["/users/{id}"], "/users/7", "bearer"),
        (only_me().and(token()).boxed(), &["/users/{id}"], "/users/me", "bearer"),
        (not_root.optional().boxed(), &["/users/{id}"], "/users/root", "bearer"),
        (root(), &["/users/{id}", "/users/root/"], "/users/root", "bearer"),
        (root(), &["/users/{id}", "/users/root?full"], "/users/root", "bearer"),
        (admin(), &["/{a}/{b}", "/admin/{b}.json"], "/admin/x", "bearer"),
        (admin(), &["/{a}/{*b}", "/admin/{b:[0-9]+}"], "/admin/x", "bearer"),
        (but("/files", token()), &["/files/{tail:.*}"], "/files/", "bearer"),
        (but("/files/a/b", token()), &["/files/{tail}*"], "/files/a/b", "bearer"),
        (but("/a", Basic::new(users()).boxed()).and(token()).boxed(), &["/{a}"], "/b", "bearer"),
    ];
    on_both(async |host| {
        let mut wrong = Vec::new();
        for (guard, paths, refused, scheme) in &cases {
            assert!(matches!(host.serve(guard.clone()).get(refused).await.status, 401 | 403));
            let operations = Vec::from_iter(paths.iter().map(|path| format!("get {path}")));
            let document = written(&Vec::from_iter(operations.iter().map(String::as_str)));
            let security = security_of(&fill(&document, guard), paths[0]);
            if security != json!([{ *scheme: [] }]) {
                wrong.push(format!("{paths:?}: {security}"));
            }
        }
        assert!(wrong.is_empty(), "{wrong:#?}");
    });
}

#[test]
fn an_operation_is_open_if_each_of_its_rules_is() {
    let table = Routes::new()
        .get("/users/me", token_guard().optional())
        .get("/users/new", SameOrigin::new())
        .get("/users/root", deny())
        .get("/admin/*", token_guard())
        .rule(Rule::regex("^/files/").unwrap(), allow())
        .get("/users/*", allow())
        .get("/{a}/{b}/{c}", allow())
        .otherwise(deny())
        .unwrap();
    let paths = ["get /users/{id}", "get /users/root", "get /files/{tail:.*}"];
    let filled = fill(&written(&paths), &table);
    assert_eq!(security_of(&filled, "/users/{id}"), json!([{ "bearer": [] }, {}]));
    assert_eq!(security_of(&filled, "/users/root"), json!([{ "nobody": [] }]));
    assert_eq!(security_of(&filled, "/files/{tail:.*}"), json!([]));
    let filled = fill(&written(&["get /{a}/{b}/x", "get /admin/{b}/x"]), &table);
    assert_eq!(security_of(&filled, "/{a}/{b}/x"), json!([]));
}

#[test]
fn a_query_or_a_fragment_is_no_part_of_the_path() {
    let table = Routes::new().any("/{any}/edit", token_guard()).otherwise(allow()).unwrap();
    for path in ["/a/edit#draft", "/a/edit?draft", "/{id}/edit#draft", "/{id:a?}/edit"] {
        let filled = fill(&written(&[&format!("get {path}")]), &table);
        assert_eq!(security_of(&filled, path), json!([{ "bearer": [] }]), "{path}");
    }
    let filled = fill(&written(&["get /a?next=/edit"]), &table);
    assert_eq!(security_of(&filled, "/a?next=/edit"), json!([]));
}

#[test]
fn paths_are_below_their_server() {
    let table = Routes::new().get("/a", token_guard()).under("/v1").otherwise(allow()).unwrap();
    let mut document = written(&["get /a"]);
    let variables = json!({ "version": { "default": "v1" } });
    document["servers"] =
        json!([{ "url": "/v1/" }, { "url": "https://h/{version}", "variables": variables }]);
    assert_eq!(security_of(&fill(&document, &table), "/a"), json!([{ "bearer": [] }]));

    document["servers"][0]["url"] = "http://localhost:3000".into();
    let document = Document::new(&document).unwrap();
    assert!(document.clone().fill(&table).unwrap_err().to_string().contains("`mounted_at`"));
    let filled = document.mounted_at("/v1").fill(&table).unwrap();
    assert_eq!(security_of(&filled, "/a"), json!([{ "bearer": [] }]));
}

#[test]
fn a_part_that_cannot_be_read_is_an_error() {
    for (part, value, cause) in [
        ("/openapi", json!("2.0"), "`openapi`"),
        ("/paths", json!([]), "`paths`: it must be an object"),
        ("/paths/~1a", json!({ "$ref": "other.yaml" }), r#"the path "/a""#),
        ("/paths/~1a/get", json!("text"), "each operation must be an object"),
        ("/paths/~1a/get/responses", json!([]), "GET /a: `responses`"),
        ("/components", json!(1), "`components.securitySchemes`"),
        (
            "/components/securitySchemes",
            json!({ "bearer": { "type": "http", "scheme": "basic" } }),
            "`bearer`",
        ),
    ] {
        let mut document = written(&["get /a"]);
        document["components"] = json!({ "securitySchemes": {} });
        *document.pointer_mut(part).unwrap() = value;
        let error = Document::new(&document).and_then(|document| document.fill(&token_guard()));
        assert!(error.as_ref().unwrap_err().to_string().contains(cause), "{error:?}");
    }
}

#[test]
fn an_auth_files_users_are_not_published() {
    let file = gatelayer::config::AuthFile::load(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../examples/files/users.htpasswd"
    ));
    let demand = file.unwrap().demand();
    assert!(format!("{:#}", demand.at(&http::Method::GET, "/a")).contains(r#""ann""#));
    let mut document = written(&["get /a"]);
    let notes = &mut document["paths"]["/a"]["get"][gatelayer::openapi::ROUTE_GUARDS];
    gatelayer::openapi::note_route_guard(notes, demand.at(&http::Method::GET, "/a"));
    let text = fill(&document, demand).to_string();
    assert!(text.contains("a listed user") && !text.contains("ann"), "{text}");
}
