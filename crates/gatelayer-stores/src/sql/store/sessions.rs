use std::num::NonZeroU32;

use async_trait::async_trait;
use gatelayer_accounts::store::{
    Directory, Millis, Revocation, SessionRecord, SessionStore, SignInRecord, Stored, Subject,
};
use gatelayer_core::StoreError;
use serde_json::to_string;

use super::log::Logged;
use super::{Fields, SWEEP_BATCH, SqlStore, params};
use crate::sql::cell::Param;
use crate::sql::connection::Statement;

const SESSIONS: Logged =
    Logged { subject: Subject::Session, table: "gatelayer_sessions", id: "session_id" };

macro_rules! with_columns {
    ($before:literal, $after:literal) => {
        concat!(
            $before,
            " session_id, account_id, generation, role, created_at, rotated_at, expires_at, spent_at, sign_in ",
            $after
        )
    };
}

fn session(mut row: Fields) -> Stored<SessionRecord> {
    Ok(SessionRecord {
        id: row.text()?,
        account_id: row.text()?,
        generation: row.integer()?,
        role: row.text()?,
        created_at: row.integer()?,
        rotated_at: row.integer()?,
        expires_at: row.integer()?,
        spent_at: serde_json::from_str(&row.text()?).map_err(StoreError::new)?,
        sign_in: serde_json::from_str(&row.text()?).map_err(StoreError::new)?,
    })
}

fn json(text: serde_json::Result<String>) -> Stored<Param> {
    text.map(|text| Param::Text(Some(text))).map_err(StoreError::new)
}

/// The session's columns in order up to `spent_at`, and then `more`.
fn columns(
    s: &SessionRecord,
    more: impl IntoIterator<Item = impl Into<Param>>,
) -> Stored<Vec<Param>> {
    let mut params = params![
        &s.id,
        &s.account_id,
        s.generation,
        &s.role,
        s.created_at,
        s.rotated_at,
        s.expires_at,
        json(to_string(&s.spent_at))?
    ];
    params.extend(more.into_iter().map(Into::into));
    Ok(params)
}

macro_rules! update_where {
    ($condition:literal) => {
        concat!(
            "UPDATE gatelayer_sessions
             SET generation = $3, role = $4, created_at = $5, rotated_at = $6, expires_at = $7, spent_at = $8
             WHERE session_id = $1 AND account_id = $2 AND (",
            $condition,
            ") RETURNING 1"
        )
    };
}

#[async_trait]
impl SessionStore for SqlStore {
    async fn check_session_writes(&self) -> Stored<()> {
        self.check_writes().await
    }

    async fn close_sessions(&self) {
        self.close().await;
    }

    async fn insert_session(&self, session: &SessionRecord, most: NonZeroU32) -> Stored<()> {
        let insert = with_columns!(
            "INSERT INTO gatelayer_sessions (",
            ") VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)"
        );
        let others = i64::from(most.get()) - 1;
        let mut statements = Vec::from(self.deleting(
            SESSIONS,
            "WHERE account_id = $2 ORDER BY rotated_at DESC, session_id DESC LIMIT $3 OFFSET $4",
            params![session.created_at, &session.account_id, SWEEP_BATCH as i64, others],
        ));
        statements.extend([
            Statement::new(insert, columns(session, [json(to_string(&session.sign_in))?])?),
            self.publish(),
        ]);
        self.execute_alone(&session.account_id, statements).await.map(drop)
    }

    async fn session(&self, id: &str) -> Stored<Option<SessionRecord>> {
        Ok(self
            .read(
                with_columns!("SELECT", "FROM gatelayer_sessions WHERE session_id = $1"),
                params![id],
                session,
            )
            .await?
            .pop())
    }

    async fn advance_session(&self, from: i64, next: &SessionRecord) -> Stored<bool> {
        self.execute(update_where!("generation = $9"), columns(next, [from])?).await
    }

    async fn undo_advance(&self, before: &SessionRecord, after: &SessionRecord) -> Stored<()> {
        // The first test changes nothing. It makes this wait for a commit that is still under way.
        let sql = update_where!("generation = $3 OR generation = $9 AND rotated_at = $10");
        self.execute(sql, columns(before, [after.generation, after.rotated_at])?).await.map(drop)
    }

    async fn set_sign_in(&self, id: &str, sign_in: &SignInRecord) -> Stored<bool> {
        let sql = "UPDATE gatelayer_sessions SET sign_in = $2 WHERE session_id = $1 RETURNING 1";
        self.execute(sql, params![id, json(to_string(sign_in))?]).await
    }

    async fn sessions_of(&self, account_id: &str) -> Stored<Vec<SessionRecord>> {
        self.read(
            with_columns!("SELECT", "FROM gatelayer_sessions WHERE account_id = $1"),
            params![account_id],
            session,
        )
        .await
    }

    async fn delete_session(&self, account_id: &str, id: &str, now: Millis) -> Stored<bool> {
        let params = params![now, account_id, id];
        self.execute_logged(self.deleting(
            SESSIONS,
            "WHERE account_id = $2 AND session_id = $3",
            params,
        ))
        .await
    }

    async fn delete_sessions_of(
        &self,
        account_id: &str,
        except: Option<&str>,
        now: Millis,
    ) -> Stored<()> {
        let params = params![now, account_id, except.unwrap_or_default()];
        let [log, delete] =
            self.deleting(SESSIONS, "WHERE account_id = $2 AND session_id <> $3", params);
        let tokens = self.entry(&Revocation::end_of(Subject::Tokens, account_id, now));
        self.execute_logged([log, delete, tokens]).await.map(drop)
    }

    async fn delete_all_sessions(&self, now: Millis) -> Stored<()> {
        let next_ids = "SELECT session_id FROM gatelayer_sessions WHERE session_id > $1 ORDER BY session_id LIMIT $2";
        let delete = "DELETE FROM gatelayer_sessions WHERE session_id > $1 AND session_id <= $2";
        let everyone = || self.entry(&Revocation::end_of(Subject::Everyone, "", now));
        let mut done = String::new();
        while let Some(last) = self
            .read(next_ids, params![&done, SWEEP_BATCH as i64], |mut row| row.text())
            .await?
            .pop()
        {
            self.execute_logged([Statement::new(delete, params![&done, &last]), everyone()])
                .await?;
            done = last;
        }
        // For tokens whose sessions a restored backup never had.
        self.execute_logged([everyone()]).await.map(drop)
    }

    async fn put_once(
        &self,
        key: &str,
        value: &str,
        _now: Millis,
        expires_at: Millis,
    ) -> Stored<()> {
        let sql =
            "INSERT INTO gatelayer_tickets (name, body, uses, expires_at) VALUES ($1, $2, 0, $3)";
        self.execute(sql, params![key, value, expires_at]).await.map(drop)
    }

    async fn peek_once(&self, key: &str) -> Stored<Option<(String, Millis)>> {
        let sql = "SELECT body, expires_at FROM gatelayer_tickets WHERE name = $1";
        Ok(self.read(sql, params![key], |mut row| Ok((row.text()?, row.integer()?))).await?.pop())
    }

    async fn take_once(&self, key: &str) -> Stored<Option<(String, Millis)>> {
        let sql = "DELETE FROM gatelayer_tickets WHERE name = $1 RETURNING body, expires_at";
        self.write(sql, params![key], |mut row| Ok((row.text()?, row.integer()?))).await
    }

    async fn count(&self, key: &str, now: Millis, expires_at: Millis) -> Stored<(i64, Millis)> {
        let sql = "INSERT INTO gatelayer_tickets AS t (name, body, uses, expires_at) VALUES ($1, '', 1, $3)
                   ON CONFLICT (name) DO UPDATE SET
                       uses = CASE WHEN t.expires_at <= $2 THEN 1 ELSE t.uses + 1 END,
                       expires_at = CASE WHEN t.expires_at <= $2 THEN $3 ELSE t.expires_at END
                   RETURNING uses, expires_at";
        let counted = self
            .write(sql, params![key, now, expires_at], |mut row| {
                Ok((row.integer()?, row.integer()?))
            })
            .await?;
        counted.ok_or_else(|| StoreError::new("the database did not count"))
    }

    async fn uncount(&self, key: &str, expires_at: Millis) -> Stored<()> {
        let sql =
            "UPDATE gatelayer_tickets SET uses = uses - 1 WHERE name = $1 AND expires_at = $2";
        self.execute(sql, params![key, expires_at]).await.map(drop)
    }

    async fn sweep_sessions(&self, now: Millis) -> Stored<u64> {
        Ok(self.sweep("gatelayer_sessions", "session_id", now).await?
            + self.sweep("gatelayer_tickets", "name", now).await?)
    }
}
