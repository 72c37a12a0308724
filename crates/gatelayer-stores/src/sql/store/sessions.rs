use async_trait::async_trait;
use gatelayer_accounts::store::{Millis, SessionRecord, SessionStore, Stored};
use gatelayer_core::StoreError;

use super::{Fields, SqlStore, params};

macro_rules! with_columns {
    ($before:literal, $after:literal) => {
        concat!(
            $before,
            " id, account_id, generation, role, created_at, rotated_at, expires_at, spent_at ",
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
    })
}

impl SqlStore {
    /// Runs a statement whose parameters are the session's columns, in order.
    async fn write_session(&self, sql: &'static str, s: &SessionRecord) -> Stored<bool> {
        let spent_at = serde_json::to_string(&s.spent_at).map_err(StoreError::new)?;
        let params = params![
            &s.id,
            &s.account_id,
            s.generation,
            &s.role,
            s.created_at,
            s.rotated_at,
            s.expires_at,
            &spent_at
        ];
        self.execute(sql, params).await
    }
}

#[async_trait]
impl SessionStore for SqlStore {
    async fn insert_session(&self, session: &SessionRecord) -> Stored<()> {
        let sql = with_columns!(
            "INSERT INTO gatelayer_sessions (",
            ") VALUES ($1, $2, $3, $4, $5, $6, $7, $8)"
        );
        self.write_session(sql, session).await.map(drop)
    }

    async fn session(&self, id: &str) -> Stored<Option<SessionRecord>> {
        Ok(self
            .read(
                with_columns!("SELECT", "FROM gatelayer_sessions WHERE id = $1"),
                params![id],
                session,
            )
            .await?
            .pop())
    }

    async fn advance_session(&self, next: &SessionRecord) -> Stored<bool> {
        let sql = "UPDATE gatelayer_sessions
                   SET generation = $3, role = $4, created_at = $5, rotated_at = $6, expires_at = $7, spent_at = $8
                   WHERE id = $1 AND account_id = $2 AND generation = $3 - 1 RETURNING 1";
        self.write_session(sql, next).await
    }

    async fn sessions_of(&self, account_id: &str) -> Stored<Vec<SessionRecord>> {
        self.read(
            with_columns!("SELECT", "FROM gatelayer_sessions WHERE account_id = $1"),
            params![account_id],
            session,
        )
        .await
    }

    async fn delete_session(&self, account_id: &str, id: &str) -> Stored<bool> {
        self.execute(
            "DELETE FROM gatelayer_sessions WHERE id = $1 AND account_id = $2 RETURNING 1",
            params![id, account_id],
        )
        .await
    }

    async fn delete_sessions_of(&self, account_id: &str, except: Option<&str>) -> Stored<()> {
        let sql = "DELETE FROM gatelayer_sessions WHERE account_id = $1 AND id <> $2";
        self.execute(sql, params![account_id, except.unwrap_or_default()]).await.map(drop)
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

    async fn peek_once(&self, key: &str) -> Stored<Option<String>> {
        let sql = "SELECT body FROM gatelayer_tickets WHERE name = $1";
        Ok(self.read(sql, params![key], |mut row| row.text()).await?.pop())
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

    async fn sweep_sessions(&self, now: Millis) -> Stored<u64> {
        Ok(self.sweep("gatelayer_sessions", "id", now).await?
            + self.sweep("gatelayer_tickets", "name", now).await?)
    }
}
