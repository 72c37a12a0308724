//! A process is ready only while its stores take writes.

use gatelayer::accounts::AccountsBuilder;
use serde_json::json;

use crate::accounts::*;
use crate::harness::*;

async fn with_health(host: &Host, builder: AccountsBuilder) -> Client {
    let health = |accounts: &gatelayer::accounts::Accounts| {
        App::new().endpoint("/health", accounts.health_routes())
    };
    World::with(host, builder, health).await.app
}

async fn until_ready_gives(app: &Client, status: u16) {
    eventually(async || app.uncompared().get("/health/ready").await.status == status).await;
    app.get("/health/ready").await.is(status);
    app.get("/health/live").await.is(200);
}

#[test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
fn not_on_a_standby_until_it_is_promoted() {
    on_both(async |host| {
        let primary = Postgres::new();
        let app = with_health(host, in_database(&primary.url()).await).await;
        let ann = register(&app, "ann").await;
        until_ready_gives(&app, 200).await;

        let standby = primary.standby();
        standby.stand_in_for(&primary);
        eventually(async || app.uncompared().get("/live").bearer(&ann.access).await.status == 200)
            .await;
        refresh(&app, &ann.refresh).await.is(503);
        until_ready_gives(&app, 503).await;

        primary.promote();
        until_ready_gives(&app, 200).await;
        refresh(&app, &ann.refresh).await.is(200);
    });
}

#[test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
fn not_while_a_commit_waits_for_a_standby() {
    let (postgres, logs) = (Postgres::new(), Logs::capture());
    on_both(async |host| {
        let app = with_health(host, in_database(&postgres.new_database().await).await).await;
        postgres.set("synchronous_standby_names", "missing");
        let write = async || service(&app.uncompared(), "PUT", "/roles/x").json(json!({})).await;
        eventually(async || write().await.status == 503).await;
        until_ready_gives(&app, 503).await;
        assert!(logs.lines_with("commit_waits").concat().contains("synchronous_standby_names"));

        postgres.set("synchronous_standby_names", "");
        until_ready_gives(&app, 200).await;
        write().await.is(204);
    });
}

#[test]
#[ignore = "needs Valkey: scripts/service-tests"]
fn not_on_a_valkey_that_is_demoted_or_full_or_lacks_its_replicas() {
    let server = ValkeyServer::new();
    let demote = format!("REPLICAOF 127.0.0.1 {}", reserved_port());
    on_both(async |host| {
        let app = with_health(host, in_valkey(&server.url()).await).await;
        register(&app, "ann").await;
        for (fault, remedy) in [
            (&*demote, "REPLICAOF NO ONE"),
            ("CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0"),
            ("CONFIG SET min-replicas-to-write 1", "CONFIG SET min-replicas-to-write 0"),
        ] {
            server.order(fault);
            until_ready_gives(&app, 503).await;
            server.order(remedy);
            until_ready_gives(&app, 200).await;
            login(&app, "ann").await;
        }
        let written = server.info("aof_current_size");
        tokio::time::sleep(std::time::Duration::from_millis(300)).await;
        app.get("/health/ready").await.is(200);
        assert_eq!(server.info("aof_current_size"), written, "a probe wrote something");
    });
}

#[test]
fn not_while_another_program_keeps_sqlite_locked() {
    on_both(async |host| {
        let folder = tempfile::tempdir().unwrap();
        let app = with_health(host, in_database(&sqlite_url(&folder)).await).await;
        let lock = Lock::take(&sqlite_url(&folder), "").await;
        app.get("/health/ready").await.is(503);
        lock.release().await;
        until_ready_gives(&app, 200).await;
        service(&app, "PUT", "/roles/x").json(json!({})).await.is(204);
    });
}
