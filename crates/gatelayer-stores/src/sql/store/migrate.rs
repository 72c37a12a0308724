//! Brings a database's tables up to this version, in one transaction that others wait for.

use std::time::{Duration, Instant};

use gatelayer_accounts::store::{GROUP, GroupRecord};
use gatelayer_core::{SetupError, StoreError};
use gatelayer_support::sql::Dialect;
use gatelayer_support::tasks::within;

use super::{Fields, groups, params};
use crate::sql::Database;
use crate::sql::connection::{Connection, Statement};

/// A released migration never changes; a later one is added after it.
const MIGRATIONS: [&str; 2] =
    [include_str!("0001_accounts.sql"), include_str!("0002_logins_and_revocations.sql")];
const TIME_ALLOWED: Duration = Duration::from_secs(600);

/// Each table, and a column of it.
const TABLES: [(&str, &str); 14] = [
    ("accounts", "role"),
    ("documents", "body"),
    ("shares", "rights"),
    ("sessions", "role"),
    ("tickets", "body"),
    ("logins", "kind"),
    ("members", "account_id"),
    ("revocations", "state"),
    ("revocation_log", "head"),
    ("passwords", "hash"),
    ("second_factors", "kind"),
    ("recovery_codes", "digest"),
    ("passkeys", "name"),
    ("api_keys", "name"),
];

/// Changes nothing, and fails if the role lacks a right that the store needs.
fn try_rights() -> String {
    let on = |(table, column)| {
        format!(
            "INSERT INTO gatelayer_{table} SELECT * FROM gatelayer_{table} WHERE 1 = 0;
             UPDATE gatelayer_{table} SET {column} = {column} WHERE 1 = 0;
             DELETE FROM gatelayer_{table} WHERE 1 = 0"
        )
    };
    TABLES.map(on).join(";")
}

pub(super) async fn migrate(database: &Database) -> Result<(), SetupError> {
    let failed = |error| SetupError::new(format!("cannot set up the database's tables: {error}"));
    let found = within(TIME_ALLOWED, run_missing(database)).await.map_err(failed)?;
    if found > MIGRATIONS.len() as i64 {
        return Err(SetupError::new(format!(
            "the database is at version {found}, newer than this program's {}; upgrade the program",
            MIGRATIONS.len()
        )));
    }
    if database.dialect() == Dialect::Sqlite {
        use_write_ahead_log(database).await.map_err(failed)?;
    }
    Ok(())
}

/// Runs what is missing, and gives the version that the database was found at. With a version
/// newer than ours, nothing is written.
async fn run_missing(database: &Database) -> Result<i64, StoreError> {
    let (begin, has_versions) = match database.dialect() {
        Dialect::Sqlite => (
            "BEGIN IMMEDIATE",
            "SELECT COUNT(*) FROM sqlite_master WHERE name = 'gatelayer_migrations'",
        ),
        // Any number will do, as long as every version uses the same.
        Dialect::Postgres => (
            "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0;
             SELECT pg_advisory_xact_lock(7449363237573540210)",
            // Tables further down the search path are another application's, unless this role
            // could not make its own.
            "SELECT COUNT(*) FROM pg_catalog.pg_class AS tables
             JOIN pg_catalog.pg_namespace AS schemas ON schemas.oid = relnamespace
             WHERE relname = 'gatelayer_migrations' AND pg_catalog.pg_table_is_visible(tables.oid)
             AND (nspname = current_schema() OR NOT has_schema_privilege(current_schema(), 'CREATE'))",
        ),
    };
    let mut connection = database.acquire().await?;
    connection.script(begin).await?;
    // `IF NOT EXISTS` would need the right to create also where the table exists.
    if number(&mut connection, has_versions).await? == 0 {
        connection.script("CREATE TABLE gatelayer_migrations (version BIGINT PRIMARY KEY)").await?;
    }
    let found =
        number(&mut connection, "SELECT COALESCE(MAX(version), 0) FROM gatelayer_migrations")
            .await?;
    let (latest, start) = (MIGRATIONS.len() as i64, Instant::now());
    if found < latest {
        tracing::info!(target: "gatelayer", reason = "migration_started", from = found, to = latest, "migrating the tables");
    }
    for (migration, version) in MIGRATIONS.iter().zip(1..).filter(|&(_, version)| version > found) {
        let sql = format!("{migration}\nINSERT INTO gatelayer_migrations VALUES ({version})");
        connection.script(sql).await.map_err(|failure| {
            let cause = StoreError::from(failure);
            StoreError::new(format!(
                "{cause} (on the way to version {version}, which takes the tables' owner)"
            ))
        })?;
        if version == 2 {
            move_members_to_rows(&mut connection, database.dialect()).await?;
        }
    }
    if found <= latest {
        connection.script(try_rights()).await?;
    }
    connection.script("COMMIT").await?;
    connection.release();
    if found < latest {
        tracing::info!(target: "gatelayer", reason = "migration_finished", elapsed = ?start.elapsed(), "the tables are migrated");
    }
    Ok(found)
}

async fn move_members_to_rows(
    connection: &mut Connection,
    dialect: Dialect,
) -> Result<(), StoreError> {
    let next = "SELECT document_name, body FROM gatelayer_documents
                WHERE kind = $1 AND document_name > $2 ORDER BY document_name LIMIT 1";
    let mut name = String::new();
    while let Some(row) = connection.rows(&Statement::new(next, params![GROUP, &name])).await?.pop()
    {
        let mut row = Fields::of(row);
        name = row.text()?;
        // A damaged document stays as it is, and lets nobody in, as before.
        let Ok(group) = GroupRecord::from_format_1(row.text()?) else { continue };
        for statement in groups::replacing(&name, &group, dialect)? {
            connection.rows(&statement).await?;
        }
    }
    Ok(())
}

async fn number(connection: &mut Connection, sql: &'static str) -> Result<i64, StoreError> {
    let row = connection.rows(&Statement::new(sql, Vec::new())).await?.pop();
    Fields::of(row.unwrap_or_default()).integer()
}

/// So that readers do not wait for the writer. SQLite does not wait for the lock that this needs,
/// and another process that is starting may hold it.
async fn use_write_ahead_log(database: &Database) -> Result<(), StoreError> {
    let switch = || database.query(Statement::new("PRAGMA journal_mode = WAL", Vec::new()));
    for _ in 0..100 {
        if switch().await.is_ok() {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    switch().await.map(drop)
}
