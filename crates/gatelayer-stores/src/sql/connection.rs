//! One connection to either database.

use gatelayer_core::StoreError;
use sqlx::pool::PoolConnection;
use sqlx::{AssertSqlSafe, Executor, SqlSafeStr, SqlStr};

use super::cell::{self, Param, Row};
use super::errors::describe;

pub(super) struct Statement {
    sql: SqlStr,
    params: Vec<Param>,
    fetch: Fetch,
}

#[derive(Clone, Copy)]
enum Fetch {
    Rows,
    /// One empty row if there are any, whatever the types of their columns.
    Presence,
    /// It is a script, which leaves the rows of the statement before it.
    #[cfg_attr(not(feature = "accounts"), allow(dead_code))]
    Nothing,
}

impl Statement {
    pub(super) fn new(sql: impl SqlSafeStr, params: Vec<Param>) -> Self {
        Self { sql: sql.into_sql_str(), params, fetch: Fetch::Rows }
    }

    /// Several statements with no parameters, which take one round trip.
    #[cfg(feature = "accounts")]
    pub(super) fn script(sql: &'static str) -> Self {
        Self { fetch: Fetch::Nothing, ..Self::new(sql, Vec::new()) }
    }

    pub(super) fn as_script(&self) -> Option<&str> {
        matches!(self.fetch, Fetch::Nothing).then(|| self.sql.as_str())
    }

    pub(super) fn presence_only(self) -> Self {
        Self { fetch: Fetch::Presence, ..self }
    }
}

pub(super) enum Failure {
    /// The database said no, and the connection can be used again.
    Refused(StoreError),
    /// The connection leads to a server that takes no writes, as a demoted primary does.
    ReadOnly(StoreError),
    Broken(StoreError),
}

impl From<sqlx::Error> for Failure {
    fn from(error: sqlx::Error) -> Self {
        match error.as_database_error().map(|reported| reported.code()) {
            Some(code) if code.as_deref() == Some("25006") => Self::ReadOnly(describe(error)),
            Some(_) => Self::Refused(describe(error)),
            None => Self::Broken(describe(error)),
        }
    }
}

impl From<Failure> for StoreError {
    fn from(failure: Failure) -> Self {
        let (Failure::Refused(error) | Failure::ReadOnly(error) | Failure::Broken(error)) = failure;
        error
    }
}

pub(super) enum Connection {
    #[cfg(feature = "sqlite")]
    Sqlite(Busy<sqlx::Sqlite>),
    #[cfg(feature = "postgres")]
    Postgres(Busy<sqlx::Postgres>),
}

/// Runs `$body` with the connection of whichever kind, and with the function that reads its rows.
macro_rules! on_either {
    ($connection:expr, |$busy:ident, $read:pat_param| $body:expr) => {
        match $connection {
            #[cfg(feature = "sqlite")]
            Connection::Sqlite($busy) => {
                let $read = cell::from_sqlite;
                $body
            }
            #[cfg(feature = "postgres")]
            Connection::Postgres($busy) => {
                let $read = cell::from_postgres;
                $body
            }
        }
    };
}

impl Connection {
    /// Runs statements of our own that take no parameters, in one round trip.
    pub(super) async fn script(&mut self, sql: impl Into<String>) -> Result<(), Failure> {
        let script = sqlx::raw_sql(AssertSqlSafe(sql.into()));
        on_either!(self, |busy, _| Ok(busy.get()?.execute(script).await.map(drop)?))
    }

    /// On PostgreSQL this must be inside a transaction. It is prepared and run in two round trips,
    /// and between them a pooler could otherwise switch to a server with another client's statement.
    pub(super) async fn rows(&mut self, statement: &Statement) -> Result<Vec<Row>, Failure> {
        let keeps_statements = self.keeps_statements();
        on_either!(self, |busy, read| {
            let query = sqlx::query(statement.sql.clone()).persistent(keeps_statements);
            let query = statement.params.iter().fold(query, |query, param| match param {
                Param::Text(text) => query.bind(text.as_deref()),
                Param::Integer(number) => query.bind(*number),
            });
            match statement.fetch {
                Fetch::Presence => {
                    let first = busy.get()?.fetch_optional(query).await?;
                    Ok(first.map(|_| Row::new()).into_iter().collect())
                }
                Fetch::Rows | Fetch::Nothing => {
                    let rows = busy.get()?.fetch_all(query).await?;
                    rows.iter().map(read).collect::<Result<_, _>>().map_err(Failure::Refused)
                }
            }
        })
    }

    fn keeps_statements(&self) -> bool {
        match self {
            #[cfg(feature = "sqlite")]
            Self::Sqlite(_) => true,
            // Behind a pooler, a named statement would be found by other clients and not by us.
            #[cfg(feature = "postgres")]
            Self::Postgres(_) => false,
        }
    }

    /// Hands it back to the pool. It must be outside any transaction.
    pub(super) fn release(mut self) {
        on_either!(&mut self, |busy, _| drop(busy.0.take()));
    }
}

/// Closed when dropped, since a statement may be under way: the pool would wait for its answer
/// without end. Closing also makes a pooler let go of the server connection behind it.
pub(super) struct Busy<D: sqlx::Database>(Option<PoolConnection<D>>);

impl<D: sqlx::Database> Busy<D> {
    pub(super) fn new(connection: PoolConnection<D>) -> Self {
        Self(Some(connection))
    }

    fn get(&mut self) -> Result<&mut D::Connection, sqlx::Error> {
        self.0.as_deref_mut().ok_or(sqlx::Error::PoolClosed)
    }
}

impl<D: sqlx::Database> Drop for Busy<D> {
    fn drop(&mut self) {
        drop(self.0.take().map(PoolConnection::detach));
    }
}
