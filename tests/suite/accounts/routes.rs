use gatelayer::accounts::Accounts;
use gatelayer::{Guard, SameOrigin, deny};
use serde_json::{Value, json};

use super::contract;
use super::world::*;
use crate::harness::*;

contract!(users_are_registered_changed_and_paged, assets_have_access_lists);

async fn users_are_registered_changed_and_paged(host: &Host, backend: &Backend) {
    let world = World::new(host, backend).await;
    let app = &world.app.uncompared();
    let post = |route, identifier: &str| {
        service(app, "POST", route).json(json!({ "identifier": identifier }))
    };
    let race = at_once((0..10).map(|_| post("/register", "Zoë'; --"))).await;
    assert_eq!((count(&race, 201), count(&race, 409)), (1, 9));
    post("/login", "zoë'; --").await.is(404);
    for unfit in ["", "a\0b", &"x".repeat(1025)] {
        post("/register", unfit).await.is(400);
    }

    let zoe = login(&world.app, "Zoë'; --").await;
    let login_id = &world.patch(&zoe.id, json!({})).await["logins"][0]["id"];
    let login = json!({ "id": login_id, "kind": "application", "issuer": "", "key": "Zoë'; --" });
    let mut expected = json!({ "id": zoe.id, "identifier": "Zoë'; --", "name": null, "role": "default", "admin": false, "disabled": false, "logins": [login] });
    for change in [
        json!({}),
        json!({ "name": "Z", "role": "editor" }),
        json!({ "admin": true }),
        json!({ "name": null }),
    ] {
        expected.as_object_mut().unwrap().extend(change.as_object().unwrap().clone());
        assert_eq!(world.patch(&zoe.id, change).await, expected);
    }
    for unfit in
        [json!({ "disable": true }), json!({ "disabled": null }), json!({ "role": "" }), json!([])]
    {
        service(&world.app, "PATCH", &format!("/users/{}", zoe.id)).json(unfit).await.is(400);
    }
    for (method, route) in [
        ("GET", "/users/x"),
        ("GET", "/users/%00"),
        ("PATCH", "/users/x"),
        ("DELETE", "/users/x/sessions"),
    ] {
        service(&world.app, method, route).json(json!({})).await.is(404);
    }
    let authenticate = |token: &str| {
        service(&world.app, "POST", "/authenticate").json(json!({ "access_token": token }))
    };
    assert_eq!(
        authenticate(&zoe.access).await.json(),
        json!({ "active": true, "user": expected, "rights": { "admin": true } })
    );
    assert_eq!(authenticate(&zoe.refresh).await.json(), json!({ "active": false }));

    for n in 0..100 {
        world.accounts.register(&n.to_string()).await.unwrap();
    }
    let first = service(app, "GET", "/users").await.is(200);
    let second =
        service(app, "GET", &format!("/users?after={}", first.string("/next"))).await.json();
    let ids = |page: &Value| {
        page["users"]
            .as_array()
            .unwrap()
            .iter()
            .map(|user| user["id"].to_string())
            .collect::<Vec<_>>()
    };
    let all: std::collections::HashSet<_> =
        [ids(&first.json()), ids(&second)].concat().into_iter().collect();
    assert_eq!((all.len(), ids(&second).len(), &second["next"]), (101, 1, &Value::Null));
}

async fn assets_have_access_lists(host: &Host, backend: &Backend) {
    let world = World::new(host, backend).await;
    let (app, root) = (&world.app, world.member("root", json!({ "admin": true })).await);
    let (ann, bob) = (register(app, "ann").await, register(app, "bob").await);
    let list =
        json!({ "public": [], "users": { &ann.id: ["read"] }, "groups": { "team/é": ["write"] } });
    world.put("/assets/plan", list.clone()).await;
    world.put("/assets/logo", json!({ "public": ["read"] })).await;
    world.put("/groups/team%2F%C3%A9", json!({ "members": [bob.id] })).await;
    assert_eq!(service(app, "GET", "/assets/plan").await.json(), list);
    service(app, "PUT", "/assets/plan").json(json!({ "public": ["all"] })).await.is(400);

    let allowed = async |token: Option<&str>, asset: &str, access: &str| {
        let body = json!({ "access_token": token, "asset_id": asset, "access_type": access });
        service(app, "POST", "/authorize").json(body).await.is(200).json()["allowed"] == true
    };
    for (token, asset, may_read, may_write) in [
        (Some(&*ann.access), "plan", true, false),
        (Some(&bob.access), "plan", false, true),
        (Some(&root.access), "plan", true, true),
        (Some(&root.access), "unknown", false, false),
        (None, "plan", false, false),
        (None, "logo", true, false),
        (Some("forged"), "logo", false, false),
    ] {
        assert_eq!(
            (allowed(token, asset, "read").await, allowed(token, asset, "write").await),
            (may_read, may_write),
            "{asset}"
        );
    }
    for route in ["/groups/team%2F%C3%A9", "/assets/logo", "/roles/root"] {
        service(app, "GET", route).await.is(200);
        service(app, "DELETE", route).await.is(204);
        service(app, "GET", route).await.is(404);
    }
    assert!(
        !allowed(Some(&bob.access), "plan", "write").await
            && !allowed(Some(&root.access), "plan", "read").await
    );
}

#[test]
fn no_kind_of_token_stands_in_for_another() {
    on_both(async |host| {
        let backend = Backend::sqlite();
        // This guard has the very key that signs refresh tokens.
        let world = World::with(host, backend.builder().await, |_| {
            App::new().route("/plain", token_guard())
        })
        .await;
        let ann = world.member("ann", json!({ "createShare": true })).await;
        let (share_id, share) = world.share(&ann, json!({ "rights": {} })).await;
        for token in [&ann.refresh, &share] {
            for path in ["/private", "/api/auth/me", "/plain", "/api/service/users"] {
                world.app.get(path).bearer(token).await.is(401);
            }
        }
        for token in [&ann.access, &share] {
            refresh(&world.app, token).await.is(401);
        }
        for token in [&ann.access, &ann.refresh, &share_id] {
            world.auth("POST", "/refresh").json(json!({ "shares": [token] })).await.is(400);
        }
        world
            .app
            .get("/api/service/users")
            .bearer(&ann.access)
            .await
            .refused(401, "service_key_wrong");
        world.app.get("/api/service/unknown").await.refused(401, "no_service_key");

        let claims = part_of(&ann.access, 1);
        let names: Vec<_> = claims.as_object().unwrap().keys().collect();
        assert_eq!(
            names,
            [
                "aud",
                "auth_time",
                "basis",
                "client_id",
                "exp",
                "iat",
                "iss",
                "jti",
                "rights",
                "roles",
                "sid",
                "sub"
            ]
        );
        assert_eq!(part_of(&ann.access, 0)["typ"], "at+jwt");
    });
}

#[test]
fn a_cross_site_change_with_good_cookies_gets_403() {
    on_both(async |host| {
        let builder = Backend::Memory
            .builder()
            .await
            .same_origin(SameOrigin::new().trust("https://admin.example").unwrap());
        let world = World::with(host, builder, |_| App::new()).await;
        let browser = Browser::with("refresh", &register(&world.app, "ann").await.refresh);
        for origin in ["https://app.example", "https://admin.example"] {
            browser.send(world.auth("POST", "/refresh").header("origin", origin)).await.is(200);
        }
        for (method, path) in [
            ("POST", "/api/auth/refresh"),
            ("POST", "/api/auth/logout"),
            ("POST", "/api/auth/shares"),
            ("DELETE", "/api/auth/sessions"),
            ("POST", "/private"),
        ] {
            for (name, value) in
                [("sec-fetch-site", "cross-site"), ("origin", "https://evil.example")]
            {
                let reply = browser
                    .send(world.app.call(method, path).header(name, value))
                    .await
                    .refused(403, "cross_origin");
                assert!(reply.all("set-cookie").is_empty());
            }
        }
        browser.send(world.auth("GET", "/logout")).await.is(405);
        browser.send(world.auth("GET", "/me")).await.is(200);
    });
}

#[test]
fn cookies_follow_the_public_url_and_the_prefix() {
    on_both(async |host| {
        for (url, flags, path) in [
            ("https://app.example/outer/", "HttpOnly; SameSite=Lax; Secure", "/outer/id"),
            ("http://app.example", "HttpOnly; SameSite=Lax; Secure", "/id"),
            ("http://localhost:3000", "HttpOnly; SameSite=Lax", "/id"),
        ] {
            let accounts = Accounts::builder(url).prefix("/id/").build().await.unwrap();
            let app = host.serve(accounts.browser_routes().or(deny()));
            let browser = Browser::with(
                "refresh",
                &accounts.register("ann").await.unwrap().tokens.refresh_token,
            );
            let reply = browser.send(app.post("/id/refresh")).await.is(200);
            let attributes: Vec<_> = reply
                .all("set-cookie")
                .iter()
                .map(|cookie| cookie.split_once("; ").unwrap().1)
                .collect();
            assert_eq!(
                attributes,
                [
                    format!("{flags}; Path=/; Max-Age=900"),
                    format!("{flags}; Path={path}; Max-Age=2592000")
                ]
            );
            assert_eq!(
                (reply.all("cache-control"), reply.json().get("tokens")),
                (vec!["private, no-store"], None)
            );

            assert_eq!(
                browser.send(app.post("/id/logout")).await.is(204).all("set-cookie").len(),
                3
            );
            assert_eq!(browser.cookie_count(), 0);
            app.get("/elsewhere").await.is(404);
        }
    });
}

#[test]
fn bodies_are_limited_and_errors_quote_no_token() {
    on_both(async |host| {
        let world = World::new(host, &Backend::Memory).await;
        let reply =
            world.auth("POST", "/refresh").json(json!({ "shares": "a-token" })).await.is(400);
        assert!(
            reply.text.contains("expected a sequence") && !reply.text.contains("a-token"),
            "{}",
            reply.text
        );
        let padded = |length: usize| "{}".to_owned() + &" ".repeat(length - 2);
        world.auth("POST", "/refresh").body(padded(65_536)).await.is(401);
        world.auth("POST", "/refresh").chunked(&padded(65_537)).await.is(413);
        service(&world.app, "PUT", "/roles/x").body(padded(4 << 20)).await.is(204);
        let oversized = service(&world.app, "PUT", "/roles/x")
            .header("content-length", ((4 << 20) + 1).to_string());
        oversized.stream(futures_util::stream::pending()).await.is(413);
        world.auth("GET", "/signin").await.is(404);
    });
}

#[tokio::test]
async fn unfit_settings_are_set_up_errors() {
    let message = async |builder: gatelayer::accounts::AccountsBuilder| {
        builder.build().await.unwrap_err().to_string()
    };
    let site = || Accounts::builder("https://app.example");
    assert!(message(Accounts::builder("app.example")).await.contains("public URL"));
    assert!(message(site().prefix("/a;b")).await.contains("plain path"));
    assert!(message(site().access_lifetime(std::time::Duration::ZERO)).await.contains("lifetime"));
    let folder = tempfile::tempdir().unwrap();
    assert!(
        message(
            site().store(gatelayer::stores::SqlStore::open(&sqlite_url(&folder)).await.unwrap())
        )
        .await
        .contains("needs keys")
    );
    assert!(gatelayer::accounts::AccountKeys::new(key(), key()).is_err());
    let accounts = site().build().await.unwrap();
    assert!(accounts.service_routes("").is_err() && accounts.password_login().is_err());
}
