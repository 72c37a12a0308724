use gatelayer::accounts::{Access, collection};
use gatelayer::{Guard, permission};
use serde_json::json;

use super::contract;
use super::world::*;
use crate::harness::*;

contract!(
    a_share_lives_in_a_cookie_until_revoked,
    a_share_never_exceeds_its_creator,
    large_rights_travel_by_reference
);

async fn world(host: &Host, backend: &Backend) -> World {
    World::with(host, backend.builder().await, |accounts| {
        App::new()
            .route("/c/{name}", accounts.access_token().and(collection(Access::Read, "name")))
            .route("/media", accounts.access_token().and(permission("readMedia")))
    })
    .await
}

async fn a_share_lives_in_a_cookie_until_revoked(host: &Host, backend: &Backend) {
    let world = world(host, backend).await;
    let ann = world.member("ann", json!({ "createShare": true, "readableCollections": "*" })).await;
    let bob = world.member("bob", json!({ "readMedia": true })).await;
    let (blog_id, blog) =
        world.share(&ann, json!({ "rights": { "readableCollections": ["blog"] } })).await;
    world.wait(1);
    let (_, news) = world
        .share(&ann, json!({ "rights": { "readableCollections": ["news"] }, "expires_in": 60 }))
        .await;
    let listed = world.auth("GET", "/shares").bearer(&ann.access).await.is(200);
    assert_eq!(
        (&listed.json()[0]["id"], &listed.json()[0]["expires_at"]),
        (&json!(blog_id), &json!(2_000_604_800))
    );
    assert!(!listed.text.contains(&blog));

    let guest = Browser::with("refresh", "dead");
    let post = |shares| world.auth("POST", "/refresh").json(json!({ "shares": shares }));
    guest.send(post([&blog])).await.is(200);
    let both = guest.send(post([&news])).await.is(200).json();
    assert_eq!(
        both,
        json!({ "user": null, "rights": { "readableCollections": ["blog", "news"] }, "expires_in": 60 })
    );
    assert_eq!(guest.cookie("shares"), Some(format!("{blog},{news}")));
    assert_eq!(
        guest.send(world.auth("POST", "/refresh")).await.all("set-cookie").len(),
        1,
        "only `access` changes"
    );
    guest.send(world.app.get("/c/blog")).await.anonymous();
    guest.send(world.app.get("/c/drafts")).await.is(403);
    guest.send(world.auth("GET", "/sessions")).await.is(403);

    let member = Browser::with("refresh", &bob.refresh);
    assert_eq!(
        member.send(post([&blog])).await.json()["rights"],
        json!({ "readMedia": true, "readableCollections": ["blog"] })
    );

    world.wait(60);
    guest.send(world.app.get("/c/news")).await.refused(401, "token_expired");
    guest.send(world.auth("POST", "/refresh")).await.is(200);
    assert_eq!(guest.cookie("shares"), Some(blog.clone()));
    world.auth("DELETE", &format!("/shares/{blog_id}")).bearer(&bob.access).await.is(404);
    world.auth("DELETE", &format!("/shares/{blog_id}")).bearer(&ann.access).await.is(204);
    guest.send(world.auth("GET", "/me")).await.is(401);
    assert_eq!(
        member.send(world.auth("GET", "/me")).await.json()["rights"],
        json!({ "readMedia": true })
    );
    guest.send(post([&blog])).await.is(400);
    guest.send(world.auth("POST", "/refresh")).await.is(401);
    assert_eq!(guest.cookie("shares"), None);
}

async fn a_share_never_exceeds_its_creator(host: &Host, backend: &Backend) {
    let world = world(host, backend).await;
    let ann = world.member("ann", json!({ "admin": true, "createShare": true, "readMedia": true, "readableCollections": ["blog"] })).await;
    let create = |token: &str, body| world.auth("POST", "/shares").bearer(token).json(body);
    for rights in [
        json!({ "admin": true }),
        json!({ "readableCollections": "*" }),
        json!({ "writableCollections": ["blog"] }),
    ] {
        create(&ann.access, json!({ "rights": rights })).await.refused(403, "beyond_rights");
    }
    for unfit in [
        json!({ "rights": {}, "expires_in": 0 }),
        json!({ "rights": {}, "expires_in": u64::MAX }),
        json!({ "rights": {}, "expiresIn": 5 }),
    ] {
        create(&ann.access, unfit).await.is(400);
    }
    let everything =
        json!({ "createShare": true, "readMedia": true, "readableCollections": ["blog"] });
    let (_, token) = world.share(&ann, json!({ "rights": everything })).await;
    let post = || world.auth("POST", "/refresh").json(json!({ "shares": [token] }));

    // Neither a guest nor a member can pass a share on, and so outlast its revocation.
    for holder in
        [Browser::default(), Browser::with("refresh", &register(&world.app, "bob").await.refresh)]
    {
        holder.send(post()).await.is(200);
        create(&holder.cookie("access").unwrap(), json!({ "rights": { "readMedia": true } }))
            .await
            .is(403);
    }
    world.put("/roles/ann", json!({ "readMedia": true })).await;
    assert_eq!(post().await.is(200).json()["rights"], json!({ "readMedia": true }));
    world.patch(&ann.id, json!({ "disabled": true })).await;
    post().await.is(400);
}

async fn large_rights_travel_by_reference(host: &Host, backend: &Backend) {
    let world = world(host, backend).await;
    let ids: Vec<_> = (0..10_000).map(|n| format!("entity-{n}")).collect();
    let rights = json!({ "createShare": true, "readMedia": true, "readableCollections": ["blog"], "readableEntities": { "specificEntities": ids } });
    let ann = world.member("ann", rights).await;
    let browser = Browser::with("refresh", &ann.refresh);
    let reply = browser.send(world.auth("POST", "/refresh")).await.is(200);
    assert_eq!(
        reply.json()["rights"]["readableEntities"]["specificEntities"].as_array().unwrap().len(),
        10_000
    );
    assert!(part_of(&browser.cookie("access").unwrap(), 1)["rights_ref"].is_string());
    for (path, status) in [("/media", 200), ("/c/blog", 200), ("/c/news", 403)] {
        browser.send(world.app.get(path)).await.is(status);
    }
}

#[tokio::test]
async fn an_account_has_room_for_a_thousand_shares() {
    use gatelayer::accounts::Rights;
    let accounts = Backend::Memory.builder().await.build().await.unwrap();
    accounts
        .put_role(
            "default",
            &Rights::new().with_flag("createShare").with_all_entities(Access::Read),
        )
        .await
        .unwrap();
    let ann = accounts.register("ann").await.unwrap().account.id;
    let huge = Rights::new().with_entity(Access::Read, "x".repeat(1 << 20));
    assert!(
        accounts.create_share(&ann, &huge, None).await.unwrap_err().to_string().contains("limit")
    );
    for n in 0..=1_000 {
        assert_eq!(accounts.create_share(&ann, &Rights::new(), None).await.is_ok(), n < 1_000);
    }
}

#[test]
fn a_browser_keeps_its_newest_fifty_shares_in_cookies_that_fit() {
    on_both(async |host| {
        let world = world(host, &Backend::Memory).await;
        let ann =
            world.member("ann", json!({ "createShare": true, "readableCollections": "*" })).await;
        let (guest, mut tokens) = (Browser::default(), Vec::new());
        for n in 0..52 {
            tokens.push(world.share(&ann, json!({ "rights": { "readableCollections": [format!("a-long-collection-{n}")] } })).await.1);
            guest
                .send(world.auth("POST", "/refresh").json(json!({ "shares": [tokens[n]] })))
                .await
                .is(200);
        }
        assert_eq!(guest.cookie("shares"), Some(tokens[2..].join(",")));
        guest.send(world.app.get("/c/a-long-collection-51")).await.is(200);
        world.auth("POST", "/refresh").json(json!({ "shares": tokens })).await.is(400);
    });
}
