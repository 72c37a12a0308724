//! The log of revocations. A transaction writes its entries at position 0, where no other sees them.

use async_trait::async_trait;
use gatelayer_accounts::store::{
    LOG_PAGE, LogPage, Millis, Revocation, RevocationLog, Stored, Subject,
};

use super::{Fields, SqlStore, params};
use crate::sql::connection::Statement;

pub(super) fn entry(Revocation { subject, name, state, at }: &Revocation) -> Statement {
    let sql = "INSERT INTO gatelayer_revocations VALUES (0, $1, $2, $3, $4)";
    Statement::new(sql, params![subject.name(), name, state, *at])
}

/// It must come last: the lock that it takes is one for all writers, until they commit.
pub(super) fn publish() -> Statement {
    Statement::script(
        "UPDATE gatelayer_revocation_log SET head = head + 1
         WHERE EXISTS (SELECT 1 FROM gatelayer_revocations WHERE log_position = 0);
         UPDATE gatelayer_revocations SET log_position = (SELECT head FROM gatelayer_revocation_log)
         WHERE log_position = 0",
    )
}

/// The statements that log and delete the rows of `$table` which `$which` selects. `$1` is the time.
/// What is deleted is what was logged, so a row that turns up between the two stays.
macro_rules! deleting {
    ($subject:literal, $table:literal, $id:literal, $which:literal, $params:expr) => {
        [
            Statement::new(
                concat!(
                    "INSERT INTO gatelayer_revocations SELECT 0, '",
                    $subject,
                    "', ",
                    $id,
                    ", '', $1 FROM ",
                    $table,
                    " ",
                    $which
                ),
                $params,
            ),
            Statement::new(
                concat!(
                    "DELETE FROM ",
                    $table,
                    " WHERE ",
                    $id,
                    " IN (SELECT name FROM gatelayer_revocations ",
                    "WHERE log_position = 0 AND subject = '",
                    $subject,
                    "') RETURNING 1"
                ),
                Vec::new(),
            ),
        ]
    };
}
pub(super) use deleting;

impl SqlStore {
    /// Runs statements that log something. Gives whether the last returned a row.
    pub(super) async fn execute_logged(
        &self,
        statements: impl Into<Vec<Statement>>,
    ) -> Stored<bool> {
        let mut statements = statements.into();
        statements.push(publish());
        Ok(!self.writer.write(statements).await?.is_empty())
    }
}

#[async_trait]
impl RevocationLog for SqlStore {
    async fn read_log(&self, after: i64, _: Millis) -> Stored<LogPage> {
        // One statement, so that all of it is of one moment.
        let sql = "SELECT CAST(-1 AS BIGINT), '', '', '', complete_since FROM gatelayer_revocation_log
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
        // Without its counter the log could hold nothing, so it must then vouch for no token.
        let mut page = LogPage { complete_since: Millis::MAX, ..LogPage::default() };
        for (position, entry) in self.read(sql, params![after, LOG_PAGE as i64], read).await? {
            match position {
                -1 => page.complete_since = entry.at,
                _ if position == after => page.previous_at = Some(entry.at),
                _ => page.entries.push((position, entry)),
            }
        }
        page.entries.sort_by_key(|&(position, _)| position);
        Ok(page)
    }

    async fn trim_log(&self, up_to: Millis, complete_since: Millis) -> Stored<()> {
        let raise =
            "UPDATE gatelayer_revocation_log SET complete_since = $2 WHERE complete_since < $2
                     AND EXISTS (SELECT 1 FROM gatelayer_revocations WHERE made_at <= $1)";
        self.execute(raise, params![up_to, complete_since]).await?;
        let key = "log_position, subject, name";
        self.sweep_by("made_at", "gatelayer_revocations", key, up_to).await.map(drop)
    }
}
