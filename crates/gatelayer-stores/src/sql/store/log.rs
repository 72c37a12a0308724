//! The log of revocations. A transaction stages its entries where no other looks, and gives them
//! their position just before it commits.

use async_trait::async_trait;
use gatelayer_accounts::store::{
    LOG_PAGE, LogCut, LogPage, Millis, Revocation, RevocationLog, Stored, Subject,
};
use gatelayer_core::StoreError;
use gatelayer_support::sql::Dialect;
use sqlx::AssertSqlSafe;

use super::{Fields, SWEEP_BATCH, SqlStore, params};
use crate::sql::cell::Param;
use crate::sql::connection::Statement;

/// A position for staging, and the script that publishes what is staged there.
macro_rules! staging_at {
    ($position:literal) => {
        (
            $position,
            concat!(
                "UPDATE gatelayer_revocation_log SET head = head + 1
                 WHERE EXISTS (SELECT 1 FROM gatelayer_revocations WHERE log_position = ", $position, ");
                 UPDATE gatelayer_revocations SET log_position = (SELECT head FROM gatelayer_revocation_log)
                 WHERE log_position = ", $position
            ),
        )
    };
}

/// A table whose rows are logged when they are deleted.
pub(super) struct Logged {
    pub(super) subject: Subject,
    pub(super) table: &'static str,
    pub(super) id: &'static str,
}

impl SqlStore {
    /// On PostgreSQL each transaction has its own place. An open snapshot keeps the dead rows of a
    /// shared one, and every later transaction would read them all.
    fn staging(&self) -> (&'static str, &'static str) {
        match self.writer.dialect() {
            Dialect::Postgres => staging_at!("-txid_current()"),
            Dialect::Sqlite => staging_at!("0"),
        }
    }

    /// `select` gives the name, the state and the time of each entry.
    pub(super) fn logging(&self, subject: Subject, select: &str, params: Vec<Param>) -> Statement {
        let (staged, subject) = (self.staging().0, subject.name());
        let sql =
            format!("INSERT INTO gatelayer_revocations SELECT {staged}, '{subject}', {select}");
        Statement::new(AssertSqlSafe(sql), params)
    }

    pub(super) fn entry(&self, Revocation { subject, name, state, at }: &Revocation) -> Statement {
        self.logging(*subject, "$1, $2, $3", params![name, state, *at])
    }

    /// It must come last: the lock that it takes is one for all writers, until they commit.
    pub(super) fn publish(&self) -> Statement {
        Statement::script(self.staging().1)
    }

    /// The statements that log and delete the rows which `which` selects. `$1` is the time. What is
    /// deleted is what was logged, so a row that turns up between the two stays.
    pub(super) fn deleting(
        &self,
        Logged { subject, table, id }: Logged,
        which: &'static str,
        params: Vec<Param>,
    ) -> [Statement; 2] {
        let delete = format!(
            "DELETE FROM {table} WHERE {id} IN
             (SELECT name FROM gatelayer_revocations WHERE log_position = {} AND subject = '{}') RETURNING 1",
            self.staging().0,
            subject.name()
        );
        [
            self.logging(subject, &format!("{id}, '', $1 FROM {table} {which}"), params),
            Statement::new(AssertSqlSafe(delete), Vec::new()),
        ]
    }

    /// Runs statements that log something. Gives whether the last returned a row.
    pub(super) async fn execute_logged(
        &self,
        statements: impl Into<Vec<Statement>>,
    ) -> Stored<bool> {
        let mut statements = statements.into();
        statements.push(self.publish());
        Ok(!self.writer.write(statements).await?.is_empty())
    }
}

#[async_trait]
impl RevocationLog for SqlStore {
    async fn read_log(&self, after: i64, _: Millis) -> Stored<LogPage> {
        // One statement, so that all of it is of one moment.
        let sql = "SELECT CAST(-1 AS BIGINT), '', '', CAST(head AS TEXT), complete_since FROM gatelayer_revocation_log
                   UNION ALL SELECT * FROM (SELECT * FROM gatelayer_revocations WHERE log_position = $1 LIMIT 1) AS previous
                   UNION ALL SELECT * FROM gatelayer_revocations WHERE log_position > $1 AND log_position <= (
                       SELECT MAX(log_position) FROM (
                           SELECT log_position FROM gatelayer_revocations WHERE log_position > $1
                           ORDER BY log_position LIMIT $2
                       ) AS page
                   )";
        let read = |mut row: Fields| {
            let (position, subject) = (row.integer()?, Subject::named(&row.text()?));
            Ok((
                position,
                Revocation { subject, name: row.text()?, state: row.text()?, at: row.integer()? },
            ))
        };
        let (mut page, mut head) = (LogPage::default(), None);
        for (position, entry) in self.read(sql, params![after, LOG_PAGE as i64], read).await? {
            match position {
                -1 => (head, page.complete_since) = (entry.state.parse().ok(), entry.at),
                _ if position == after => page.previous_at = Some(entry.at),
                _ => page.entries.push((position, entry)),
            }
        }
        page.head = head.ok_or_else(|| {
            StoreError::new("`gatelayer_revocation_log` is empty, as it is while a dump is loaded")
        })?;
        page.entries.sort_by_key(|&(position, _)| position);
        Ok(page)
    }

    async fn append(&self, entry: &Revocation) -> Stored<()> {
        self.execute_logged([self.entry(entry)]).await.map(drop)
    }

    async fn trim_log(&self, LogCut { position, spared, complete_since }: &LogCut) -> Stored<()> {
        macro_rules! around_the_cut {
            ($before:literal, $after:literal) => {
                concat!(
                    $before,
                    " (SELECT log_position, subject, name FROM gatelayer_revocations
                       WHERE log_position BETWEEN 1 AND $1 AND (made_at < $2 OR made_at >= $3) ",
                    $after
                )
            };
        }
        let raise = around_the_cut!(
            "UPDATE gatelayer_revocation_log SET complete_since = $4 WHERE complete_since < $4 AND EXISTS",
            ")"
        );
        let delete = around_the_cut!(
            "DELETE FROM gatelayer_revocations WHERE (log_position, subject, name) IN",
            "LIMIT $4) RETURNING 1"
        );
        let with = |last: i64| params![*position, spared.start, spared.end, last];
        self.execute(raise, with(*complete_since)).await?;
        while self.execute(delete, with(SWEEP_BATCH as i64)).await? {}
        Ok(())
    }

    async fn time(&self) -> Stored<Option<Millis>> {
        if self.reader.dialect() == Dialect::Sqlite {
            return Ok(None);
        }
        let sql = "SELECT CAST(EXTRACT(EPOCH FROM clock_timestamp()) * 1000 AS BIGINT)";
        Ok(self.read(sql, Vec::new(), |mut row| row.integer()).await?.pop())
    }
}
