use async_trait::async_trait;
use gatelayer_accounts::store::{KeyRecord, KeyStore, Stored};

use super::{Fields, SqlStore, params};
use crate::sql::cell::Param;
use crate::sql::connection::Statement;

macro_rules! with_key_columns {
    ($before:literal, $after:literal) => {
        concat!($before, " id, account_id, digest, name, rights, created_at, expires_at ", $after)
    };
}

fn key(mut row: Fields) -> Stored<KeyRecord> {
    Ok(KeyRecord {
        id: row.text()?,
        account_id: row.text()?,
        digest: row.text()?,
        name: row.text()?,
        rights: row.text()?,
        created_at: row.integer()?,
        expires_at: row.integer()?,
    })
}

#[async_trait]
impl KeyStore for SqlStore {
    async fn insert_key(&self, key: &KeyRecord, most: u16) -> Stored<bool> {
        let sql = with_key_columns!(
            "INSERT INTO gatelayer_api_keys (",
            ") SELECT $1, id, $3, $4, $5, $6, $7 FROM gatelayer_accounts WHERE id = $2 AND (
                 SELECT COUNT(*) FROM gatelayer_api_keys WHERE account_id = $2 AND expires_at > $6
             ) < $8 RETURNING 1"
        );
        let KeyRecord { id, account_id, digest, name, rights, created_at, expires_at } = key;
        let most = i64::from(most);
        let params = params![id, account_id, digest, name, rights, *created_at, *expires_at, most];
        self.execute_alone(account_id, vec![Statement::new(sql, params)]).await
    }

    async fn key(&self, digest: &str) -> Stored<Option<KeyRecord>> {
        let sql = with_key_columns!("SELECT", "FROM gatelayer_api_keys WHERE digest = $1");
        Ok(self.read(sql, params![digest], key).await?.pop())
    }

    async fn keys_of(&self, account_id: &str) -> Stored<Vec<KeyRecord>> {
        let sql = with_key_columns!("SELECT", "FROM gatelayer_api_keys WHERE account_id = $1");
        self.read(sql, params![account_id], key).await
    }

    async fn delete_keys(&self, account_id: &str, id: Option<&str>) -> Stored<bool> {
        let sql = "DELETE FROM gatelayer_api_keys WHERE account_id = $1 AND id = COALESCE($2, id) RETURNING 1";
        self.execute(sql, params![account_id, Param::Text(id.map(Into::into))]).await
    }
}
