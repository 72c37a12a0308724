//! Nothing that a caller can cause grows without bound.

use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use gatelayer::accounts::{Access, Rights};
use gatelayer::{Guard, TrustedProxies};
use serde_json::json;

use super::contract;
use super::world::*;
use crate::harness::*;

contract!(the_quota_of_shares_holds_in_a_race, an_account_keeps_its_freshest_sessions);

fn large_rights(name: &str, kib: usize) -> Rights {
    Rights::new()
        .with_collection(Access::Read, name)
        .with_collection(Access::Read, name.repeat(kib * 1024 / name.len()))
}

async fn sharer(world: &World) -> Member {
    world.member("ann", json!({ "createShare": true, "readableCollections": "*" })).await
}

async fn the_quota_of_shares_holds_in_a_race(host: &Host, backend: &Backend) {
    let world = World::new(host, backend).await;
    let (ann, app) = (sharer(&world).await, world.app.uncompared());
    let body = json!({ "rights": large_rights("a", 60), "expires_in": 1 });
    let create = || app.post("/api/auth/shares").bearer(&ann.access).json(body.clone());
    let race = at_once((0..40).map(|_| create())).await;
    assert_eq!((count(&race, 201), count(&race, 400)), (17, 23));

    world.wait(2);
    assert!(create().await.is(400).text.contains("an expired share counts"));
    world.accounts.remove_expired().await.unwrap();
    create().await.is(201);
}

#[test]
fn storage_follows_the_shares_and_not_their_subsets() {
    on_both(async |host| {
        let folder = tempfile::tempdir().unwrap();
        let url = sqlite_url(&folder);
        let world = World::with(host, in_database(&url).await, collection_route).await;
        let (ann, mut shares) = (sharer(&world).await, Vec::new());
        for n in 0..16 {
            shares.push(
                world.share(&ann, json!({ "rights": large_rights(&format!("c{n}"), 8) })).await,
            );
        }
        let stored = "SELECT SUM(length(body)) FROM gatelayer_documents";
        let before = sql_number(&url, stored).await;
        let guest_of = async |wanted: &dyn Fn(usize) -> bool| {
            let tokens: Vec<_> = (0..16).filter(|&n| wanted(n)).map(|n| &shares[n].1).collect();
            let guest = Browser::default();
            guest
                .send(world.auth("POST", "/refresh").json(json!({ "shares": tokens })))
                .await
                .is(200);
            guest
        };
        for subset in 0..30 {
            let guest = guest_of(&|n| subset >> n & 1 == 0).await;
            guest.send(world.app.get("/c/c0")).await.is(if subset % 2 == 0 { 200 } else { 403 });
        }
        assert_eq!(sql_number(&url, stored).await, before);

        // Put together again, rights are no more than the creator has, and than is still shared.
        world
            .put("/roles/ann", json!({ "readableCollections": ["c0", "c2", "c2".repeat(4_096)] }))
            .await;
        let (cut_down, bereft) = (guest_of(&|n| n < 3).await, guest_of(&|n| n == 2).await);
        for (path, status) in [("/c/c0", 200), ("/c/c1", 403), ("/c/c2", 200)] {
            cut_down.send(world.app.get(path)).await.is(status);
        }
        world.accounts.revoke_share(&ann.id, &shares[2].0).await.unwrap();
        bereft.send(world.app.get("/c/c2")).await.refused(401, "share_dead");
    });
}

#[test]
fn a_creator_is_loaded_once_for_all_her_shares() {
    on_both(async |host| {
        let store = SlowStore::new();
        let world = with_password_users(host, Backend::Memory.builder().await, &store).await;
        let ann =
            world.password_member("ann", json!({ "createShare": true, "readMedia": true })).await;
        let (rights, mut tokens) = (Rights::new().with_flag("readMedia"), Vec::new());
        for _ in 0..50 {
            tokens.push(world.accounts.create_share(&ann.id, &rights, None).await.unwrap().token);
        }
        let guest = Browser::default();
        for call in [
            world.auth("POST", "/refresh").json(json!({ "shares": tokens })),
            world.auth("POST", "/refresh"),
            world.auth("GET", "/me"),
        ] {
            store.lookups.store(0, SeqCst);
            guest.send(call).await.is(200);
            assert_eq!(store.lookups.load(SeqCst), 1);
        }
    });
}

async fn an_account_keeps_its_freshest_sessions(host: &Host, backend: &Backend) {
    let builder = backend.builder().await.max_sessions(3.try_into().unwrap());
    let world = World::with(host, builder, |_| App::new()).await;
    let (app, bob) = (&world.app, register(&world.app, "bob").await);
    let mut devices = vec![register(app, "ann").await];
    for _ in 0..2 {
        world.wait(1);
        devices.push(login(app, "ann").await);
    }
    world.wait(1);
    refresh(app, &devices[0].refresh).await.is(200);
    devices.push(login(app, "ann").await);
    for (device, status) in devices.iter().zip([200, 401, 200, 200]) {
        app.get("/live").bearer(&device.access).await.is(status);
    }
    let log_in =
        || service(&app.uncompared(), "POST", "/login").json(json!({ "identifier": "ann" }));
    assert_eq!(count(&at_once((0..20).map(|_| log_in())).await, 200), 20);
    assert_eq!(world.accounts.sessions(&devices[0].id).await.unwrap().len(), 3);
    refresh(app, &bob.refresh).await.is(200);
}

#[test]
fn signing_in_again_at_the_limit_ends_no_other_devices_session() {
    on_both(async |host| {
        let builder = Backend::Memory.builder().await.max_sessions(2.try_into().unwrap());
        let world = with_password_users(host, builder, &SlowStore::new()).await;
        let (phone, laptop) = (Browser::default(), Browser::default());
        for device in [&phone, &laptop, &laptop] {
            world.wait(1);
            let log_in = world.auth("POST", "/login").form("username=ann&password=ann-password");
            device.send(log_in).await.is(200);
        }
        phone.send(world.auth("GET", "/me")).await.is(200);
    });
}

#[tokio::test]
async fn an_account_has_500_sessions_unless_told_otherwise() {
    let accounts = Backend::Memory.builder().await.build().await.unwrap();
    let ann = accounts.register("ann").await.unwrap().account.id;
    for _ in 0..520 {
        accounts.start_session(&ann).await.unwrap();
    }
    assert_eq!(accounts.sessions(&ann).await.unwrap().len(), 500);
}

#[test]
fn guesses_at_the_service_key_are_throttled_and_lock_no_back_end_out() {
    on_both(async |host| {
        for (key, for_back_end) in [(SERVICE_KEY, 200), ("short", 429)] {
            let clock = clock_at(2_000_000_000);
            let accounts =
                Backend::Memory.builder().await.clock(clock.clone()).build().await.unwrap();
            let proxies = TrustedProxies::new(["127.0.0.1"]).unwrap();
            let app = host.serve(accounts.service_routes(key).unwrap().behind(proxies));
            let from = |client: &str, key: &str| {
                app.get("/api/service/users").header("x-forwarded-for", client).bearer(key)
            };
            let (back_end, stranger) = ("192.0.2.1", "192.0.2.2");
            from(back_end, key).await.is(200);
            for client in [back_end, stranger] {
                for n in 0..=100 {
                    from(client, &format!("guess{n}")).await.is(if n < 100 { 401 } else { 429 });
                }
            }
            assert_eq!(from(stranger, key).await.is(429).all("retry-after"), ["60"]);
            from(back_end, key).await.is(for_back_end);
            from("192.0.2.3", key).await.is(200);
            clock.advance(Duration::from_secs(60));
            from(stranger, key).await.is(200);
        }
    });
}

#[test]
#[ignore = "needs nginx: scripts/service-tests"]
fn where_no_address_is_known_strangers_do_not_lock_a_long_service_key_out() {
    on_both(async |host| {
        for (key, for_back_end) in [(SERVICE_KEY, 200), ("short", 429)] {
            let folder = tempfile::tempdir().unwrap();
            let socket = folder.path().join("app.sock");
            let accounts = Backend::Memory.builder().await.clock(clock_at(2_000_000_000));
            let routes = accounts.build().await.unwrap().service_routes(key).unwrap();
            host.serve_on_socket(&socket, routes);
            let nginx = Nginx::before(format!("unix:{}", socket.display()));
            let with = |key: &str| host.client(nginx.address).get("/api/service/users").bearer(key);
            for n in 0..=100 {
                with(&format!("guess{n}")).await.is(if n < 100 { 401 } else { 429 });
            }
            with(key).await.is(for_back_end);
        }
    });
}
