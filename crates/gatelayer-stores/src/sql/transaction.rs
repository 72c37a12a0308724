//! Runs statements within the time that a caller waits, and leaves nothing behind.

use std::pin::Pin;
use std::time::Duration;

use gatelayer_core::StoreError;
use gatelayer_support::sql::Dialect;
use gatelayer_support::tasks::{STORE_TIMEOUT, within};
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout, timeout_at};

use super::Database;
use super::cell::Row;
use super::connection::{Connection, Failure, Statement};
use super::slots::{Purpose, Slot};
use super::unconfirmed::Mark;
use crate::GIVE_UP_AFTER;

/// A pooler may have several server connections that are as unfit as the first.
const ATTEMPTS: usize = 3;
/// A job that waited longer would take its connection with too little time left to use it, and
/// after a stall so would every job behind it.
const LONGEST_QUEUE: Duration = Duration::from_secs(2);
/// A commit may take this long past its job's time, which is just short of the caller's.
const COMMIT_GRACE: Duration = Duration::from_millis(900);

type Rows = Result<Vec<Row>, StoreError>;

struct Job {
    purpose: Purpose,
    statements: Vec<Statement>,
    /// It runs from the call, so the wait for a connection counts too.
    give_up_at: Instant,
    mark: Mark,
    reply: oneshot::Sender<Rows>,
}

enum Outcome {
    Known(Rows),
    /// The server may still be at work on the commit that was sent over this connection.
    Unconfirmed(StoreError, Box<Connection>),
}

enum Attempt {
    Done(Outcome),
    /// Nothing was written, and another connection may do better.
    Unfit(StoreError),
}

impl Attempt {
    fn ended(rows: Rows) -> Self {
        Self::Done(Outcome::Known(rows))
    }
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
        let give_up_at = Instant::now() + GIVE_UP_AFTER;
        let job = Job { purpose, statements, give_up_at, mark: Mark::new(), reply };
        within(STORE_TIMEOUT, async {
            let slot =
                timeout(LONGEST_QUEUE, self.slots.take(purpose)).await.map_err(|_| late())??;
            tokio::spawn(self.clone().see_through(job, slot));
            answer.await.map_err(StoreError::new)?
        })
        .await
    }

    /// It is boxed because it may run a query, and so itself.
    fn see_through(self, job: Job, slot: Slot) -> Pin<Box<dyn Future<Output = ()> + Send>> {
        Box::pin(async move {
            let outcome = within(2 * STORE_TIMEOUT, self.carry_out(&job)).await;
            match outcome.unwrap_or_else(|error| Outcome::Known(Err(error))) {
                Outcome::Known(rows) => drop((slot, job.reply.send(rows))),
                Outcome::Unconfirmed(error, connection) => {
                    drop(job.reply.send(Err(error)));
                    self.outwait(job.mark).await;
                    drop((connection, slot));
                }
            }
        })
    }

    async fn carry_out(&self, job: &Job) -> Result<Outcome, StoreError> {
        let mut attempts = 1;
        loop {
            job.check_in_time()?;
            // Not cut short with the job: the connection that it makes serves the next one.
            let connection = timeout(GIVE_UP_AFTER, self.acquire()).await.map_err(|_| late())??;
            match job.attempt(connection, self.dialect()).await {
                Attempt::Done(outcome) => return Ok(outcome),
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
                Err(failure) => return Attempt::ended(Err(failure.into())),
            },
            (Dialect::Sqlite, Purpose::Query) => false,
        };
        let rows = match self.run_statements(&mut connection).await {
            Ok(rows) => Ok(rows),
            Err(Failure::Refused(error)) => Err(error),
            Err(Failure::ReadOnly(error)) => return Attempt::Unfit(error),
            Err(Failure::Broken(error)) => return Attempt::ended(Err(error)),
        };
        if (dialect, self.purpose) == (Dialect::Postgres, Purpose::Write)
            && let Ok(rows) = rows
        {
            return Attempt::Done(self.commit_on_postgres(connection, rows).await);
        }
        if in_transaction
            && let Err(failure) =
                connection.script(if rows.is_ok() { "COMMIT" } else { "ROLLBACK" }).await
        {
            return Attempt::ended(rows.and(Err(failure.into())));
        }
        connection.release();
        Attempt::ended(rows)
    }

    async fn commit_on_postgres(&self, mut connection: Connection, rows: Vec<Row>) -> Outcome {
        let commit = timeout_at(self.give_up_at + COMMIT_GRACE, connection.script("COMMIT"));
        let error = match commit.await {
            Ok(Ok(())) => {
                connection.release();
                return Outcome::Known(Ok(rows));
            }
            // Even a refusal may be a pooler's, which has lost its server.
            Ok(Err(failure)) => failure.into(),
            Err(_) => StoreError::new("the database did not confirm a commit in time"),
        };
        Outcome::Unconfirmed(error, connection.into())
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
        let (isolation, mark) = match self.purpose {
            Purpose::Write => (" ISOLATION LEVEL READ COMMITTED", self.mark.sql_to_set()),
            Purpose::Query => ("", String::new()),
        };
        format!(
            "BEGIN{isolation}; SET LOCAL statement_timeout = {}; \
             SET LOCAL idle_in_transaction_session_timeout = {}; {mark}",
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
