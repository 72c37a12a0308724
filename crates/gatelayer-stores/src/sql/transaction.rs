//! Runs statements within the time that a caller waits, and leaves nothing behind.

use std::time::Duration;

use gatelayer_core::StoreError;
use gatelayer_support::sql::Dialect;
use gatelayer_support::tasks::{STORE_TIMEOUT, within};
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout};

use super::Database;
use super::cell::Row;
use super::connection::{Connection, Failure, Statement};
use crate::GIVE_UP_AFTER;

/// A pooler may have several server connections that are as unfit as the first.
const ATTEMPTS: usize = 3;
/// A job that waited longer would take its connection with too little time left to use it, and
/// after a stall so would every job behind it.
const LONGEST_QUEUE: Duration = Duration::from_secs(2);

type Rows = Result<Vec<Row>, StoreError>;

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Query,
    Write,
}

struct Job {
    purpose: Purpose,
    statements: Vec<Statement>,
    /// It runs from the call, so the wait for a connection counts too.
    give_up_at: Instant,
    reply: oneshot::Sender<Rows>,
}

enum Attempt {
    Done(Rows),
    /// Nothing was written, and another connection may do better.
    Unfit(StoreError),
}

impl Database {
    pub(super) async fn query(&self, statement: Statement) -> Rows {
        self.run(Purpose::Query, vec![statement]).await
    }

    /// Runs all the statements or none, and gives the rows of the last. They are not committed
    /// once the caller has left, or is about to.
    pub(super) async fn write(&self, statements: Vec<Statement>) -> Rows {
        self.run(Purpose::Write, statements).await
    }

    /// A task of its own keeps the connection's slot until the server has answered. If the slot
    /// went with a caller who hangs up, each would leave a waiting connection on the server.
    async fn run(&self, purpose: Purpose, statements: Vec<Statement>) -> Rows {
        let (reply, answer) = oneshot::channel();
        let job = Job { purpose, statements, give_up_at: Instant::now() + GIVE_UP_AFTER, reply };
        within(STORE_TIMEOUT, async {
            let slot = timeout(LONGEST_QUEUE, self.slots.clone().acquire_owned()).await;
            let slot = slot.map_err(|_| late())?.map_err(StoreError::new)?;
            let database = self.clone();
            tokio::spawn(async move {
                let rows = within(2 * STORE_TIMEOUT, database.carry_out(&job)).await;
                drop((slot, job.reply.send(rows)));
            });
            answer.await.map_err(StoreError::new)?
        })
        .await
    }

    async fn carry_out(&self, job: &Job) -> Rows {
        let mut attempts = 1;
        loop {
            job.check_in_time()?;
            // Not cut short with the job: the connection that it makes serves the next one.
            let connection = timeout(GIVE_UP_AFTER, self.acquire()).await.map_err(|_| late())??;
            match job.attempt(connection, self.dialect()).await {
                Attempt::Done(rows) => return rows,
                Attempt::Unfit(error) => {
                    self.distrust_connections();
                    if attempts == ATTEMPTS {
                        return Err(error);
                    }
                    attempts += 1;
                }
            }
        }
    }
}

impl Job {
    async fn attempt(&self, mut connection: Connection, dialect: Dialect) -> Attempt {
        let in_transaction = match (dialect, self.purpose) {
            (Dialect::Postgres, _) => {
                let begin = connection.script(self.begin_on_postgres());
                match timeout(GIVE_UP_AFTER, begin).await {
                    Ok(Ok(())) => true,
                    Ok(Err(failure)) => return Attempt::Unfit(failure.into()),
                    Err(_) => return Attempt::Unfit(late()),
                }
            }
            (Dialect::Sqlite, Purpose::Write) => match connection.script("BEGIN IMMEDIATE").await {
                Ok(()) => true,
                Err(failure) => return Attempt::Done(Err(failure.into())),
            },
            (Dialect::Sqlite, Purpose::Query) => false,
        };
        let rows = match self.run_statements(&mut connection).await {
            Ok(rows) => Ok(rows),
            Err(Failure::Refused(error)) => Err(error),
            Err(Failure::ReadOnly(error)) => return Attempt::Unfit(error),
            Err(Failure::Broken(error)) => return Attempt::Done(Err(error)),
        };
        if in_transaction
            && let Err(failure) =
                connection.script(if rows.is_ok() { "COMMIT" } else { "ROLLBACK" }).await
        {
            return Attempt::Done(rows.and(Err(failure.into())));
        }
        connection.release();
        Attempt::Done(rows)
    }

    async fn run_statements(&self, connection: &mut Connection) -> Result<Vec<Row>, Failure> {
        let mut rows = Vec::new();
        for statement in &self.statements {
            match statement.as_script() {
                Some(script) => connection.script(script).await?,
                None => rows = connection.rows(statement).await?,
            }
            if self.purpose == Purpose::Write {
                self.check_in_time().map_err(Failure::Refused)?;
            }
        }
        Ok(rows)
    }

    /// The limits are local, so that none stays in a pooler's connection. The second frees the
    /// transaction's locks if this process vanishes.
    fn begin_on_postgres(&self) -> String {
        // Our writes wait for a lock, and must then see what its holder wrote.
        let isolation = match self.purpose {
            Purpose::Write => " ISOLATION LEVEL READ COMMITTED",
            Purpose::Query => "",
        };
        format!(
            "BEGIN{isolation}; SET LOCAL statement_timeout = {}; \
             SET LOCAL idle_in_transaction_session_timeout = {}",
            self.give_up_at.saturating_duration_since(Instant::now()).as_millis().max(1),
            STORE_TIMEOUT.as_millis()
        )
    }

    fn check_in_time(&self) -> Result<(), StoreError> {
        if self.reply.is_closed() || Instant::now() >= self.give_up_at {
            Err(late())
        } else {
            Ok(())
        }
    }
}

fn late() -> StoreError {
    StoreError::new("the database was not reached in time, or was busy")
}
