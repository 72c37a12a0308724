//! The log of revocations under floods, under clocks that disagree, and under a snapshot that keeps
//! its dead rows.

use std::process::Command;
use std::time::Duration;

use futures_util::future::join_all;
use gatelayer::Clock;
use gatelayer::accounts::Accounts;
use serde_json::json;

use super::contract;
use super::revocation::{becomes, watched_routes};
use super::world::*;
use crate::harness::*;

contract!(
    a_clock_that_is_behind_revives_no_token,
    a_clock_that_was_ahead_revives_no_token,
    a_member_cannot_fill_the_log_by_ending_nothing,
);

async fn watching(host: &Host, store: &SharedStore, at: u64) -> World {
    let routes = |accounts: &Accounts| watched_routes(accounts.watched_access_token());
    let world = World::on_clock(clock_at(at), host, store.builder().await, routes).await;
    // For its watcher's first poll.
    tokio::time::sleep(Duration::from_millis(500)).await;
    world
}

async fn entries_in(world: &World) -> usize {
    let news = service(&world.app.uncompared(), "GET", "/revocations").await.is(200).json();
    news["revocations"].as_array().unwrap().len()
}

/// Trims the log, and asks a watcher that has seen that and one that starts afterwards.
async fn assert_stays_revoked(host: &Host, store: &SharedStore, world: &World, token: &str) {
    becomes(&world.app, "/media", token, 401).await;
    world.accounts.remove_expired().await.unwrap();
    let now = Clock::from(world.clock.clone()).unix_time().as_secs();
    for world in [&watching(host, store, now).await, world] {
        world.app.get("/media").bearer(token).await.refused(401, "session_ended");
    }
}

async fn a_clock_that_is_behind_revives_no_token(host: &Host, backend: &Backend) {
    let store = SharedStore::new(backend).await;
    let world = watching(host, &store, 2_000_000_000).await;
    world.put("/roles/default", json!({ "readMedia": true })).await;
    world.accounts.remove_expired().await.unwrap();
    world.wait(3_600);
    let behind = store.builder().await.clock(clock_at(2_000_003_600 - 25 * 60));
    let ann = register(&world.app, "ann").await;
    behind.build().await.unwrap().end_sessions(&ann.id).await.unwrap();
    assert_stays_revoked(host, &store, &world, &ann.access).await;
    world.wait(600);
    assert_stays_revoked(host, &store, &world, &ann.access).await;

    world.wait(900);
    world.accounts.remove_expired().await.unwrap();
    assert_eq!(entries_in(&world).await, 0);
}

#[test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
fn a_process_that_is_behind_and_trims_the_log_revives_no_token() {
    let backend = Backend::Postgres(Postgres::new());
    on_both(async |host| {
        let (store, now) =
            (SharedStore::new(&backend).await, Clock::default().unix_time().as_secs());
        let world = watching(host, &store, now - 600).await;
        world.put("/roles/default", json!({ "readMedia": true })).await;
        let behind = watching(host, &store, now - 600 - 25 * 60).await;
        world.wait(600);
        behind.wait(600);
        let ann = register(&world.app.uncompared(), "ann").await;
        behind.accounts.end_sessions(&ann.id).await.unwrap();
        behind.accounts.remove_expired().await.unwrap();
        // The token has expired by now, but not for this process.
        behind.wait(26 * 60);
        assert_stays_revoked(host, &store, &behind, &ann.access).await;
        assert_eq!(entries_in(&behind).await, 1, "only the role's entry is left");
    });
}

async fn a_clock_that_was_ahead_revives_no_token(host: &Host, backend: &Backend) {
    let store = SharedStore::new(backend).await;
    let world = watching(host, &store, 2_000_000_000).await;
    world.put("/roles/default", json!({ "readMedia": true })).await;
    world.wait(600);
    let right = Clock::from(world.clock.clone()).now();
    world.clock.set(right + TWO_HOURS);
    let ann = register(&world.app, "ann").await;
    world.clock.set(right);
    world.accounts.end_sessions(&ann.id).await.unwrap();
    // Her token is good for two hours more than any other.
    for _ in 0..3 {
        assert_stays_revoked(host, &store, &world, &ann.access).await;
        world.wait(1_800);
    }
}

async fn a_member_cannot_fill_the_log_by_ending_nothing(host: &Host, backend: &Backend) {
    let world = World::new(host, backend).await;
    let ann = world.member("ann", json!({ "readMedia": true, "createShare": true })).await;
    let (share, _) = world.share(&ann, json!({ "rights": { "readMedia": true } })).await;
    let old = login(&world.app, "ann").await;
    world.auth("POST", "/logout").bearer(&old.access).await.is(204);
    let (gone, bob) = (login(&world.app, "ann").await, register(&world.app, "bob").await);
    world.accounts.end_session(&ann.id, &gone.session_id()).await.unwrap();

    let before = entries_in(&world).await;
    let log_out = async |_| world.auth("POST", "/logout").bearer(&gone.access).await.is(204);
    join_all((0..20).map(log_out)).await;
    assert_eq!(entries_in(&world).await, before + 1);

    let delete = async |route: &str| world.auth("DELETE", route).bearer(&ann.access).await;
    let routes = [("/sessions", 204), ("/sessions/none", 404), ("/shares/none", 404)];
    for round in 0..25 {
        for (route, status) in routes {
            delete(route).await.is(if round < 20 { status } else { 429 });
        }
    }
    assert_eq!(entries_in(&world).await, before + 61);

    // A thief who has used up the limit is thrown out all the same.
    let thieves = [login(&world.app, "ann").await, login(&world.app, "ann").await];
    delete(&format!("/sessions/{}", thieves[0].session_id())).await.is(204);
    refresh(&world.app, &thieves[0].refresh).await.is(401);
    let third = login(&world.app, "ann").await;
    delete("/sessions").await.is(204);
    for thief in [&thieves[1], &third] {
        refresh(&world.app, &thief.refresh).await.is(401);
    }
    delete(&format!("/shares/{share}")).await.is(204);
    world.auth("DELETE", "/sessions").bearer(&bob.access).await.is(204);
    world.wait(60);
    delete("/sessions").await.is(204);
}

#[test]
#[ignore = "needs PostgreSQL, Valkey and faketime: scripts/service-tests"]
fn a_process_whose_clock_is_not_the_stores_says_so() {
    let library = Command::new("faketime").args(["-f", "+0", "printenv", "LD_PRELOAD"]).output();
    let library = String::from_utf8(library.unwrap().stdout).unwrap();
    let (postgres, valkey) = (Postgres::new(), ValkeyServer::new());
    for store in [format!("--database {}", postgres.url()), format!("--valkey {}", valkey.url())] {
        let folder = tempfile::tempdir().unwrap();
        for (offset, says) in [("-25m", Some("behind")), ("+2h", Some("ahead")), ("+0", None)] {
            let mut serve = command(&folder, &format!("serve --listen 127.0.0.1:0 {store}"));
            serve.env("LD_PRELOAD", library.trim()).env("FAKETIME", offset);
            let output = Process::start(serve.env("FAKETIME_DONT_FAKE_MONOTONIC", "1")).kill();
            let warning = output.lines().find(|line| line.contains("clocks_disagree"));
            assert_eq!(warning.is_some(), says.is_some(), "{output}");
            assert!(warning.is_none_or(|line| line.contains("chrony")), "{output}");
            assert!(warning.zip(says).is_none_or(|(line, word)| line.contains(word)), "{output}");
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
async fn a_sign_in_reads_no_more_for_a_snapshot_that_is_held_through_many_revocations() {
    let server = Postgres::new();
    let url = server.new_database().await;
    let accounts = in_database(&url).await.build().await.unwrap();
    let id = accounts.register("ann").await.unwrap().account.id;
    let blocks_read = async || {
        // A backend reports what it has read when it ends.
        let end_idle = "SELECT COUNT(pg_terminate_backend(pid, 5000)) FROM pg_stat_activity \
                        WHERE datname = current_database() AND state = 'idle'";
        sql_number(&url, end_idle).await;
        let blocks = "SELECT SUM(heap_blks_hit + heap_blks_read + idx_blks_hit + idx_blks_read)::BIGINT \
                      FROM pg_statio_user_tables WHERE relname LIKE 'gatelayer_revocation%'";
        sql_number(&url, blocks).await
    };
    server.set("autovacuum", "off");
    let as_pg_dump =
        "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1 FROM gatelayer_accounts";
    let snapshot = Lock::take(&url, as_pg_dump).await;
    for _ in 0..20 {
        let sessions = format!(
            "INSERT INTO gatelayer_sessions (session_id, account_id, generation, role, created_at, rotated_at, expires_at, spent_at)
             SELECT gen_random_uuid(), '{id}', 0, 'default', 0, 0, 0, '[]' FROM generate_series(1, 1000)"
        );
        run_sql(&url, &sessions).await;
        accounts.end_sessions(&id).await.unwrap();
    }
    run_sql(&url, "ANALYZE").await;

    let before = blocks_read().await;
    for _ in 0..10 {
        accounts.login("ann").await.unwrap();
    }
    let each = (blocks_read().await - before) / 10;
    assert!((1..40).contains(&each), "{each} blocks of the log for one sign-in");
    snapshot.release().await;
}
