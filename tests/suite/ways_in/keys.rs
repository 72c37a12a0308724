use gatelayer::accounts::remote::AuthClient;
use gatelayer::accounts::{Access, Accounts, collection};
use gatelayer::{Guard, permission, role};

use super::*;
use crate::accounts::SERVICE_KEY;

contract!(a_key_has_some_of_its_owners_rights_and_nothing_else);

fn routes(accounts: &Accounts) -> App {
    let who = accounts.access_token().or(accounts.user_key().unwrap());
    App::new()
        .route("/export", who.clone().and(permission("export")))
        .route("/publish", who.clone().and(permission("publish")))
        .route("/c/{name}", who.clone().and(collection(Access::Read, "name")))
        .route("/role", who.clone().and(role("default")))
        .route("/group", who.clone().and(accounts.member_of("staff")))
        .route("/asset/{id}", who.and(accounts.asset_access(Access::Read, "id")))
}

async fn a_key_has_some_of_its_owners_rights_and_nothing_else(host: &Host, backend: &Backend) {
    let site = Site::with(host, backend.builder().await, all_ways, routes).await;
    let (world, ann, bob) = (&site.world, site.visitor(), site.visitor());
    world
        .put(
            "/roles/default",
            json!({ "export": true, "publish": true, "readableCollections": "*" }),
        )
        .await;
    let id = ann.show_badge("ann").await.is(200).string("/user/id");
    bob.show_badge("bob").await.is(200);
    world.put("/groups/staff", json!({ "members": [id] })).await;
    world.put("/assets/plan", json!({ "users": { &id: ["read"] } })).await;

    let rights = json!({ "export": true, "readableCollections": ["blog"] });
    let make = async |more: Value| {
        let mut asked = json!({ "name": "backup", "rights": rights });
        asked.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        ann.post("/keys", asked).await
    };
    for beyond in [json!({ "admin": true }), json!({ "writableCollections": ["blog"] })] {
        make(json!({ "rights": beyond })).await.refused(403, "beyond_rights");
    }
    for unfit in [
        json!({ "name": "" }),
        json!({ "expires_in": 0 }),
        json!({ "expires_in": u64::MAX }),
        json!({ "expires": 1 }),
    ] {
        make(unfit).await.is(400);
    }
    let (new, brief) =
        (make(json!({})).await.is(201), make(json!({ "expires_in": 60 })).await.is(201));
    let (key, brief) = (new.string("/key"), brief.string("/key"));
    let by = |key: &str, path: &str| world.app.get(path).header("x-api-key", key);
    assert!(key.starts_with("test_"));
    by(&key, "/export").await.allowed_as(&id);
    by(&key, "/c/blog").await.is(200);
    for path in ["/publish", "/c/diary", "/role", "/group", "/asset/plan"] {
        ann.open(path).await.is(200);
        by(&key, path).await.is(403);
    }
    for path in ["/recent", "/strong", "/private", "/api/auth/me", "/api/auth/keys"] {
        by(&key, path).await.is(401);
        world.app.get(path).bearer(&key).await.is(401);
    }
    by(&format!("{}x", &key[..key.len() - 2]), "/export").await.refused(401, "api_key_malformed");
    let server = AuthClient::new(&format!("http://{}", world.app.address), SERVICE_KEY).unwrap();
    let caller = server.authenticate_key(&key).await.unwrap().unwrap();
    assert_eq!((caller.account.unwrap().id, json!(caller.rights)), (id.clone(), rights.clone()));

    by(&brief, "/export").await.is(200);
    world.wait(60);
    by(&brief, "/export").await.is(401);
    let listed = json!([{ "id": new.string("/id"), "name": "backup", "rights": rights, "created_at": 2_000_000_000, "expires_at": null }]);
    assert_eq!(ann.call("GET", "/keys").await.json(), listed);
    assert!(world.accounts.remove_expired().await.unwrap() >= 1);

    world.put("/roles/default", json!({ "readableCollections": "*" })).await;
    by(&key, "/export").await.is(403);
    world.patch(&id, json!({ "disabled": true })).await;
    by(&key, "/c/blog").await.is(401);
    world.patch(&id, json!({ "disabled": false })).await;
    let route = format!("/keys/{}", new.string("/id"));
    bob.call("DELETE", &route).await.is(404);
    by(&key, "/c/blog").await.is(200);
    ann.call("DELETE", &route).await.is(204);
    assert!(server.authenticate_key(&key).await.unwrap().is_none());

    let last = make(json!({ "rights": {} })).await.is(201).string("/key");
    service(&world.app, "DELETE", &format!("/users/{id}/keys/")).await.is(404);
    by(&last, "/export").await.is(403);
    server.revoke_user_keys(&id).await.unwrap();
    by(&last, "/export").await.is(401);
}
