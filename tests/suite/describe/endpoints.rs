//! Logins and account routes describe their own operations.

use std::collections::BTreeSet;

use gatelayer::accounts::Accounts;
use gatelayer::accounts::signin::{FolderMailer, SignIn};
use gatelayer::prelude::*;
use gatelayer::routes::RouteTable;

use super::*;
use crate::harness::*;
use crate::ways_in::all_ways;

const SERVICE_KEY: &str = "a-service-key-of-more-than-32-bytes";

pub(super) async fn account_routes(mail: &std::path::Path) -> RouteTable {
    let accounts = Accounts::builder("https://app.example").password_users(users());
    let accounts = accounts.user_keys("test".parse().unwrap()).build().await.unwrap();
    let ways = SignIn::new().mailer(FolderMailer::new(mail, "notes@app.example").unwrap());
    Routes::new()
        .post("/api/auth/login", accounts.password_login().unwrap().tokens_in_body())
        .any("/api/auth/*", accounts.browser_routes().sign_in(all_ways(ways)).unwrap())
        .any("/health/*", accounts.health_routes())
        .any("/api/service/*", accounts.service_routes(SERVICE_KEY).unwrap())
        .otherwise(deny())
        .unwrap()
}

/// The part of JSON Schema that the routes use. Unlike it, a member that is not listed does not fit.
fn fits(value: &Value, schema: &Value) -> bool {
    if schema == true {
        return true;
    }
    if let Some(choices) = schema["anyOf"].as_array() {
        return choices.iter().any(|choice| fits(value, choice));
    }
    if let Some(choices) = schema["enum"].as_array() {
        return choices.contains(value);
    }
    match (value, schema["type"].as_str().unwrap_or_default()) {
        (Value::Object(members), "object") => {
            let mut required = schema["required"].as_array().into_iter().flatten();
            let of =
                |name| schema["properties"].get(name).unwrap_or(&schema["additionalProperties"]);
            required.all(|name| members.contains_key(name.as_str().unwrap()))
                && members.iter().all(|(name, member)| fits(member, of(name)))
        }
        (Value::Array(items), "array") => items.iter().all(|item| fits(item, &schema["items"])),
        (Value::String(_), "string")
        | (Value::Bool(_), "boolean")
        | (Value::Number(_), "integer") => true,
        _ => false,
    }
}

/// Holds each call and its reply to the document.
struct Walk {
    app: Client,
    document: Value,
    called: BTreeSet<String>,
}

impl Walk {
    async fn call(&mut self, operation: &str, parameter: &str, bearer: &str, body: Value) -> Reply {
        let (method, template) = operation.split_once(' ').unwrap();
        let described = &self.document["paths"][template][method.to_lowercase()];
        let path = regex::Regex::new(r"\{\w+\}").unwrap().replace_all(template, parameter);
        let mut call = self.app.call(method, &path);
        if !bearer.is_empty() {
            call = call.bearer(bearer);
        }
        if !body.is_null() {
            let schema = &described["requestBody"]["content"]["application/json"]["schema"];
            assert!(fits(&body, schema), "{operation} takes {schema}");
            call = call.json(body);
        }
        let reply = call.await;
        let mut response = &described["responses"][reply.status.to_string()];
        if let Some(shared) = response["$ref"].as_str() {
            response = self.document.pointer(&shared[1..]).unwrap();
        }
        assert!(response.is_object(), "{operation} does not list {reply:?}");
        for (media_type, content) in response["content"].as_object().into_iter().flatten() {
            assert_eq!(reply.all("content-type"), [media_type]);
            assert!(fits(&reply.json(), &content["schema"]), "{operation} gave {reply:?}");
        }
        self.called.insert(operation.into());
        reply
    }
}

async fn walk_the_ways_in(walk: &mut Walk, access: &str) {
    let (email, password) = ("bob@example.com", "correct horse");
    let with_bodies = [
        ("/password/request", json!({ "email": email }), 202),
        ("/password/set", json!({ "code": "x", "password": password }), 401),
        ("/password/login", json!({ "email": email, "password": password }), 401),
        ("/password/change", json!({ "password": password }), 409),
        ("/totp/confirm", json!({ "code": "x" }), 409),
        ("/second-factor", json!({ "code": "x" }), 401),
        ("/logins/confirm", json!({ "code": "x" }), 401),
        ("/keys", json!({ "name": "k", "rights": {}, "expires_in": 60 }), 201),
    ];
    for (route, body, status) in with_bodies {
        walk.call(&format!("POST /api/auth{route}"), "", access, body).await.is(status);
    }
    let without = "GET /account 200, POST /account/end-other-sessions 204, POST /sessions/remove/{id} 404, \
        GET /signin/own/{way} 404, POST /signin/own/{way} 404, GET /password/request 200, \
        GET /password/set 401, GET /second-factor 401, DELETE /totp 404, POST /totp 200, GET /totp/confirm 200, \
        POST /totp/recovery-codes 409, POST /totp/remove 204, POST /totp 200, GET /passkeys.js 200, \
        POST /passkeys/signin/options 200, POST /passkeys/signin 400, POST /passkeys/options 200, \
        POST /passkeys 400, GET /passkeys 200, DELETE /passkeys/{id} 404, POST /passkeys/remove/{id} 404, \
        GET /logins 200, POST /logins/link/{provider} 404, GET /logins/confirm 401, DELETE /logins/{id} 404, \
        POST /logins/remove/{id} 404, GET /keys 200, DELETE /keys/{id} 404, POST /keys/remove/{id} 404";
    for (operation, status) in without.split(", ").map(|line| line.rsplit_once(' ').unwrap()) {
        let operation = operation.replace(" /", " /api/auth/");
        walk.call(&operation, "x", access, Value::Null).await.is(status.parse().unwrap());
    }
}

#[test]
fn account_routes_do_what_their_operations_say() {
    on_both(async |host| {
        let mail = tempfile::tempdir().unwrap();
        let table = account_routes(mail.path()).await;
        let document = fill(&written(&[]), &table);
        let mut walk =
            Walk { app: host.serve(table).uncompared(), document, called: BTreeSet::new() };
        let (key, none) = (SERVICE_KEY, Value::Null);

        let password = json!({ "username": "bob", "password": "bob-password" });
        let bob = walk.call("POST /api/auth/login", "", "", password).await.is(200);
        let (id, refresh) = (bob.string("/user/id"), bob.string("/tokens/refresh_token"));
        let rights = json!({ "createShare": true, "readableCollections": "*", "writableEntities": { "specificEntities": ["e"] } });
        let records = [
            ("/roles/{name}", rights.clone()),
            ("/groups/{name}", json!({ "members": [id] })),
            ("/assets/{id}", json!({ "public": ["read"], "users": { &id: ["write"] } })),
        ];
        for (path, record) in records {
            for (method, body, status) in [
                ("GET", &none, 404),
                ("DELETE", &none, 204),
                ("PUT", &record, 204),
                ("GET", &none, 200),
            ] {
                walk.call(&format!("{method} /api/service{path}"), "x", key, body.clone())
                    .await
                    .is(status);
            }
        }
        walk.call("PATCH /api/service/users/{id}", &id, key, json!({ "role": "x", "name": "Bob" }))
            .await
            .is(200);
        let renewed =
            walk.call("POST /api/auth/refresh", "", "", json!({ "refresh_token": refresh })).await;
        let access = renewed.string("/tokens/access_token");
        let share = json!({ "rights": { "readableCollections": ["a"] }, "expires_in": 60 });
        let share =
            walk.call("POST /api/auth/shares", "", &access, share).await.is(201).string("/id");
        walk_the_ways_in(&mut walk, &access).await;
        let asked = json!({ "access_token": access, "asset_id": "x", "access_type": "write" });
        for (operation, parameter, bearer, body, status) in [
            (
                "POST /api/auth/login",
                "",
                "",
                json!({ "username": "bob", "password": "guess" }),
                401,
            ),
            ("POST /api/auth/refresh", "", "", json!(null), 401),
            ("GET /api/auth/me", "", "", json!(null), 401),
            ("GET /api/auth/me", "", &access, json!(null), 200),
            ("GET /api/auth/shares", "", &access, json!(null), 200),
            ("POST /api/auth/shares", "", &access, json!({ "rights": { "admin": true } }), 403),
            ("DELETE /api/auth/shares/{id}", &share, &access, json!(null), 204),
            ("GET /api/auth/sessions", "", &access, json!(null), 200),
            ("DELETE /api/auth/sessions", "", &access, json!(null), 204),
            ("DELETE /api/auth/sessions/{id}", "x", &access, json!(null), 404),
            ("GET /api/auth/signin", "", "", json!(null), 200),
            ("GET /api/auth/signin/start/{provider}", "x", "", json!(null), 404),
            ("GET /api/auth/signin/complete/{provider}", "x", "", json!(null), 404),
            ("GET /api/auth/complete/{provider}", "x", "", json!(null), 404),
            ("POST /api/auth/challenge", "", "", json!({ "email": "ann@example.com" }), 202),
            ("GET /api/auth/challenge/complete", "", "", json!(null), 401),
            ("POST /api/auth/challenge/complete", "", "", json!({ "code": "x" }), 401),
            ("POST /api/service/register", "", key, json!({ "identifier": "cy" }), 201),
            ("POST /api/service/register", "", key, json!({ "identifier": "cy" }), 409),
            ("POST /api/service/login", "", key, json!({ "identifier": "cy" }), 200),
            ("POST /api/service/authenticate", "", key, json!({ "access_token": access }), 200),
            ("POST /api/service/authorize", "", key, asked, 200),
            ("GET /api/service/users", "", &access, json!(null), 401),
            ("GET /api/service/users", "", key, json!(null), 200),
            ("GET /api/service/users/{id}", &id, key, json!(null), 200),
            ("POST /api/auth/logout", "", "", json!({ "refresh_token": refresh }), 204),
            ("DELETE /api/service/users/{id}/sessions", &id, key, json!(null), 204),
            ("DELETE /api/service/sessions", "", key, json!(null), 204),
            ("GET /api/auth/renew", "", "", json!(null), 303),
            ("POST /api/auth/renew", "", "", json!(null), 400),
            ("GET /api/service/revocations", "", key, json!(null), 200),
            (
                "POST /api/service/ruling",
                "",
                key,
                json!({ "account": id, "session": id, "shares": [] }),
                200,
            ),
            ("POST /api/service/authenticate", "", key, json!({ "api_key": "x" }), 200),
            ("GET /api/service/roles", "", key, json!(null), 200),
            ("GET /api/service/groups", "", key, json!(null), 200),
            ("PUT /api/service/groups/{name}/members/{id}", &id, key, json!(null), 204),
            ("DELETE /api/service/groups/{name}/members/{id}", &id, key, json!(null), 204),
            (
                "PATCH /api/service/assets/{id}",
                "x",
                key,
                json!({ "grant": { "public": ["write"] } }),
                200,
            ),
            ("GET /api/service/users/{id}/shares", &id, key, json!(null), 200),
            ("DELETE /api/service/users/{id}/shares", &id, key, json!(null), 204),
            ("DELETE /api/service/users/{id}/keys", &id, key, json!(null), 204),
            ("DELETE /api/service/users/{id}/second-factor", &id, key, json!(null), 404),
            ("DELETE /api/service/users/{id}", &id, key, json!(null), 204),
            ("GET /health/live", "", "", json!(null), 200),
            ("GET /health/ready", "", "", json!(null), 200),
        ] {
            walk.call(operation, parameter, bearer, body).await.is(status);
        }

        let paths = walk.document["paths"].as_object().unwrap();
        let listed: usize = paths.values().map(|item| item.as_object().unwrap().len()).sum();
        assert_eq!(walk.called.len(), listed);
        let security = |path: &str, method: &str| paths[path][method]["security"].clone();
        assert_eq!(
            security("/api/auth/me", "get"),
            json!([{ "bearer": [] }, { "cookie_access": [] }])
        );
        assert_eq!(security("/api/auth/login", "post"), json!([]));
        assert_eq!(security("/api/service/users", "get"), json!([{ "service_key": [] }]));
    });
}

#[test]
fn a_login_is_listed_with_its_fields_where_the_document_has_room_for_it() {
    let login =
        JwtLogin::new(users(), key()).unwrap().fields(["user", "email"], ["user", "password"]);
    let table = Routes::new()
        .any("/v1/{tenant}/login", login.clone())
        .any("/elsewhere", login.clone())
        .post("/v1/hidden", deny())
        .any("/v1/hidden", login)
        .otherwise(deny())
        .unwrap();
    let mut document = written(&["get /{org}/login"]);
    document["servers"][0]["url"] = "/v1".into();
    let filled = fill(&document, &table);

    assert_eq!(Vec::from_iter(filled["paths"].as_object().unwrap().keys()), ["/{org}/login"]);
    let item = &filled["paths"]["/{org}/login"];
    assert_eq!(item["get"]["security"], json!([{ "nobody": [] }]));
    assert_eq!(item["post"]["parameters"][0]["name"], "org");
    let schema = |media_type: &str| &item["post"]["requestBody"]["content"][media_type]["schema"];
    assert!(fits(
        &json!({ "user": { "email": "a", "password": "b" } }),
        schema("application/json")
    ));
    assert!(!fits(&json!({ "user": { "email": "a" } }), schema("application/json")));
    let form = json!({ "user[email]": "a", "user[password]": "b" });
    assert!(fits(&form, schema("application/x-www-form-urlencoded")));
}
