use std::time::Duration;

use gatelayer::stores::{Database, SqlStore};
use serde_json::json;

use crate::accounts::*;
use crate::harness::*;

const OTHERS: &str =
    "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()";

#[test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
fn clients_that_hang_up_leave_no_connections_behind() {
    let postgres = Postgres::new();
    on_both(async |host| {
        let url = postgres.new_database().await;
        let world = World::with(host, in_database(&url).await, |_| App::new()).await;
        let lock = Lock::take(&url, "LOCK TABLE gatelayer_accounts").await;
        let (mut most, waiting) =
            (0, format!("SELECT COUNT(*) {OTHERS} AND wait_event_type = 'Lock'"));
        for _ in 0..8 {
            let soon = || tokio::time::sleep(Duration::from_millis(150));
            let clients = (0..10).map(|_| service(&world.app, "GET", "/users").hang_up_at(soon()));
            futures_util::future::join_all(clients).await;
            most = most.max(sql_number(&url, &waiting).await);
        }
        assert_eq!(most, 10);
        lock.release().await;
        service(&world.app, "GET", "/users").await.is(200);
    });
}

#[tokio::test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
async fn the_pool_recovers_from_a_stall_while_requests_keep_coming() {
    let postgres = Postgres::new();
    let relay = Relay::to(postgres.port, Duration::from_millis(300)).await;
    let url = format!("postgres://test@127.0.0.1:{}/postgres", relay.port);
    let accounts = in_database(&url).await.build().await.unwrap();
    let (load, mut ticks) = (accounts.clone(), tokio::time::interval(Duration::from_millis(10)));
    let load = tokio::spawn(async move {
        for _ in 0..6_000 {
            ticks.tick().await;
            let accounts = load.clone();
            tokio::spawn(async move { accounts.role("x").await });
        }
    });
    relay.lose_replies_from(Some("BEGIN"));
    tokio::time::sleep(Duration::from_secs(8)).await;
    relay.lose_replies_from(None);
    while accounts.role("x").await.is_err() {}
    assert!(!load.is_finished(), "it recovered only once the requests had stopped");
}

#[test]
#[ignore = "needs PgBouncer: scripts/service-tests"]
fn connections_that_were_read_only_are_dropped() {
    let pooler = PgBouncer::new("default_pool_size = 2");
    on_both(async |host| {
        for is_pooled in [false, true] {
            let (admin, url) = (pooler.postgres.url(), pooler.postgres.new_database().await);
            let database = url.rsplit('/').next().unwrap();
            let builder =
                in_database(&if is_pooled { pooler.pooled(&url) } else { url.clone() }).await;
            let world = World::with(host, builder, |_| App::new()).await;
            let app = world.app.uncompared();
            let write = || service(&app, "PUT", "/roles/x").json(json!({}));
            let set = format!("ALTER DATABASE {database} SET default_transaction_read_only");
            run_sql(&admin, &format!("{set} = on")).await;
            run_sql(&url, &format!("SELECT pg_terminate_backend(pid, 5000) {OTHERS}")).await;

            write().await.is(503);
            // Reads still work, and fill the pool.
            let reads = at_once((0..40).map(|_| service(&app, "GET", "/users"))).await;
            assert_eq!(count(&reads, 200), 40);
            run_sql(&admin, &format!("{set} = off")).await;
            for _ in 0..10 {
                write().await.is(204);
            }
        }
    });
}

#[test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
fn a_role_needs_no_create_on_migrated_tables_but_every_right_to_use_them() {
    let postgres = Postgres::new();
    on_both(async |host| {
        let owner = postgres.new_database().await;
        let role = format!("app_{:?}", host.framework).to_lowercase();
        let app = owner.replace("//test@", &format!("//{role}@"));
        run_sql(
            &owner,
            &format!("CREATE ROLE {role} LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC"),
        )
        .await;
        assert!(SqlStore::open(&app).await.unwrap_err().to_string().contains("permission denied"));

        SqlStore::open(&owner).await.unwrap();
        let grant = format!(
            "GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO {role}"
        );
        run_sql(&owner, &grant).await;
        let world = World::with(host, in_database(&app).await, |_| App::new()).await;
        refresh(&world.app, &register(&world.app, "ann").await.refresh).await.is(200);

        run_sql(&owner, &format!("REVOKE DELETE ON gatelayer_sessions FROM {role}")).await;
        assert!(SqlStore::open(&app).await.unwrap_err().to_string().contains("gatelayer_sessions"));
    });
}

#[tokio::test]
async fn a_parameter_that_cannot_be_honoured_is_refused_by_name() {
    for (parameters, cause) in [
        ("ssl_mode=verify-full", "`ssl_mode`"),
        ("sslMode=hunter2", "`sslMode`"),
        ("sslmode=hunter2", "`sslmode` must be"),
        ("sslcrl=hunter2", "`sslcrl`"),
        ("gssencmode=require", "`gssencmode`"),
        ("password=a&hunter2", "has a parameter that"),
        ("port=hunter2", "malformed"),
    ] {
        let url = format!("postgres://ann@127.0.0.1:{}/db?{parameters}", reserved_port());
        let error = Database::connect(&url).await.unwrap_err().to_string();
        assert!(error.contains(cause) && !error.contains("hunter2"), "{error}");
    }
}

#[tokio::test]
#[ignore = "needs PgBouncer: scripts/service-tests"]
async fn no_value_of_the_url_is_logged() {
    let (pooler, folder) = (PgBouncer::new(""), tempfile::tempdir().unwrap());
    let url = pooler.postgres.url();
    let args = format!(
        "serve --listen 127.0.0.1:0 --database {url}?sslpassword=hunter2&connect_timeout=5"
    );
    let output = Process::start(command(&folder, &args).env("RUST_LOG", "trace")).kill();
    assert!(output.contains("sslpassword") && !output.contains("hunter2"), "{output}");

    for url in [url.clone(), pooler.pooled(&url)] {
        for wrong in [
            url.replace("test@", "hunter2@"),
            format!("{url}?dbname=hunter2"),
            format!("{url}?sslmode=require&sslrootcert=hunter2"),
            "sqlite://x.db?mode=hunter2".into(),
        ] {
            let (code, output) =
                run_command(&folder, &format!("serve --listen 127.0.0.1:0 --database {wrong}"), "");
            assert!(
                code == 1 && output.contains("database") && !output.contains("hunter2"),
                "{output}"
            );
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
async fn an_application_with_a_schema_of_its_own_does_not_adopt_anothers_tables() {
    let postgres = Postgres::new();
    let first = postgres.new_database().await;
    in_database(&first).await.build().await.unwrap().register("ann").await.unwrap();
    let roles = r#"CREATE ROLE "Second" LOGIN; CREATE SCHEMA AUTHORIZATION "Second";
                   CREATE ROLE reader LOGIN; CREATE SCHEMA reader; GRANT USAGE ON SCHEMA reader TO reader;
                   GRANT ALL ON ALL TABLES IN SCHEMA public TO PUBLIC"#;
    run_sql(&first, roles).await;

    let second = in_database(&first.replace("//test@", "//Second@")).await.build().await.unwrap();
    assert!(second.list(None).await.unwrap().accounts.is_empty());
    // A role that cannot make tables in its first schema is meant to use those that it sees.
    SqlStore::open(&first.replace("//test@", "//reader@")).await.unwrap();
}
