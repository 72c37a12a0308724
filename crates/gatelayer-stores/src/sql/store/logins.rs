//! Further logins of an account, and the password that goes with its addresses.

use async_trait::async_trait;
use gatelayer_accounts::Login;
use gatelayer_accounts::store::{LoginStore, Millis, PasswordRecord, PasswordStore, Stored};

use super::{Fields, SqlStore, params};
use crate::sql::connection::Statement;

#[async_trait]
impl LoginStore for SqlStore {
    async fn add_login(
        &self,
        account_id: &str,
        Login { id, kind, issuer, key, .. }: &Login,
        now: Millis,
        most: u16,
    ) -> Stored<bool> {
        // Logins are listed by their times, so each gets a later one.
        let sql = "INSERT INTO gatelayer_logins
                   SELECT $2, account_id, $3, $4, $5, CASE WHEN latest < $6 THEN $6 ELSE latest + 1 END
                   FROM (SELECT account_id, MAX(created_at) AS latest, COUNT(*) AS number
                         FROM gatelayer_logins WHERE account_id = $1 GROUP BY account_id) AS own
                   WHERE number < $7 ON CONFLICT DO NOTHING RETURNING 1";
        let params = params![account_id, id, kind, issuer, key, now, i64::from(most)];
        self.execute_alone(account_id, vec![Statement::new(sql, params)]).await
    }

    async fn remove_login(&self, account_id: &str, id: &str, kept_id: &str) -> Stored<bool> {
        macro_rules! if_both_are_there {
            ($start:literal, $end:literal) => {
                Statement::new(
                    concat!(
                        $start,
                        " AND (SELECT COUNT(*) FROM gatelayer_logins WHERE account_id = $1 AND id IN ($2, $3)) = 2 ",
                        $end
                    ),
                    params![account_id, id, kept_id],
                )
            };
        }
        let statements = vec![
            if_both_are_there!(
                "UPDATE gatelayer_accounts SET (login_kind, login_issuer, identifier) =
                     (SELECT kind, issuer, login_key FROM gatelayer_logins WHERE id = $3)
                 WHERE id = $1 AND (login_kind, login_issuer, identifier) IN
                     (SELECT kind, issuer, login_key FROM gatelayer_logins WHERE id = $2)",
                ""
            ),
            if_both_are_there!(
                "DELETE FROM gatelayer_passwords WHERE account_id = $1 AND NOT EXISTS
                     (SELECT 1 FROM gatelayer_logins WHERE account_id = $1 AND kind = 'email' AND id <> $2)",
                ""
            ),
            if_both_are_there!("DELETE FROM gatelayer_logins WHERE id = $2", "RETURNING 1"),
        ];
        self.execute_alone(account_id, statements).await
    }
}

#[async_trait]
impl PasswordStore for SqlStore {
    async fn password(&self, account_id: &str) -> Stored<Option<PasswordRecord>> {
        let sql = "SELECT hash, changed_at FROM gatelayer_passwords WHERE account_id = $1";
        let record =
            |mut row: Fields| Ok(PasswordRecord { hash: row.text()?, reset_at: row.integer()? });
        Ok(self.read(sql, params![account_id], record).await?.pop())
    }

    async fn put_password(
        &self,
        account_id: &str,
        password: &PasswordRecord,
        only_over: &str,
    ) -> Stored<bool> {
        let sql = "INSERT INTO gatelayer_passwords SELECT $1, $2, $3
                   WHERE EXISTS (SELECT 1 FROM gatelayer_logins WHERE account_id = $1 AND kind = 'email')
                   AND $4 = COALESCE((SELECT hash FROM gatelayer_passwords WHERE account_id = $1), '')
                   ON CONFLICT (account_id) DO UPDATE SET hash = $2, changed_at = $3 RETURNING 1";
        let params = params![account_id, &password.hash, password.reset_at, only_over];
        self.execute_alone(account_id, vec![Statement::new(sql, params)]).await
    }
}
