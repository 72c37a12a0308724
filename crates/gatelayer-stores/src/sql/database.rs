use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::{SetupError, StoreError, opaque_debug};
use gatelayer_guards::internal::STORE_TIMEOUT;
use gatelayer_guards::sql::Dialect;
use sqlx::pool::PoolOptions;
use sqlx::{AssertSqlSafe, SqlSafeStr, SqlStr};

use super::cell::{Param, Row};
use crate::GIVE_UP_AFTER;

/// A pool of connections to SQLite or PostgreSQL, cheap to clone. It reconnects by itself.
#[derive(Clone)]
pub struct Database {
    pub(super) pool: Pool,
    pub(super) timeout: Duration,
}

opaque_debug!(Database);

#[derive(Clone)]
pub(super) enum Pool {
    #[cfg(feature = "sqlite")]
    Sqlite(sqlx::SqlitePool),
    #[cfg(feature = "postgres")]
    Postgres(sqlx::PgPool),
}

/// Runs `$body` with a connection of whichever kind, and with the function that reads its rows.
macro_rules! on_connection {
    ($database:expr, |$connection:ident, $read:pat_param| $body:expr) => {
        match &$database.pool {
            #[cfg(feature = "sqlite")]
            $crate::sql::database::Pool::Sqlite(pool) => on_connection!(@ $database, pool, $crate::sql::cell::from_sqlite, $connection, $read, $body),
            #[cfg(feature = "postgres")]
            $crate::sql::database::Pool::Postgres(pool) => on_connection!(@ $database, pool, $crate::sql::cell::from_postgres, $connection, $read, $body),
        }
    };
    (@ $database:expr, $pool:ident, $reader:path, $connection:ident, $read:pat_param, $body:expr) => {{
        gatelayer_guards::internal::within($database.timeout, async {
            let mut busy = $crate::sql::database::Busy(None);
            let $connection = &mut **busy.0.insert($pool.acquire().await.map_err(StoreError::new)?);
            let $read = $reader;
            let result: Result<_, StoreError> = async { $body }.await;
            drop(busy.0.take());
            result
        })
        .await
    }};
}

#[cfg(feature = "accounts")]
pub(super) use on_connection;

macro_rules! bound {
    ($sql:expr, $params:expr) => {
        $params.iter().fold(sqlx::query($sql), |query, param| match *param {
            Param::Text(text) => query.bind(text),
            Param::Integer(number) => query.bind(number),
        })
    };
}

impl Database {
    /// Connects to an existing database: `sqlite://PATH` or `postgres://…`.
    ///
    /// # Errors
    /// If the URL is not understood or the database cannot be reached. The URL is never quoted.
    pub async fn connect(url: &str) -> Result<Self, SetupError> {
        Self::connect_with(url, 10).await
    }

    pub(super) async fn connect_with(url: &str, connections: u32) -> Result<Self, SetupError> {
        fn options<D: sqlx::Database>(connections: u32) -> PoolOptions<D> {
            PoolOptions::new().max_connections(connections).acquire_timeout(Duration::from_secs(10))
        }
        let pool = match url.split_once(':') {
            #[cfg(feature = "sqlite")]
            Some(("sqlite", _)) => {
                let options = options(connections).test_before_acquire(false);
                let connect = async {
                    options
                        .connect_with(
                            url.parse::<sqlx::sqlite::SqliteConnectOptions>()?
                                .busy_timeout(GIVE_UP_AFTER),
                        )
                        .await
                };
                connect.await.map(Pool::Sqlite)
            }
            #[cfg(feature = "postgres")]
            Some(("postgres" | "postgresql", _)) => {
                // Not a start-up parameter, which PgBouncer refuses.
                let options =
                    options::<sqlx::Postgres>(connections).after_connect(|connection, _| {
                        let limit =
                            format!("SET statement_timeout = {}", GIVE_UP_AFTER.as_millis());
                        Box::pin(async {
                            sqlx::raw_sql(AssertSqlSafe(limit)).execute(connection).await.map(drop)
                        })
                    });
                options.connect(url).await.map(Pool::Postgres)
            }
            _ => {
                return Err(SetupError::new(
                    "the database URL must start with sqlite:// or postgres://, with that feature turned on",
                ));
            }
        };
        let pool = pool.map_err(|error| match error {
            sqlx::Error::PoolTimedOut => {
                SetupError::new("cannot open the database: no server answers there")
            }
            error => SetupError::new(format!("cannot open the database: {error}")),
        })?;
        Ok(Self { pool, timeout: STORE_TIMEOUT })
    }

    pub(super) fn dialect(&self) -> Dialect {
        match self.pool {
            #[cfg(feature = "sqlite")]
            Pool::Sqlite(_) => Dialect::Sqlite,
            #[cfg(feature = "postgres")]
            Pool::Postgres(_) => Dialect::Postgres,
        }
    }

    pub(super) async fn rows(
        &self,
        sql: impl SqlSafeStr,
        params: &[Param<'_>],
    ) -> Result<Vec<Row>, StoreError> {
        on_connection!(self, |connection, read| {
            bound!(sql, params)
                .fetch_all(connection)
                .await
                .map_err(describe)?
                .iter()
                .map(read)
                .collect()
        })
    }

    pub(super) async fn has_row(
        &self,
        sql: impl SqlSafeStr,
        params: &[Param<'_>],
    ) -> Result<bool, StoreError> {
        on_connection!(self, |connection, _| {
            Ok(bound!(sql, params).fetch_optional(connection).await.map_err(describe)?.is_some())
        })
    }
}

/// The application's own query. What clients send is only ever bound.
pub(super) fn trusted(sql: String) -> SqlStr {
    AssertSqlSafe(Arc::<str>::from(sql)).into_sql_str()
}

/// A connection with a statement under way. If it is dropped so, by a time-out or a client that hung
/// up, it is closed: the pool would wait for its answer without end.
pub(super) struct Busy<D: sqlx::Database>(pub(super) Option<sqlx::pool::PoolConnection<D>>);

impl<D: sqlx::Database> Drop for Busy<D> {
    fn drop(&mut self) {
        drop(self.0.take().map(sqlx::pool::PoolConnection::detach));
    }
}

/// A database quotes a value that it cannot convert, and that may be a password.
pub(super) fn describe(error: sqlx::Error) -> StoreError {
    let Some(reported) = error.as_database_error() else { return StoreError::new(error) };
    let code = reported.code().unwrap_or_default();
    // SQLite's own codes are short; of PostgreSQL's classes, only these never quote data.
    let is_safe = code.len() < 5 && !reported.message().contains('\'')
        || ["08", "25", "28", "3D", "40", "42", "53", "55", "57"]
            .iter()
            .any(|class| code.len() == 5 && code.starts_with(class));
    StoreError::new(format!(
        "database error {code}: {}",
        if is_safe { reported.message() } else { "(text withheld)" }
    ))
}
