//! A group is a document and a row for each member. A writer takes the document first, as a lock.

use async_trait::async_trait;
use gatelayer_accounts::store::{DocumentKey, GROUP, GroupRecord, GroupStore, Millis, Stored};
use gatelayer_core::StoreError;
use gatelayer_support::sql::Dialect;
use sqlx::AssertSqlSafe;

use super::documents::{insert_or, setting};
use super::{Fields, SqlStore, params};
use crate::sql::connection::Statement;

fn key(name: &str) -> DocumentKey<'_> {
    DocumentKey { kind: GROUP, name }
}

/// Only the rows that differ are written.
pub(super) fn replacing(
    name: &str,
    group: &GroupRecord,
    dialect: Dialect,
) -> Stored<[Statement; 3]> {
    let listed = match dialect {
        Dialect::Sqlite => "SELECT value FROM json_each($2)",
        Dialect::Postgres => "SELECT value FROM json_array_elements_text($2::json)",
    };
    let present = "SELECT account_id FROM gatelayer_members WHERE group_name = $1";
    let delete = format!(
        "DELETE FROM gatelayer_members WHERE group_name = $1 AND account_id IN ({present} EXCEPT {listed})"
    );
    let insert = format!(
        "INSERT INTO gatelayer_members SELECT $1, value FROM ({listed} EXCEPT {present}) AS added ORDER BY value"
    );
    let rows = serde_json::to_string(&group.rows).map_err(StoreError::new)?;
    let [delete, insert] =
        [delete, insert].map(|sql| Statement::new(AssertSqlSafe(sql), params![name, &rows]));
    Ok([setting(key(name), Some(&group.document)), delete, insert])
}

#[async_trait]
impl GroupStore for SqlStore {
    async fn put_group(&self, name: &str, group: &GroupRecord) -> Stored<()> {
        self.writer.write(replacing(name, group, self.writer.dialect())?.into()).await.map(drop)
    }

    async fn group(&self, name: &str) -> Stored<Option<GroupRecord>> {
        let list = match self.reader.dialect() {
            Dialect::Sqlite => "json_group_array(account_id)",
            Dialect::Postgres => "CAST(COALESCE(json_agg(account_id), '[]') AS TEXT)",
        };
        let sql = format!(
            "SELECT body, (SELECT {list} FROM gatelayer_members WHERE group_name = $2)
             FROM gatelayer_documents WHERE kind = $1 AND document_name = $2"
        );
        let read = |mut row: Fields| {
            let (document, rows) = (row.text()?, serde_json::from_str(&row.text()?));
            Ok(GroupRecord { document, rows: rows.map_err(StoreError::new)? })
        };
        Ok(self.read(AssertSqlSafe(sql), params![GROUP, name], read).await?.pop())
    }

    async fn delete_group(&self, name: &str) -> Stored<()> {
        let rows =
            Statement::new("DELETE FROM gatelayer_members WHERE group_name = $1", params![name]);
        self.writer.write(vec![taking(name), setting(key(name), None), rows]).await.map(drop)
    }

    async fn add_member(&self, group: &str, account_id: &str) -> Stored<()> {
        let add = "INSERT INTO gatelayer_members VALUES ($1, $2) ON CONFLICT DO NOTHING";
        let statements = vec![taking(group), Statement::new(add, params![group, account_id])];
        self.writer.write(statements).await.map(drop)
    }

    async fn remove_member(&self, group: &str, account_id: &str) -> Stored<()> {
        let sql = "DELETE FROM gatelayer_members WHERE group_name = $1 AND account_id = $2";
        self.execute(sql, params![group, account_id]).await.map(drop)
    }

    async fn has_member(&self, group: &str, account_id: &str) -> Stored<bool> {
        let sql = "SELECT 1 FROM gatelayer_members WHERE group_name = $1 AND account_id = $2";
        Ok(!self.read(sql, params![group, account_id], |_| Ok(())).await?.is_empty())
    }
}

/// Locks the group's document, which is made if it is not there.
fn taking(group: &str) -> Statement {
    insert_or!(
        "UPDATE SET expires_at = excluded.expires_at",
        key(group),
        GroupRecord::EMPTY_DOCUMENT,
        Millis::MAX
    )
}
