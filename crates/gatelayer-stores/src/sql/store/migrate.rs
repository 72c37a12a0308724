//! Brings a database's tables up to this version, in one transaction that others wait for.

use std::time::Duration;

use gatelayer_core::{SetupError, StoreError};
use gatelayer_guards::sql::Dialect;
use sqlx::{AssertSqlSafe, Connection, raw_sql};

use crate::sql::Database;
use crate::sql::database::{describe, on_connection};

/// A released migration never changes; a later one is added after it.
const MIGRATIONS: [&str; 1] = [include_str!("0001_accounts.sql")];
const TIME_ALLOWED: Duration = Duration::from_secs(60);

/// Runs what is missing, and gives the version that the database was found at. With a version
/// newer than ours, nothing is written.
async fn run_missing(database: &Database) -> Result<i64, StoreError> {
    let begin = match database.dialect() {
        Dialect::Sqlite => "BEGIN IMMEDIATE",
        // Any number will do, as long as every version uses the same.
        Dialect::Postgres => {
            "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0;
             SELECT pg_advisory_xact_lock(7449363237573540210)"
        }
    };
    on_connection!(database, |connection, _| {
        let mut transaction = connection.begin_with(begin).await.map_err(describe)?;
        let create = "CREATE TABLE IF NOT EXISTS gatelayer_migrations (version BIGINT PRIMARY KEY)";
        raw_sql(create).execute(&mut *transaction).await.map_err(describe)?;
        let newest =
            sqlx::query_scalar("SELECT COALESCE(MAX(version), 0) FROM gatelayer_migrations");
        let found: i64 = newest.fetch_one(&mut *transaction).await.map_err(describe)?;
        for (migration, version) in
            MIGRATIONS.iter().zip(1..).filter(|&(_, version)| version > found)
        {
            let sql = format!("{migration}\nINSERT INTO gatelayer_migrations VALUES ({version})");
            raw_sql(AssertSqlSafe(sql)).execute(&mut *transaction).await.map_err(describe)?;
        }
        transaction.commit().await.map_err(describe)?;
        Ok(found)
    })
}

pub(super) async fn migrate(database: &Database) -> Result<(), SetupError> {
    let failed = |error| SetupError::new(format!("cannot set up the database's tables: {error}"));
    let patient = Database { timeout: TIME_ALLOWED, ..database.clone() };
    let found = run_missing(&patient).await.map_err(failed)?;
    if found > MIGRATIONS.len() as i64 {
        return Err(SetupError::new(format!(
            "the database is at version {found}, newer than this program's {}; upgrade the program",
            MIGRATIONS.len()
        )));
    }
    if database.dialect() == Dialect::Sqlite {
        use_write_ahead_log(&patient).await.map_err(failed)?;
    }
    Ok(())
}

/// So that readers do not wait for the writer. SQLite does not wait for the lock that this needs,
/// and another process that is starting may hold it.
async fn use_write_ahead_log(database: &Database) -> Result<(), StoreError> {
    let switch = async || database.rows("PRAGMA journal_mode = WAL", &[]).await.map(drop);
    for _ in 0..100 {
        if switch().await.is_ok() {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    switch().await
}
