//! Changing the service key.

use std::time::Duration;

use gatelayer::accounts::remote::AuthClient;

use super::world::*;
use crate::harness::*;

const OTHER_KEY: &str = "another-service-key-of-more-than-32-bytes";

fn users(app: &Client, key: &str) -> Call {
    app.get("/api/service/users").bearer(key)
}

#[test]
fn several_keys_are_accepted_and_only_a_long_one_is_spared() {
    on_both(async |host| {
        let accounts = Backend::Memory.builder().await.clock(clock_at(2_000_000_000));
        let routes = accounts.build().await.unwrap().service_routes(SERVICE_KEY).unwrap();
        assert!(routes.clone().also_accept("").is_err());
        let app = host.serve(routes.also_accept(OTHER_KEY).unwrap().also_accept("short").unwrap());
        for key in [SERVICE_KEY, OTHER_KEY, "short"] {
            users(&app, key).await.is(200);
        }
        for n in 0..100 {
            users(&app, &format!("guess{n}")).await.is(401);
        }
        for (key, status) in [(SERVICE_KEY, 200), (OTHER_KEY, 200), ("short", 429)] {
            users(&app, key).await.is(status);
        }
    });
}

#[tokio::test]
async fn the_server_takes_a_second_key() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("second.key"), format!("{OTHER_KEY}\n")).unwrap();
    let serve = || {
        let mut serve = command(&folder, "serve --listen 127.0.0.1:0");
        serve.env("GATELAYER_SECOND_SERVICE_KEY_FILE", "second.key");
        serve
    };
    let server = Process::start(serve().env("GATELAYER_SERVICE_KEY", SERVICE_KEY));
    let app = Client::new(server.address, Default::default());
    for (key, status) in [(SERVICE_KEY, 200), (OTHER_KEY, 200), ("a-third", 401)] {
        users(&app, key).await.is(status);
    }

    let alone = String::from_utf8(serve().output().unwrap().stderr).unwrap();
    assert!(alone.contains("needs GATELAYER_SERVICE_KEY") && !alone.contains(OTHER_KEY), "{alone}");
}

#[test]
fn busy_followers_with_a_refused_key_lock_nobody_out() {
    on_both(async |host| {
        let world = World::new(host, &Backend::Memory).await;
        let url = format!("http://{}", world.app.address);
        // From another address, so that the followers' is not spared.
        let token = register(&world.app.at(2), "ann").await.access;
        let stale = [(); 3].map(|()| AuthClient::new(&url, OTHER_KEY).unwrap());
        let _watching = stale.each_ref().map(|client| client.watched_access_token("gatelayer"));
        let apps = stale.each_ref().map(|client| host.serve(client.access_token()));
        for app in apps.iter().cycle().take(300) {
            app.get("/").bearer(&token).await.is(503);
        }
        let renewed = AuthClient::new(&url, SERVICE_KEY).unwrap();
        host.serve(renewed.access_token()).get("/").bearer(&token).await.is(200);
        let error = stale[0].list(None).await.unwrap_err().to_string();
        assert!(error.contains("refuses the service key"), "{error}");
    });
}

#[tokio::test]
async fn a_follower_is_let_in_once_the_server_has_its_key() {
    let (folder, port) = (tempfile::tempdir().unwrap(), reserved_port());
    let serve = |key| {
        let mut serve = command(&folder, &format!("serve --listen 127.0.0.1:{port}"));
        Process::start(serve.env("GATELAYER_SERVICE_KEY", key))
    };
    let before = serve(SERVICE_KEY);
    let follower = AuthClient::new(&format!("http://{}", before.address), OTHER_KEY).unwrap();
    for _ in 0..200 {
        follower.list(None).await.unwrap_err();
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    let asked = before.kill().matches("path=\"/api/service/users\"").count();
    assert!((2..10).contains(&asked), "it asked {asked} times");

    let _after = serve(OTHER_KEY);
    eventually(async || follower.list(None).await.is_ok()).await;
    for _ in 0..10 {
        follower.list(None).await.unwrap();
    }
}

#[test]
fn a_wrong_key_that_is_repeated_counts_once() {
    on_both(async |host| {
        let app = World::new(host, &Backend::Memory).await.app;
        for _ in 0..150 {
            users(&app, OTHER_KEY).await.is(401);
        }
        for n in 1..100 {
            users(&app, &format!("guess{n}")).await.is(401);
        }
        // Past the limit, no answer tells the right key from a wrong one.
        for key in ["guess100", OTHER_KEY, SERVICE_KEY] {
            users(&app, key).await.is(429);
        }
    });
}

#[test]
fn the_bad_token_of_a_user_makes_no_follower_back_off() {
    on_both(async |host| {
        let world = World::new(host, &Backend::Memory).await;
        let client = AuthClient::new(&format!("http://{}", world.app.address), SERVICE_KEY);
        let (ann, bob) = (register(&world.app, "ann").await, register(&world.app, "bob").await);
        world.accounts.end_sessions(&bob.id).await.unwrap();
        let app = host.serve(client.unwrap().access_token());
        for bad in ["a.b.c", &bob.access, &ann.refresh] {
            app.get("/").bearer(bad).await.is(401);
            app.get("/").bearer(&ann.access).await.is(200);
        }
    });
}
