use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use gatelayer_core::internal::lock;
use gatelayer_core::{SetupError, StoreError, opaque_debug};
use gatelayer_support::sql::Dialect;
use sqlx::pool::PoolOptions;
use sqlx::{AssertSqlSafe, ConnectOptions, SqlSafeStr, SqlStr};
use tokio::time::timeout;

use super::connection::{Busy, Connection, Statement};
use super::errors::describe_connecting;
use super::slots::Slots;
use crate::GIVE_UP_AFTER;

/// A pool of 10 connections to SQLite or PostgreSQL, cheap to clone. It reconnects by itself, and
/// works behind a pooler in session or transaction mode.
#[derive(Clone)]
pub struct Database {
    pool: Pool,
    pub(super) slots: Slots,
    /// Those that were given up here, and that the server says are still running.
    pub(super) waiting_commits: Arc<AtomicUsize>,
    distrusted: Distrusted,
}

opaque_debug!(Database);

#[derive(Clone)]
enum Pool {
    #[cfg(feature = "sqlite")]
    Sqlite(sqlx::SqlitePool),
    #[cfg(feature = "postgres")]
    Postgres(sqlx::PgPool),
}

/// Connections made before this time are not used again.
type Distrusted = Arc<Mutex<Option<Instant>>>;

impl Database {
    /// Connects to an existing database: `sqlite://PATH` or `postgres://…`.
    ///
    /// # Errors
    /// If the URL is not understood or the database cannot be reached. The URL is never quoted.
    pub async fn connect(url: &str) -> Result<Self, SetupError> {
        Self::connect_with(url, 10).await
    }

    pub(super) async fn connect_with(url: &str, connections: u32) -> Result<Self, SetupError> {
        let unusable =
            |cause: String| SetupError::new(format!("cannot open the database: {cause}"));
        let distrusted = Distrusted::default();
        let pool = match url.split_once(':') {
            #[cfg(feature = "sqlite")]
            Some(("sqlite", _)) => match url.parse::<sqlx::sqlite::SqliteConnectOptions>() {
                Ok(options) => {
                    let options = options.busy_timeout(GIVE_UP_AFTER);
                    open_pool(options, connections, &distrusted).await.map(Pool::Sqlite)
                }
                Err(error) => Err(error),
            },
            #[cfg(feature = "postgres")]
            Some(("postgres" | "postgresql", _)) => {
                let options = super::postgres_url::read(url).map_err(unusable)?;
                open_pool(options, connections, &distrusted).await.map(Pool::Postgres)
            }
            _ => {
                return Err(SetupError::new(
                    "the database URL must start with sqlite:// or postgres://, with that feature turned on",
                ));
            }
        };
        let pool = pool.map_err(|error| unusable(describe_connecting(&error)))?;
        let database = Self {
            pool,
            slots: Slots::new(connections),
            waiting_commits: Arc::default(),
            distrusted,
        };
        // A pooler in statement mode takes the connection, and refuses every transaction.
        let probe = database.query(Statement::new("SELECT 1", Vec::new())).await;
        probe.map(|_| database).map_err(|error| unusable(error.to_string()))
    }

    pub(super) fn dialect(&self) -> Dialect {
        match self.pool {
            #[cfg(feature = "sqlite")]
            Pool::Sqlite(_) => Dialect::Sqlite,
            #[cfg(feature = "postgres")]
            Pool::Postgres(_) => Dialect::Postgres,
        }
    }

    pub(super) async fn acquire(&self) -> Result<Connection, StoreError> {
        let connection = match &self.pool {
            #[cfg(feature = "sqlite")]
            Pool::Sqlite(pool) => pool.acquire().await.map(Busy::new).map(Connection::Sqlite),
            #[cfg(feature = "postgres")]
            Pool::Postgres(pool) => pool.acquire().await.map(Busy::new).map(Connection::Postgres),
        };
        connection.map_err(|error| StoreError::new(describe_connecting(&error)))
    }

    /// Finishes the jobs that have begun, and closes the connections.
    #[cfg(feature = "accounts")]
    pub(super) async fn close(&self) {
        self.slots.close().await;
        match &self.pool {
            #[cfg(feature = "sqlite")]
            Pool::Sqlite(pool) => close_sqlite(pool).await,
            #[cfg(feature = "postgres")]
            Pool::Postgres(pool) => pool.close().await,
        }
    }

    /// One connection turned out dead or read-only, so the others most likely are too.
    pub(super) fn distrust_connections(&self) {
        *lock(&self.distrusted) = Some(Instant::now());
    }
}

async fn open_pool<D: sqlx::Database>(
    options: <D::Connection as sqlx::Connection>::Options,
    connections: u32,
    distrusted: &Distrusted,
) -> Result<sqlx::Pool<D>, sqlx::Error> {
    let distrusted = distrusted.clone();
    let pool = PoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(Duration::from_secs(10))
        // The start of a transaction is the test.
        .test_before_acquire(false)
        .before_acquire(move |_, connection| {
            let is_newer = lock(&distrusted).is_none_or(|since| connection.age < since.elapsed());
            Box::pin(std::future::ready(Ok(is_newer)))
        });
    match pool.connect_with(options.clone()).await {
        // The pool tries again while a server refuses, starts or is full, and forgets which it was.
        Err(late @ sqlx::Error::PoolTimedOut) => {
            let last_try = timeout(GIVE_UP_AFTER, options.connect()).await;
            Err(last_try.ok().and_then(Result::err).unwrap_or(late))
        }
        opened => opened,
    }
}

/// SQLite merges and removes its log when the last connection that has read it closes. Several
/// that close at once may each leave that to another, so one is kept for the end.
#[cfg(all(feature = "accounts", feature = "sqlite"))]
async fn close_sqlite(pool: &sqlx::SqlitePool) {
    let last = pool.acquire().await.map(sqlx::pool::PoolConnection::detach);
    pool.close().await;
    if let Ok(mut last) = last {
        drop(sqlx::raw_sql("PRAGMA wal_checkpoint(PASSIVE)").execute(&mut last).await);
        drop(sqlx::Connection::close(last).await);
    }
}

/// The application's own query. What clients send is only ever bound.
pub(super) fn trusted(sql: String) -> SqlStr {
    AssertSqlSafe(Arc::<str>::from(sql)).into_sql_str()
}
