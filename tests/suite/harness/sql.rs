//! Looks into, and meddles with, a database behind the back of the code under test.

use sqlx::{AssertSqlSafe, Connection, PgConnection, Row, SqliteConnection, raw_sql};
use tempfile::TempDir;

/// Runs statements on either kind of database. An SQLite file is created.
pub(crate) async fn run_sql(url: &str, sql: &str) {
    if url.starts_with("sqlite") {
        let mut connection = SqliteConnection::connect(&format!("{url}?mode=rwc")).await.unwrap();
        raw_sql(AssertSqlSafe(sql)).execute(&mut connection).await.unwrap();
        connection.close().await.unwrap();
    } else {
        raw_sql(AssertSqlSafe(sql))
            .execute(&mut PgConnection::connect(url).await.unwrap())
            .await
            .unwrap();
    }
}

pub(crate) fn sqlite_url(folder: &TempDir) -> String {
    format!("sqlite://{}", folder.path().join("test.db").display())
}

/// The one number that a query gives, on either kind of database.
pub(crate) async fn sql_number(url: &str, sql: &str) -> i64 {
    let query = raw_sql(AssertSqlSafe(sql));
    if url.starts_with("sqlite") {
        query.fetch_one(&mut SqliteConnection::connect(url).await.unwrap()).await.unwrap().get(0)
    } else {
        query.fetch_one(&mut PgConnection::connect(url).await.unwrap()).await.unwrap().get(0)
    }
}

/// A transaction that holds a lock on either kind of database, until it is released.
pub(crate) enum Lock {
    Sqlite(SqliteConnection),
    Postgres(PgConnection),
}

impl Lock {
    /// Runs `on_postgres`, or on SQLite stops writes to the whole file.
    pub(crate) async fn take(url: &str, on_postgres: &str) -> Self {
        if url.starts_with("sqlite") {
            let mut connection = SqliteConnection::connect(url).await.unwrap();
            raw_sql("BEGIN IMMEDIATE").execute(&mut connection).await.unwrap();
            return Self::Sqlite(connection);
        }
        let mut connection = PgConnection::connect(url).await.unwrap();
        let lock = format!("BEGIN; {on_postgres}");
        raw_sql(AssertSqlSafe(lock)).execute(&mut connection).await.unwrap();
        Self::Postgres(connection)
    }

    pub(crate) async fn release(self) {
        let rollback = raw_sql("ROLLBACK");
        let rolled_back = match self {
            Self::Sqlite(mut connection) => {
                rollback.execute(&mut connection).await.is_ok() && connection.close().await.is_ok()
            }
            Self::Postgres(mut connection) => rollback.execute(&mut connection).await.is_ok(),
        };
        assert!(rolled_back);
    }
}
