use async_trait::async_trait;
use gatelayer_accounts::store::{Millis, PasskeyRecord, PasskeyStore, Stored, Subject};

use super::{Fields, SqlStore, params};
use crate::sql::connection::Statement;

macro_rules! select_by {
    ($column:literal) => {
        concat!(
            "SELECT id, account_id, name, credential, sign_count, created_at, last_used_at
             FROM gatelayer_passkeys WHERE ",
            $column,
            " = $1"
        )
    };
}

fn passkey(mut row: Fields) -> Stored<PasskeyRecord> {
    Ok(PasskeyRecord {
        id: row.text()?,
        account_id: row.text()?,
        name: row.text()?,
        credential: row.text()?,
        sign_count: row.integer()?,
        created_at: row.integer()?,
        last_used_at: row.optional_integer()?,
    })
}

#[async_trait]
impl PasskeyStore for SqlStore {
    async fn insert_passkey(&self, passkey: &PasskeyRecord, most: u16) -> Stored<bool> {
        let sql = "INSERT INTO gatelayer_passkeys (id, account_id, name, credential, sign_count, created_at)
                   SELECT $1, id, $3, $4, $5, $6 FROM gatelayer_accounts
                   WHERE id = $2 AND (SELECT COUNT(*) FROM gatelayer_passkeys WHERE account_id = $2) < $7
                   ON CONFLICT DO NOTHING RETURNING 1";
        let PasskeyRecord { id, account_id, name, credential, sign_count, created_at, .. } =
            passkey;
        let params =
            params![id, account_id, name, credential, *sign_count, *created_at, i64::from(most)];
        self.execute_alone(account_id, vec![Statement::new(sql, params)]).await
    }

    async fn passkey(&self, id: &str) -> Stored<Option<PasskeyRecord>> {
        Ok(self.read(select_by!("id"), params![id], passkey).await?.pop())
    }

    async fn passkeys_of(&self, account_id: &str) -> Stored<Vec<PasskeyRecord>> {
        self.read(select_by!("account_id"), params![account_id], passkey).await
    }

    async fn use_passkey(&self, id: &str, sign_count: i64, now: Millis) -> Stored<bool> {
        let sql = "UPDATE gatelayer_passkeys SET sign_count = $2, last_used_at = $3
                   WHERE id = $1 AND (sign_count < $2 OR sign_count = 0) RETURNING 1";
        self.execute(sql, params![id, sign_count, now]).await
    }

    async fn replace_credential(&self, passkey: &PasskeyRecord, credential: &str) -> Stored<bool> {
        let sql = "UPDATE gatelayer_passkeys SET credential = $3 WHERE id = $1 AND credential = $2 RETURNING 1";
        self.execute(sql, params![&passkey.id, &passkey.credential, credential]).await
    }

    async fn delete_passkey(&self, account_id: &str, id: &str, now: Millis) -> Stored<bool> {
        let if_there =
            "account_id, '', $3 FROM gatelayer_passkeys WHERE account_id = $1 AND id = $2";
        let delete = "DELETE FROM gatelayer_passkeys WHERE account_id = $1 AND id = $2 RETURNING 1";
        let statements = vec![
            self.logging(Subject::Tokens, if_there, params![account_id, id, now]),
            Statement::new(delete, params![account_id, id]),
            self.publish(),
        ];
        self.execute_alone(account_id, statements).await
    }
}
