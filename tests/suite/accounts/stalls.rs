//! A store that stalls, or loses writes, makes nobody a thief.

use std::time::Duration;

use super::world::*;
use crate::harness::*;

async fn assert_a_stall_rotates_nothing(host: &Host, url: &str, direct_url: &str) {
    let world = World::with(host, in_database(url).await, |_| App::new()).await;
    let (app, mut members) = (world.app.uncompared(), Vec::new());
    for n in 0..20 {
        members.push(register(&app, &n.to_string()).await);
    }
    let lock = Lock::take(direct_url, "SELECT 1 FROM gatelayer_sessions FOR UPDATE").await;
    let stall = async {
        tokio::time::sleep(Duration::from_secs(5)).await;
        lock.release().await;
    };
    let (replies, ()) =
        tokio::join!(at_once(members.iter().map(|m| refresh(&app, &m.refresh))), stall);
    // One whose reads were slow may reach its write late enough to succeed.
    let refused: Vec<_> = members.iter().zip(&replies).filter(|(_, r)| r.status == 503).collect();
    assert!(refused.len() >= 10 && refused.len() + count(&replies, 200) == 20);
    tokio::time::sleep(Duration::from_millis(500)).await;
    let unrotated = "SELECT COUNT(*) FROM gatelayer_sessions WHERE generation = 0";
    assert_eq!(sql_number(direct_url, unrotated).await, refused.len() as i64);
    world.wait(60);
    for (member, _) in refused {
        refresh(&app, &member.refresh).await.is(200);
    }
}

#[test]
fn a_stall_of_sqlite_rotates_nothing() {
    on_both(async |host| {
        let folder = tempfile::tempdir().unwrap();
        assert_a_stall_rotates_nothing(host, &sqlite_url(&folder), &sqlite_url(&folder)).await;
    });
}

#[test]
#[ignore = "needs PgBouncer: scripts/service-tests"]
fn a_stall_of_postgres_rotates_nothing() {
    let pooler = PgBouncer::new("");
    on_both(async |host| {
        let url = pooler.postgres.new_database().await;
        assert_a_stall_rotates_nothing(host, &url, &url).await;
        let url = pooler.postgres.new_database().await;
        assert_a_stall_rotates_nothing(host, &pooler.pooled(&url), &url).await;
    });
}

#[test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
fn a_commit_that_lands_after_its_503_is_taken_back() {
    let postgres = Postgres::new();
    let await_standby = async |name: &str| {
        run_sql(&postgres.url(), &format!("ALTER SYSTEM SET synchronous_standby_names = '{name}'"))
            .await;
        run_sql(&postgres.url(), "SELECT pg_reload_conf(), pg_sleep(0.3)").await;
    };
    on_both(async |host| {
        let url = postgres.new_database().await;
        let world = World::with(host, in_database(&url).await, |_| App::new()).await;
        let app = &world.app;
        let [retries, idles, leaves] =
            [register(app, "a").await, register(app, "b").await, register(app, "c").await];
        await_standby("missing").await;
        let (replies, ()) = tokio::join!(
            at_once([&retries, &idles].map(|member| refresh(app, &member.refresh))),
            refresh(app, &leaves.refresh).hang_up_at(tokio::time::sleep(Duration::from_secs(2))),
        );
        assert_eq!(count(&replies, 503), 2);
        let committing = "SELECT COUNT(*) FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
        assert_eq!(sql_number(&url, committing).await, 3);

        await_standby("").await;
        world.wait(60);
        refresh(app, &retries.refresh).await.is(200);
        // With no retry here, so that one at another process finds them as they were.
        let rotated = "SELECT COUNT(*) FROM gatelayer_sessions WHERE generation > 0";
        eventually(async || sql_number(&url, rotated).await == 1).await;
        refresh(app, &idles.refresh).await.is(200);
    });
}

#[test]
#[ignore = "needs Valkey: scripts/service-tests"]
fn a_rotation_whose_reply_from_valkey_is_lost_is_taken_back() {
    let server = ValkeyServer::new();
    on_both(async |host| {
        let relay = Relay::to(server.port, Duration::ZERO).await;
        let url = format!("redis://127.0.0.1:{}", relay.port);
        let world = World::with(host, in_valkey(&url).await, |_| App::new()).await;
        let ann = register(&world.app, "ann").await;
        relay.lose_replies_from(Some("spent_at"));
        refresh(&world.app, &ann.refresh).await.is(503);
        relay.lose_replies_from(None);
        world.wait(60);
        // The first try at taking it back may have lost its reply too.
        let app = world.app.uncompared();
        if refresh(&app, &ann.refresh).await.status == 503 {
            refresh(&app, &ann.refresh).await.is(200);
        }
        assert_eq!(world.accounts.sessions(&ann.id).await.unwrap().len(), 1);
    });
}

#[test]
#[ignore = "needs Valkey: scripts/service-tests"]
fn a_token_that_is_newer_than_a_restored_snapshot_is_no_theft() {
    let (server, logs) = (ValkeyServer::with("--appendonly no"), Logs::capture());
    on_both(async |host| {
        let world = World::with(host, in_valkey(&server.url()).await, |_| App::new()).await;
        let (app, saved) = (&world.app, register(&world.app, "ann").await);
        assert_eq!(server.ask("SAVE").unwrap(), "+OK");
        let lost = Member::from(&refresh(app, &saved.refresh).await.is(200));
        let newest = Member::from(&refresh(app, &lost.refresh).await.is(200));
        server.stop();
        server.start();

        world.wait(60);
        let next = Member::from(&refresh(app, &newest.refresh).await.is(200));
        assert_eq!(
            Member::from(&refresh(app, &newest.refresh).await.is(200)).refresh,
            next.refresh
        );
        let about_her = logs.lines_with(&saved.id).concat();
        assert!(about_her.contains("session_store_behind") && !about_her.contains("reused"));
        // The rotations that the store had lost count again.
        refresh(app, &lost.refresh).await.refused(401, "refresh_token_reused");
    });
}
