use async_trait::async_trait;
use gatelayer_accounts::store::{DocumentKey, DocumentStore, Millis, Revocation, Stored};

use super::{SqlStore, params};
use crate::sql::connection::Statement;

/// Inserts a document, and does `$otherwise` to one that is there.
macro_rules! insert_or {
    ($otherwise:literal, $key:expr, $body:expr, $expires_at:expr) => {
        Statement::new(
            concat!(
                "INSERT INTO gatelayer_documents (kind, document_name, body, expires_at) VALUES ($1, $2, $3, $4)
                 ON CONFLICT (kind, document_name) DO ", $otherwise, " RETURNING 1"
            ),
            params![$key.kind, $key.name, $body, $expires_at],
        )
    };
}
pub(super) use insert_or;

/// Puts it, or with no body deletes it.
pub(super) fn setting(key: DocumentKey<'_>, body: Option<&str>) -> Statement {
    let delete = "DELETE FROM gatelayer_documents WHERE kind = $1 AND document_name = $2";
    match body {
        Some(body) => insert_or!("UPDATE SET body = excluded.body", key, body, Millis::MAX),
        None => Statement::new(delete, params![key.kind, key.name]),
    }
}

#[async_trait]
impl DocumentStore for SqlStore {
    async fn put_document(&self, key: DocumentKey<'_>, body: &str) -> Stored<()> {
        self.writer.write(vec![setting(key, Some(body))]).await.map(drop)
    }

    async fn add_document(
        &self,
        key: DocumentKey<'_>,
        body: &str,
        expires_at: Millis,
    ) -> Stored<()> {
        let add = insert_or!(
            "UPDATE SET expires_at = excluded.expires_at WHERE gatelayer_documents.expires_at < excluded.expires_at",
            key,
            body,
            expires_at
        );
        self.writer.write(vec![add]).await.map(drop)
    }

    async fn swap_document(&self, key: DocumentKey<'_>, from: &str, to: &str) -> Stored<bool> {
        let update = "UPDATE gatelayer_documents SET body = $4
                      WHERE kind = $1 AND document_name = $2 AND body = $3 RETURNING 1";
        self.execute(update, params![key.kind, key.name, from, to]).await
    }

    async fn change_logged(
        &self,
        key: DocumentKey<'_>,
        body: Option<&str>,
        entry: &Revocation,
    ) -> Stored<()> {
        self.execute_logged([setting(key, body), self.entry(entry)]).await.map(drop)
    }

    async fn document(&self, key: DocumentKey<'_>) -> Stored<Option<String>> {
        let sql = "SELECT body FROM gatelayer_documents WHERE kind = $1 AND document_name = $2";
        Ok(self.read(sql, params![key.kind, key.name], |mut row| row.text()).await?.pop())
    }

    async fn names_after(&self, key: DocumentKey<'_>, limit: u16) -> Stored<Vec<String>> {
        let sql =
            "SELECT document_name FROM gatelayer_documents WHERE kind = $1 AND document_name > $2
                   ORDER BY document_name LIMIT $3";
        self.read(sql, params![key.kind, key.name, i64::from(limit)], |mut row| row.text()).await
    }

    async fn delete_document(&self, key: DocumentKey<'_>) -> Stored<()> {
        self.writer.write(vec![setting(key, None)]).await.map(drop)
    }
}
