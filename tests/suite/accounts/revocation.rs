//! The watched guard, in the process that has the store and in one that has only a URL.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};

use gatelayer::accounts::remote::AuthClient;
use gatelayer::accounts::{Access, Accounts, EntityLookup, WatchedToken, collection};
use gatelayer::{Guard, Outcome, from_fn, permission};
use http_body_util::BodyExt;
use serde_json::json;

use super::contract;
use super::world::*;
use crate::harness::*;

contract!(each_kind_of_revocation_is_seen, a_stream_ends_with_its_token);

pub(crate) fn watched_routes(guard: WatchedToken) -> App {
    let for_handler = guard.clone();
    let lend = from_fn(async move |request| {
        Ok(Outcome::allow_as(request.require_identity()?.clone().attach(for_handler.clone())))
    });
    App::new()
        .route("/media", guard.clone().and(permission("readMedia")))
        .route("/admin", guard.clone().and(permission("admin")))
        .route("/c/{name}", guard.clone().and(collection(Access::Read, "name")))
        .handled("/events", Handler::Events, [guard.and(lend).boxed()])
}

pub(crate) async fn becomes(app: &Client, path: &str, token: &str, status: u16) {
    eventually(async || app.uncompared().get(path).bearer(token).await.status == status).await;
}

async fn watched_world(host: &Host, backend: &Backend) -> World {
    World::with(host, backend.builder().await, |accounts| {
        watched_routes(accounts.watched_access_token())
    })
    .await
}

async fn each_kind_of_revocation_is_seen(host: &Host, backend: &Backend) {
    let world = watched_world(host, backend).await;
    // A new log vouches for no token of its own age.
    world.wait(600);
    let (app, rights) = (&world.app, json!({ "readMedia": true, "createShare": true }));
    let bystander = world.member("bystander", rights.clone()).await;
    for (name, method, route, body, status) in [
        ("ann", "DELETE", "/users/{id}/sessions", json!({}), 401),
        ("bob", "PATCH", "/users/{id}", json!({ "disabled": true }), 401),
        ("cy", "DELETE", "/users/{id}", json!({}), 401),
        ("di", "PATCH", "/users/{id}", json!({ "role": "default" }), 403),
        ("ed", "PUT", "/roles/ed", json!({ "createShare": true }), 403),
        ("flo", "DELETE", "/roles/flo", json!({}), 403),
    ] {
        let member = world.member(name, rights.clone()).await;
        let (_, share) = world.share(&member, json!({ "rights": { "readMedia": true } })).await;
        let guest = world.accounts.refresh(None, &[&share]).await.unwrap().access_token;
        for token in [&member.access, &guest] {
            becomes(app, "/media", token, 200).await;
        }
        let change = service(app, method, &route.replace("{id}", &member.id)).json(body).await;
        assert!(change.status < 300, "{change:?}");
        becomes(app, "/media", &member.access, status).await;
        if name == "ann" {
            app.get("/media").bearer(&guest).await.is(200);
            service(app, "DELETE", &format!("/users/{}/shares", member.id)).await.is(204);
        }
        eventually(async || app.uncompared().get("/media").bearer(&guest).await.status != 200)
            .await;
        app.get("/private").bearer(&member.access).await.is(200);
    }

    world.patch(&bystander.id, json!({ "admin": true })).await;
    let admin = login(app, "bystander").await;
    becomes(app, "/admin", &admin.access, 200).await;
    world.patch(&bystander.id, json!({ "admin": false })).await;
    becomes(app, "/admin", &admin.access, 403).await;
    world.auth("POST", "/logout").bearer(&admin.access).await.is(204);
    becomes(app, "/media", &admin.access, 401).await;
    app.get("/media").bearer(&bystander.access).await.allowed_as(&bystander.id);

    // Undoing a change gives the token back what it had.
    for (disabled, status) in [(true, 401), (false, 200)] {
        world.patch(&bystander.id, json!({ "disabled": disabled })).await;
        becomes(app, "/media", &bystander.access, status).await;
    }
    service(app, "DELETE", "/sessions").await.is(204);
    becomes(app, "/media", &bystander.access, 401).await;
}

/// Opens the stream, has `end` take the token away, and waits for the stream's end.
pub(super) async fn assert_stream_ends(app: &Client, token: &str, end: impl AsyncFnOnce()) {
    let mut events = app.get("/events").bearer(token).open().await.unwrap().into_body();
    assert_eq!(events.frame().await.unwrap().unwrap().into_data().unwrap(), "data: hello\n\n");
    let early = tokio::time::timeout(std::time::Duration::from_millis(500), events.frame()).await;
    assert!(early.is_err(), "the stream ended by itself");
    end().await;
    assert!(events.frame().await.is_none());
}

async fn a_stream_ends_with_its_token(host: &Host, backend: &Backend) {
    let world = watched_world(host, backend).await;
    let rights = json!({ "readMedia": true, "createShare": true });
    let (app, ann) = (&world.app, world.member("ann", rights).await);
    let narrow = async || world.put("/roles/ann", json!({ "readMedia": true })).await;
    assert_stream_ends(app, &ann.access, narrow).await;
    let ann = login(app, "ann").await;
    assert_stream_ends(app, &ann.access, async || {
        world.accounts.end_sessions(&ann.id).await.unwrap()
    })
    .await;
    assert_stream_ends(app, &login(app, "ann").await.access, async || world.wait(900)).await;
}

#[test]
fn the_server_is_asked_only_about_tokens_that_a_change_touched_and_once() {
    on_both(async |host| {
        let keys = Accounts::builder("https://app.example");
        let (accounts, questions) = (keys.build().await.unwrap(), Arc::new(AtomicUsize::new(0)));
        let counter = questions.clone();
        let counting = from_fn(async move |request| {
            counter.fetch_add(usize::from(request.path().ends_with("/ruling")), SeqCst);
            Ok(Outcome::allow())
        });
        let routes = counting.and(accounts.service_routes(SERVICE_KEY).unwrap());
        let server = host.serve(App::new().endpoint("/api/service", routes)).uncompared();
        service(&server, "PUT", "/roles/default").json(json!({ "readMedia": true })).await.is(204);
        let [ann, bob, cy] = [
            register(&server, "ann").await,
            register(&server, "bob").await,
            register(&server, "cy").await,
        ];
        accounts.end_sessions(&cy.id).await.unwrap();

        let client = AuthClient::new(&format!("http://{}", server.address), SERVICE_KEY).unwrap();
        let app = host.serve(watched_routes(client.watched_access_token("gatelayer"))).uncompared();
        app.get("/media").bearer(&cy.access).await.refused(401, "session_ended");
        let calls = |token: &str| Vec::from_iter((0..50).map(|_| app.get("/media").bearer(token)));
        assert_eq!(
            (count(&at_once(calls(&ann.access)).await, 200), questions.load(SeqCst)),
            (50, 0)
        );

        service(&server, "PATCH", &format!("/users/{}", bob.id))
            .json(json!({ "role": "x" }))
            .await
            .is(200);
        becomes(&app, "/media", &bob.access, 403).await;
        assert_eq!(count(&at_once(calls(&bob.access)).await, 403), 50);
        assert_eq!(
            (count(&at_once(calls(&ann.access)).await, 200), questions.load(SeqCst)),
            (50, 1)
        );

        let other = host.serve(client.watched_access_token("another audience"));
        other.get("/").bearer(&ann.access).await.is(401);
        let keyless = AuthClient::new(&format!("http://{}", server.address), "wrong").unwrap();
        let keyless = host.serve(keyless.watched_access_token("gatelayer"));
        keyless.get("/").bearer(&ann.access).await.refused(503, "keys_unavailable");
        keyless.get("/").await.is(401);
    });
}

#[test]
fn large_rights_narrow_too_and_a_trimmed_log_revives_no_token() {
    on_both(async |host| {
        let backend = Backend::sqlite();
        let builder =
            backend.builder().await.access_lifetime(std::time::Duration::from_secs(3_600));
        let world =
            World::with(host, builder, |accounts| watched_routes(accounts.watched_access_token()))
                .await;
        let long = "long".repeat(2_000);
        let ann = world.member("ann", json!({ "readableCollections": ["blog", long] })).await;
        becomes(&world.app, "/c/blog", &ann.access, 200).await;
        world.put("/roles/ann", json!({ "readableCollections": ["news", long] })).await;
        becomes(&world.app, "/c/blog", &ann.access, 403).await;

        let bob = world.member("bob", json!({ "readMedia": true })).await;
        world.accounts.end_sessions(&bob.id).await.unwrap();
        // As a process with a shorter lifetime would have trimmed it.
        let Backend::Sqlite(folder) = &backend else { unreachable!() };
        let trim = "DELETE FROM gatelayer_revocations; UPDATE gatelayer_revocation_log SET complete_since = 2000000060000";
        run_sql(&format!("sqlite://{}/0.db", folder.path().display()), trim).await;
        tokio::time::sleep(std::time::Duration::from_millis(600)).await;
        becomes(&world.app, "/media", &bob.access, 401).await;
    });
}

#[test]
fn a_share_that_is_revoked_while_it_is_ruled_on_stays_revoked() {
    on_both(async |host| {
        // The lookup runs after the share was read, and before the ruling is made.
        let victim = Arc::new(Mutex::new(None::<(Accounts, String)>));
        let shared = victim.clone();
        let lookup = EntityLookup::new(async move |_| {
            let victim = shared.lock().unwrap().take();
            if let Some((accounts, creator)) = victim {
                accounts.revoke_shares(&creator).await.unwrap();
            }
            Ok(Some("blog".into()))
        });
        let builder = Backend::Memory.builder().await.entity_lookup(lookup);
        let world =
            World::with(host, builder, |accounts| watched_routes(accounts.watched_access_token()))
                .await;
        let own = json!({ "entitiesFromCollection": ["blog"] });
        let ann = world
            .member(
                "ann",
                json!({ "createShare": true, "readMedia": true, "readableEntities": own }),
            )
            .await;
        let rights =
            json!({ "readMedia": true, "readableEntities": { "specificEntities": ["post"] } });
        let (_, share) = world.share(&ann, json!({ "rights": rights })).await;
        let guest = world.accounts.refresh(None, &[&share]).await.unwrap().access_token;
        tokio::time::sleep(std::time::Duration::from_millis(300)).await;

        *victim.lock().unwrap() = Some((world.accounts.clone(), ann.id));
        world.app.get("/media").bearer(&guest).await.is(200);
        becomes(&world.app, "/media", &guest, 401).await;
    });
}

#[test]
fn a_new_database_vouches_for_no_token_of_the_old_one() {
    on_both(async |host| {
        let (backend, keys) = (Backend::sqlite(), new_keys());
        let mut worlds = Vec::new();
        for _ in 0..2 {
            let builder = backend.builder().await.keys(keys.clone());
            worlds.push(
                World::with(host, builder, |accounts| {
                    watched_routes(accounts.watched_access_token())
                })
                .await,
            );
        }
        let ann = worlds[0].member("ann", json!({ "readMedia": true })).await;
        tokio::time::sleep(std::time::Duration::from_millis(300)).await;
        worlds[0].app.get("/media").bearer(&ann.access).await.is(200);
        worlds[1].app.get("/media").bearer(&ann.access).await.is(401);
    });
}
