//! What the persistent stores promise beyond the contract.

use std::time::Duration;

use futures_util::future::join_all;
use gatelayer::stores::{SqlStore, Valkey};
use gatelayer::throttle::FailureLimits;
use gatelayer::{Basic, Passwords};

use crate::harness::*;

async fn assert_migrations_are_safe(url: &str) {
    for opened in join_all((0..6).map(|_| SqlStore::open(url))).await {
        opened.unwrap();
    }
    run_sql(url, "INSERT INTO gatelayer_migrations VALUES (99)").await;
    assert!(SqlStore::open(url).await.unwrap_err().to_string().contains("version 99, newer"));
}

#[tokio::test]
async fn sqlite_migrates_once_and_leaves_a_newer_database_untouched() {
    let contested = tempfile::tempdir().unwrap();
    assert_migrations_are_safe(&sqlite_url(&contested)).await;

    let folder = tempfile::tempdir().unwrap();
    run_sql(&sqlite_url(&folder), "CREATE TABLE gatelayer_migrations (version BIGINT); INSERT INTO gatelayer_migrations VALUES (3)").await;
    let contents = || std::fs::read(folder.path().join("test.db")).unwrap();
    let before = contents();
    SqlStore::open(&sqlite_url(&folder)).await.unwrap_err();
    assert!(contents() == before);
}

#[tokio::test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
async fn postgres_migrates_once_and_refuses_a_newer_database() {
    let postgres = Postgres::new();
    assert_migrations_are_safe(&postgres.url()).await;
}

#[tokio::test]
#[ignore = "needs Valkey: scripts/service-tests"]
async fn valkey_refuses_a_newer_format() {
    let server = ValkeyServer::new();
    server.ask("SET gatelayer:format:version 3").unwrap();
    assert!(Valkey::connect(&server.url()).await.unwrap_err().to_string().contains("newer"));
}

#[test]
#[ignore = "needs Valkey: scripts/service-tests"]
fn a_valkey_throttle_is_shared_and_fails_closed() {
    let server = ValkeyServer::new();
    on_both(async |host| {
        server.ask("FLUSHALL").unwrap();
        let store = SlowStore::new();
        let serve = async |limits: FailureLimits| {
            let valkey = Valkey::connect(&server.url()).await.unwrap();
            host.serve(Basic::new(Passwords::new(store.clone()).throttle(valkey.throttle(limits))))
                .uncompared()
        };
        let apps = [serve(FailureLimits::new()).await, serve(FailureLimits::new()).await];
        assert_eq!(
            count(
                &at_once((0..40).map(|n| apps[n % 2].get("/").basic("ann", "ann-password"))).await,
                200
            ),
            40
        );
        let guesses =
            at_once((0..200).map(|n| apps[n % 2].get("/").basic("ann", &format!("guess {n}"))))
                .await;
        assert_eq!((count(&guesses, 401), count(&guesses, 429)), (10, 190));
        assert!(
            !apps[0]
                .get("/")
                .basic("ann", "ann-password")
                .await
                .is(429)
                .all("retry-after")
                .is_empty()
        );
        apps[1].at(2).get("/").basic("ann", "ann-password").await.is(200);

        let brief =
            serve(FailureLimits::new().per_address(1).window(Duration::from_secs(2))).await.at(3);
        brief.get("/").basic("ann", "guess").await.is(401);
        brief.get("/").basic("bob", "bob-password").await.is(429);
        tokio::time::sleep(Duration::from_millis(2_100)).await;
        brief.get("/").basic("bob", "bob-password").await.is(200);

        server.freeze("STOP");
        apps[0].get("/").basic("bob", "bob-password").await.is(503);
        server.freeze("CONT");
        apps[0].get("/").basic("bob", "bob-password").await.is(200);
    });
}
