mod accounts;
mod api_keys;
mod documents;
mod factors;
mod groups;
mod log;
mod logins;
mod migrate;
mod passkeys;
mod sessions;
mod shares;

use std::sync::atomic::Ordering::Relaxed;

use async_trait::async_trait;
use gatelayer_accounts::store::{Directory, Millis, Stored};
use gatelayer_core::{SetupError, StoreError};
use gatelayer_support::sql::Dialect;
use sqlx::{AssertSqlSafe, SqlSafeStr};

use super::Database;
use super::cell::{Cell, Param, Row};
use super::connection::Statement;

/// Deleting in batches keeps each statement short, however much has expired.
const SWEEP_BATCH: usize = 1_000;

/// Accounts, sessions and shares in SQLite or PostgreSQL, in tables named `gatelayer_*`.
///
/// What it acknowledges is on disk. Several processes may share one database.
#[derive(Clone, Debug)]
pub struct SqlStore {
    reader: Database,
    /// On SQLite one connection, since writers queue more fairly here than on the file's lock.
    writer: Database,
}

impl SqlStore {
    /// Opens `sqlite://PATH`, creating the file, or `postgres://…`, and creates or migrates the
    /// tables. Processes may do so at the same time.
    ///
    /// # Errors
    /// If the database cannot be reached, its role lacks a right on the tables, or it is newer than
    /// this program; it is then left untouched.
    pub async fn open(url: &str) -> Result<Self, SetupError> {
        #[cfg(feature = "sqlite")]
        if url.starts_with("sqlite:") {
            create_private_file(url)?;
            let writer = Database::connect_with(url, 1).await?;
            migrate::migrate(&writer).await?;
            return Ok(Self { reader: Database::connect(url).await?, writer });
        }
        let database = Database::connect(url).await?;
        migrate::migrate(&database).await?;
        Ok(Self { reader: database.clone(), writer: database })
    }

    async fn read<T>(
        &self,
        sql: impl SqlSafeStr,
        params: Vec<Param>,
        record: fn(Fields) -> Stored<T>,
    ) -> Stored<Vec<T>> {
        self.reader
            .query(Statement::new(sql, params))
            .await?
            .into_iter()
            .map(Fields::of)
            .map(record)
            .collect()
    }

    /// For a statement with `RETURNING`.
    async fn write<T>(
        &self,
        sql: &'static str,
        params: Vec<Param>,
        record: fn(Fields) -> Stored<T>,
    ) -> Stored<Option<T>> {
        let row = self.writer.write(vec![Statement::new(sql, params)]).await?.pop();
        row.map(Fields::of).map(record).transpose()
    }

    /// Whether the statement returned a row.
    async fn execute(&self, sql: &'static str, params: Vec<Param>) -> Stored<bool> {
        Ok(self.write(sql, params, |_| Ok(())).await?.is_some())
    }

    /// Runs statements that count an account's records, while no others do. Gives whether the last
    /// returned a row.
    async fn execute_alone(
        &self,
        account_id: &str,
        mut statements: Vec<Statement>,
    ) -> Stored<bool> {
        // SQLite has one writer at a time.
        if self.writer.dialect() == Dialect::Postgres {
            let lock = "SELECT 1 FROM gatelayer_accounts WHERE id = $1 FOR UPDATE";
            statements.insert(0, Statement::new(lock, params![account_id]));
        }
        Ok(!self.writer.write(statements).await?.is_empty())
    }

    async fn sweep(&self, table: &'static str, key: &'static str, now: Millis) -> Stored<u64> {
        // The outer test spares a row that was renewed after the inner one saw it.
        let sql = format!(
            "DELETE FROM {table} WHERE expires_at <= $1 AND ({key}) IN
             (SELECT {key} FROM {table} WHERE expires_at <= $1 LIMIT {SWEEP_BATCH}) RETURNING 1"
        );
        let mut removed = 0;
        loop {
            let statement = Statement::new(AssertSqlSafe(&*sql), params![now]);
            let batch = self.writer.write(vec![statement]).await?.len();
            removed += batch as u64;
            if batch < SWEEP_BATCH {
                return Ok(removed);
            }
        }
    }
}

#[async_trait]
impl Directory for SqlStore {
    async fn sweep_directory(&self, now: Millis) -> Stored<u64> {
        Ok(self.sweep("gatelayer_shares", "share_id", now).await?
            + self.sweep("gatelayer_api_keys", "id", now).await?
            + self.sweep("gatelayer_documents", "kind, document_name", now).await?)
    }

    async fn check_writes(&self) -> Stored<()> {
        // A commit of nothing waits for no standby, so it would not show this.
        if self.writer.waiting_commits.load(Relaxed) > 0 {
            return Err(StoreError::new(
                "a commit waits on the server, as for a standby that is gone",
            ));
        }
        let nothing = Statement::script("DELETE FROM gatelayer_documents WHERE 1 = 0");
        self.writer.write(vec![nothing]).await.map(drop)
    }

    async fn close(&self) {
        self.writer.close().await;
        self.reader.close().await;
    }
}

/// SQLite would create it readable by all, and gives its side files the same mode.
#[cfg(feature = "sqlite")]
fn create_private_file(url: &str) -> Result<(), SetupError> {
    let unusable = |error: &dyn std::fmt::Display| {
        SetupError::new(format!("cannot open the database: {error}"))
    };
    if url.contains(":memory:") || url.contains("mode=memory") {
        return Err(unusable(
            &"SQLite in memory is not supported; accounts with no store are in memory",
        ));
    }
    let options: sqlx::sqlite::SqliteConnectOptions =
        url.parse().map_err(|error| unusable(&super::errors::describe_connecting(&error)))?;
    let mut file = std::fs::File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut file, 0o600);
    // An existing file is not opened: closing it would drop the locks that SQLite holds on it.
    match file.write(true).create_new(true).open(options.get_filename()) {
        Err(error) if error.kind() != std::io::ErrorKind::AlreadyExists => {
            Err(unusable(&format_args!("its file cannot be created: {error}")))
        }
        _ => Ok(()),
    }
}

/// A row's values, read in order.
struct Fields(std::vec::IntoIter<(String, Cell)>);

impl Fields {
    fn of(row: Row) -> Self {
        Self(row.into_iter())
    }

    fn optional_text(&mut self) -> Stored<Option<String>> {
        match self.0.next() {
            Some((_, Cell::Text(text))) => Ok(Some(text)),
            Some((_, Cell::Null)) => Ok(None),
            _ => Err(damaged()),
        }
    }

    fn text(&mut self) -> Stored<String> {
        self.optional_text()?.ok_or_else(damaged)
    }

    fn optional_integer(&mut self) -> Stored<Option<i64>> {
        match self.0.next() {
            Some((_, Cell::Integer(number))) => Ok(Some(number)),
            Some((_, Cell::Null)) => Ok(None),
            _ => Err(damaged()),
        }
    }

    fn integer(&mut self) -> Stored<i64> {
        self.optional_integer()?.ok_or_else(damaged)
    }
}

fn damaged() -> StoreError {
    StoreError::new("a stored record has a value of the wrong type")
}

impl From<&String> for Param {
    fn from(text: &String) -> Self {
        Self::Text(Some(text.clone()))
    }
}

impl From<i64> for Param {
    fn from(number: i64) -> Self {
        Self::Integer(Some(number))
    }
}

macro_rules! params {
    ($($value:expr),*) => { vec![$($crate::sql::cell::Param::from($value)),*] };
}
use params;
