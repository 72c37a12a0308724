//! `kill -9` in the middle of the migration from format 1.

use std::process::Stdio;

use super::recorded::Recorded;
use crate::accounts::Backend;
use crate::harness::*;

async fn kill_when(store: &Recorded, is_migrating: impl AsyncFn() -> bool) {
    let args = format!("serve --listen 127.0.0.1:0 --database {}", store.database);
    let mut server = command(&store.folder, &args).stdout(Stdio::null()).spawn().unwrap();
    eventually(is_migrating).await;
    server.kill().unwrap();
    server.wait().unwrap();
}

async fn assert_is_of_format_1(database: &str, catalog: &str) {
    assert_eq!(sql_number(database, "SELECT MAX(version) FROM gatelayer_migrations").await, 1);
    assert_eq!(sql_number(database, "SELECT COUNT(login_key) FROM gatelayer_accounts").await, 4);
    let tables = format!("SELECT COUNT(*) FROM {catalog} LIKE 'gatelayer%'");
    assert_eq!(sql_number(database, &tables).await, 6);
}

#[test]
fn on_sqlite() {
    example_on_both(async |host| {
        let store = Recorded::load("v1-stores", &Backend::sqlite()).await;
        // So many members that the migration spills to the log long before it commits.
        let groups = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1000)
            INSERT INTO gatelayer_documents SELECT 'group', 'large-' || i, 9000000000000000,
            (SELECT json_object('members', json_group_array(hex(randomblob(16)))) FROM n) FROM n WHERE i <= 200";
        run_sql(&store.database, groups).await;
        let log = store.folder.path().join("test.db-wal");
        kill_when(&store, async || log.metadata().is_ok_and(|log| log.len() > 1 << 20)).await;

        assert_is_of_format_1(&store.database, "sqlite_master WHERE type = 'table' AND name").await;
        store.assert_opens_whole(host).await;
        assert_eq!(
            sql_number(&store.database, "SELECT COUNT(*) FROM gatelayer_members").await,
            200_003
        );
    });
}

#[test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
fn on_postgres() {
    let backend = Backend::Postgres(Postgres::new());
    example_on_both(async |host| {
        let store = Recorded::load("v1-stores", &backend).await;
        // Three tables are changed before this one.
        let lock = Lock::take(&store.database, "SELECT 1 FROM gatelayer_sessions").await;
        let waiting = "SELECT COUNT(*) FROM pg_locks WHERE NOT granted";
        kill_when(&store, async || sql_number(&store.database, waiting).await > 0).await;
        lock.release().await;

        assert_is_of_format_1(&store.database, "pg_tables WHERE tablename").await;
        store.assert_opens_whole(host).await;
    });
}
