use async_trait::async_trait;
use gatelayer_accounts::store::{Millis, ShareQuota, ShareRecord, ShareStore, Stored, Subject};
use sqlx::AssertSqlSafe;

use super::log::Logged;
use super::{Fields, SqlStore, params};
use crate::sql::cell::Param;
use crate::sql::connection::Statement;

macro_rules! with_share_columns {
    ($before:literal, $after:literal) => {
        concat!($before, " share_id, creator_id, rights, created_at, expires_at ", $after)
    };
}

fn share(mut row: Fields) -> Stored<ShareRecord> {
    Ok(ShareRecord {
        id: row.text()?,
        creator_id: row.text()?,
        rights: row.text()?,
        created_at: row.integer()?,
        expires_at: row.integer()?,
    })
}

impl SqlStore {
    pub(super) fn deleting_shares(
        &self,
        creator_id: &str,
        id: Option<&str>,
        now: Millis,
    ) -> [Statement; 2] {
        self.deleting(
            Logged { subject: Subject::Share, table: "gatelayer_shares", id: "share_id" },
            "WHERE creator_id = $2 AND share_id = COALESCE($3, share_id)",
            params![now, creator_id, Param::Text(id.map(Into::into))],
        )
    }
}

#[async_trait]
impl ShareStore for SqlStore {
    async fn insert_share(&self, share: &ShareRecord, quota: ShareQuota) -> Stored<bool> {
        let sql = with_share_columns!(
            "INSERT INTO gatelayer_shares (",
            ") SELECT $1, id, $3, $4, $5 FROM gatelayer_accounts WHERE id = $2 AND (
                 SELECT COUNT(*) < $6 AND COALESCE(SUM(octet_length(rights)), 0) <= $7
                 FROM gatelayer_shares WHERE creator_id = $2
             ) RETURNING 1"
        );
        let ShareRecord { id, creator_id, rights, created_at, expires_at } = share;
        let (count, room) = (i64::from(quota.count), i64::from(quota.bytes) - rights.len() as i64);
        let params = params![id, creator_id, rights, *created_at, *expires_at, count, room];
        self.execute_alone(creator_id, vec![Statement::new(sql, params)]).await
    }

    async fn shares(&self, ids: &[&str]) -> Stored<Vec<ShareRecord>> {
        let places: Vec<_> = (1..=ids.len()).map(|n| format!("${n}")).collect();
        let select = with_share_columns!("SELECT", "FROM gatelayer_shares");
        let sql = format!("{select} WHERE share_id IN ({})", places.join(", "));
        self.read(AssertSqlSafe(sql), ids.iter().map(|&id| id.into()).collect(), share).await
    }

    async fn shares_starting_with(&self, prefixes: &[&str]) -> Stored<Vec<ShareRecord>> {
        // `LIKE` cannot use the index under most collations. In all, an id sorts just after its prefix.
        let select = with_share_columns!("SELECT", "FROM gatelayer_shares");
        let one = |n| {
            format!(
                "SELECT * FROM ({select} WHERE share_id >= ${n} ORDER BY share_id LIMIT 4) AS near
                 WHERE substr(share_id, 1, length(${n})) = ${n}"
            )
        };
        let sql = (1..=prefixes.len()).map(one).collect::<Vec<_>>().join(" UNION ALL ");
        self.read(AssertSqlSafe(sql), prefixes.iter().map(|&start| start.into()).collect(), share)
            .await
    }

    async fn shares_of(&self, creator_id: &str) -> Stored<Vec<ShareRecord>> {
        self.read(
            with_share_columns!("SELECT", "FROM gatelayer_shares WHERE creator_id = $1"),
            params![creator_id],
            share,
        )
        .await
    }

    async fn delete_shares(&self, creator_id: &str, id: Option<&str>, now: Millis) -> Stored<bool> {
        self.execute_logged(self.deleting_shares(creator_id, id, now)).await
    }
}
