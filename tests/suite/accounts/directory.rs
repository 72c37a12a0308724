//! Finding and erasing accounts, and changing groups and access lists in parallel.

use serde_json::{Value, json};

use super::contract;
use super::world::*;
use crate::harness::*;

contract!(
    a_deleted_account_leaves_nothing,
    parallel_changes_to_a_group_and_a_list_all_count,
    names_come_in_pages,
    accounts_are_found_by_any_login
);

async fn a_deleted_account_leaves_nothing(host: &Host, backend: &Backend) {
    let world = World::new(host, backend).await;
    let (app, rights) = (&world.app, json!({ "createShare": true, "readMedia": true }));
    let (ann, bob) = (world.member("ann", rights.clone()).await, world.member("bob", rights).await);
    let shared = json!({ "rights": { "readMedia": true } });
    let ((id, anns), (_, bobs)) =
        (world.share(&ann, shared.clone()).await, world.share(&bob, shared).await);
    world.put("/groups/staff", json!({ "members": [ann.id, bob.id] })).await;
    let user = format!("/users/{}", ann.id);
    assert_eq!(service(app, "GET", &format!("{user}/shares")).await.string("/0/id"), id);
    service(app, "DELETE", &format!("{user}/shares/")).await.is(404);

    service(app, "DELETE", &user).await.is(204);
    for (method, route) in [("GET", ""), ("DELETE", ""), ("GET", "/shares"), ("DELETE", "/shares")]
    {
        service(app, method, &format!("{user}{route}")).await.is(404);
    }
    refresh(app, &ann.refresh).await.is(401);
    assert!(world.accounts.sessions(&ann.id).await.unwrap().is_empty());
    assert!(world.accounts.shares(&ann.id).await.unwrap().is_empty());
    assert_eq!(service(app, "GET", "/groups/staff").await.json(), json!({ "members": [bob.id] }));
    for (share, status) in [(&anns, 400), (&bobs, 200)] {
        world.auth("POST", "/refresh").json(json!({ "shares": [share] })).await.is(status);
    }
    assert_ne!(register(app, "ann").await.id, ann.id);

    service(app, "DELETE", &format!("/users/{}/shares", bob.id)).await.is(204);
    world.auth("POST", "/refresh").json(json!({ "shares": [bobs] })).await.is(400);
    refresh(app, &bob.refresh).await.is(200);
}

async fn parallel_changes_to_a_group_and_a_list_all_count(host: &Host, backend: &Backend) {
    let routes = |accounts: &gatelayer::accounts::Accounts| {
        App::new().route(
            "/staff",
            gatelayer::Guard::and(accounts.access_token(), accounts.member_of("staff")),
        )
    };
    let world = World::with(host, backend.builder().await, routes).await;
    let (app, mut members) = (&world.app, Vec::new());
    for n in 0..20 {
        members.push(register(app, &format!("user {n}")).await);
    }
    let membership =
        |method, who: &Member| service(app, method, &format!("/groups/staff/members/{}", who.id));
    let twice = members.iter().chain(&members).map(|who| membership("PUT", who));
    assert_eq!(count(&at_once(twice).await, 204), 40);
    assert_eq!(
        count(&at_once(members[10..].iter().map(|who| membership("DELETE", who))).await, 204),
        10
    );
    for (n, who) in members.iter().enumerate() {
        app.get("/staff").bearer(&who.access).await.is(if n < 10 { 200 } else { 403 });
    }
    service(app, "DELETE", "/groups/staff/members/").await.is(404);
    assert_eq!(world.accounts.group("staff").await.unwrap().unwrap().len(), 10);

    let change = |body: Value| service(&app.uncompared(), "PATCH", "/assets/plan").json(body);
    change(json!({ "grant": { "public": ["read"] } })).await.is(404);
    world.put("/assets/plan", json!({ "public": ["read"] })).await;
    let grants =
        members.iter().map(|who| change(json!({ "grant": { "users": { &who.id: ["write"] } } })));
    let revoke = change(json!({ "revoke": { "public": ["read"] } }));
    assert_eq!(count(&at_once(grants.chain([revoke])).await, 200), 21);
    let list = service(&app.uncompared(), "GET", "/assets/plan").await.json();
    assert_eq!(list["users"].as_object().unwrap().len(), 20);
    assert!(
        !world.accounts.authorize(None, "plan", gatelayer::accounts::Access::Read).await.unwrap()
    );
}

async fn names_come_in_pages(host: &Host, backend: &Backend) {
    let world = World::new(host, backend).await;
    for (kind, body) in [("roles", json!({})), ("groups", json!({ "members": [] }))] {
        let mut names: Vec<_> =
            (0..101).map(|n| format!("{}-{n}", ["a", "B", "_"][n % 3])).collect();
        for name in &names {
            world.put(&format!("/{kind}/{name}"), body.clone()).await;
        }
        let first = service(&world.app, "GET", &format!("/{kind}")).await;
        let last =
            service(&world.app, "GET", &format!("/{kind}?after={}", first.string("/next"))).await;
        assert_eq!(last.json()["next"], Value::Null);
        let of =
            |page: Reply| serde_json::from_value::<Vec<String>>(page.json()[kind].take()).unwrap();
        let mut listed = [of(first), of(last)].concat();
        listed.sort();
        names.sort();
        assert_eq!(listed, names);
    }
}

async fn accounts_are_found_by_any_login(host: &Host, backend: &Backend) {
    let world = with_password_users(host, backend.builder().await, &SlowStore::new()).await;
    let app = &world.app.uncompared();
    let (by_password, _) =
        (world.accounts.password_account("ann").await.unwrap(), register(app, "ann").await);
    register(app, "Ann").await;
    let found = service(app, "GET", "/users?identifier=ann").await.json()["users"].take();
    let mut logins: Vec<_> =
        found.as_array().unwrap().iter().map(|user| &user["logins"][0]).collect();
    logins.sort_by_key(|login| login["kind"].to_string());
    assert_eq!(logins.len(), 2);
    assert_eq!(logins[0]["kind"], "application");
    let password =
        json!({ "id": by_password.logins[0].id, "kind": "password", "issuer": "", "key": "ann" });
    assert_eq!(*logins[1], password);
    for nobody in ["an", "", "%25", "%00"] {
        let reply = service(app, "GET", &format!("/users?identifier={nobody}")).await.is(200);
        assert_eq!(reply.json()["users"], json!([]));
    }
}
