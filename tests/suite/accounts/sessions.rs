use std::collections::HashSet;

use gatelayer::User;
use serde_json::json;

use super::contract;
use super::world::*;
use crate::harness::*;

contract!(
    rotation_has_a_grace_and_then_detects_theft,
    parallel_refreshes_get_one_successor,
    a_refused_refresh_rotates_nothing,
    sessions_are_listed_and_ended,
    sessions_expire_and_are_removed,
    a_password_login_starts_a_session,
);

async fn rotation_has_a_grace_and_then_detects_theft(host: &Host, backend: &Backend) {
    let world = World::new(host, backend).await;
    let (app, phone, laptop) =
        (&world.app, register(&world.app, "ann").await, login(&world.app, "ann").await);
    let second = Member::from(&refresh(app, &phone.refresh).await.is(200));
    world.wait(20);
    let third = Member::from(&refresh(app, &second.refresh).await.is(200));
    assert_eq!(HashSet::from([&phone.refresh, &second.refresh, &third.refresh]).len(), 3);

    // Each token's grace runs from when it was spent.
    world.wait(9);
    assert_eq!(Member::from(&refresh(app, &phone.refresh).await.is(200)).refresh, third.refresh);
    world.wait(1);
    assert_eq!(Member::from(&refresh(app, &second.refresh).await.is(200)).refresh, third.refresh);
    refresh(app, &phone.refresh).await.refused(401, "refresh_token_reused");

    refresh(app, &third.refresh).await.refused(401, "session_ended");
    world.auth("GET", "/me").bearer(&third.access).await.is(401);
    app.get("/live").bearer(&third.access).await.refused(401, "session_ended");
    app.get("/private").bearer(&third.access).await.allowed_as(&phone.id);
    refresh(app, &laptop.refresh).await.is(200);
}

async fn parallel_refreshes_get_one_successor(host: &Host, backend: &Backend) {
    let world = World::new(host, backend).await;
    let ann = register(&world.app, "ann").await;
    let replies = at_once((0..50).map(|_| refresh(&world.app, &ann.refresh))).await;
    let successors: HashSet<_> = replies.iter().map(|reply| Member::from(reply).refresh).collect();
    assert!(successors.len() == 1 && !successors.contains(&ann.refresh));
}

async fn a_refused_refresh_rotates_nothing(host: &Host, backend: &Backend) {
    let world = World::new(host, backend).await;
    let ann = register(&world.app, "ann").await;
    let with_dead_share = json!({ "refresh_token": ann.refresh, "shares": ["dead"] });
    world.auth("POST", "/refresh").json(with_dead_share).await.refused(400, "share_dead");
    world.patch(&ann.id, json!({ "disabled": true })).await;
    refresh(&world.app, &ann.refresh).await.refused(401, "user_disabled");
    world.auth("GET", "/me").bearer(&ann.access).await.is(401);
    service(&world.app, "POST", "/login").json(json!({ "identifier": "ann" })).await.is(403);

    world.patch(&ann.id, json!({ "disabled": false })).await;
    world.wait(60);
    refresh(&world.app, &ann.refresh).await.is(200);
}

async fn sessions_are_listed_and_ended(host: &Host, backend: &Backend) {
    let world = World::new(host, backend).await;
    let (app, bob) = (&world.app, register(&world.app, "bob").await);
    let mut devices = vec![register(app, "ann").await];
    for _ in 0..4 {
        world.wait(1);
        devices.push(login(app, "ann").await);
    }
    refresh(app, &devices[0].refresh).await.is(200);
    let own = |method, route: &str| world.auth(method, route).bearer(&devices[0].access);
    let listed = own("GET", "/sessions").await.is(200).json();
    let id = |at: usize| devices[at].session_id();
    assert_eq!(
        listed[0],
        json!({
            "id": id(0), "current": true, "created_at": 2_000_000_000, "last_used_at": 2_000_000_004,
            "method": "application", "second_factor": null, "user_agent": null, "address": null,
        })
    );
    assert_eq!((&listed[4]["id"], &listed[4]["current"]), (&json!(id(4)), &json!(false)));

    world.auth("DELETE", &format!("/sessions/{}", id(1))).bearer(&bob.access).await.is(404);
    own("DELETE", "/sessions/%00").await.is(404);
    own("DELETE", &format!("/sessions/{}", id(1))).await.is(204);
    world.auth("POST", "/logout").bearer(&devices[2].access).await.is(204);
    world
        .auth("POST", "/logout")
        .json(json!({ "refresh_token": devices[3].refresh }))
        .await
        .is(204);
    for ended in &devices[1..4] {
        refresh(app, &ended.refresh).await.is(401);
    }
    own("DELETE", "/sessions").await.is(204);
    assert_eq!(own("GET", "/sessions").await.json().as_array().unwrap().len(), 1);
    service(app, "DELETE", &format!("/users/{}/sessions", devices[0].id)).await.is(204);
    own("GET", "/sessions").await.is(401);
    refresh(app, &bob.refresh).await.is(200);
}

async fn sessions_expire_and_are_removed(host: &Host, backend: &Backend) {
    const DAY: u64 = 86_400;
    let world = World::new(host, backend).await;
    let (idle, busy) =
        (world.member("ann", json!({ "createShare": true })).await, login(&world.app, "ann").await);
    world.share(&idle, json!({ "rights": {} })).await;
    world.wait(899);
    world.app.get("/private").bearer(&idle.access).await.is(200);
    world.wait(1);
    world.app.get("/private").bearer(&idle.access).await.refused(401, "token_expired");
    assert_eq!(world.accounts.remove_expired().await.unwrap(), 0);

    let busy = Member::from(&refresh(&world.app, &busy.refresh).await.is(200));
    world.wait(30 * DAY - 900);
    refresh(&world.app, &idle.refresh).await.refused(401, "token_expired");
    assert_eq!(world.accounts.sessions(&idle.id).await.unwrap().len(), 1);
    if let Backend::Valkey(server) = backend {
        // It expires keys itself, by its own clock: all but the format's version and the log's counter.
        let lasting = r#"EVAL "local n = 0 for _, k in ipairs(redis.call('KEYS', '*')) do if redis.call('TTL', k) < 0 then n = n + 1 end end return n" 0"#;
        assert_eq!(server.ask(lasting).unwrap(), ":2");
    } else {
        assert_eq!(world.accounts.remove_expired().await.unwrap(), 2);
    }
    refresh(&world.app, &busy.refresh).await.is(200);
}

async fn a_password_login_starts_a_session(host: &Host, backend: &Backend) {
    let store = SlowStore::new();
    let world = with_password_users(host, backend.builder().await, &store).await;
    let (browser, right) = (Browser::default(), "username=ann&password=ann-password");
    browser.send(world.auth("POST", "/login").form("username=ann&password=x")).await.is(401);
    browser
        .send(world.auth("POST", "/login").form(right).header("sec-fetch-site", "cross-site"))
        .await
        .is(403);
    assert_eq!(browser.cookie_count(), 0);

    let reply = browser.send(world.auth("POST", "/login").form(right)).await.is(200);
    assert!(reply.json().get("tokens").is_none());
    let id = reply.string("/user/id");
    browser.send(world.auth("POST", "/login").form(right)).await.is(200);
    assert_eq!(world.accounts.sessions(&id).await.unwrap().len(), 1, "one session per device");
    assert_eq!(Member::from(&world.app.post("/token").form(right).await.is(200)).id, id);
    assert_ne!(register(&world.app, "ann").await.id, id, "kinds of login are never linked");

    let ann: User = store.users.get("ann").unwrap();
    store.broken.store(true, std::sync::atomic::Ordering::SeqCst);
    browser.send(world.auth("POST", "/refresh")).await.is(503);
    store.broken.store(false, std::sync::atomic::Ordering::SeqCst);
    browser.send(world.auth("POST", "/refresh")).await.is(200);
    store.users.insert(ann.with_disabled(true));
    browser.send(world.auth("POST", "/refresh")).await.refused(401, "user_disabled");
}
