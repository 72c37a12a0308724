use async_trait::async_trait;
use gatelayer_accounts::store::{FactorRecord, FactorStore, Millis, Sealed, Stored, Subject};

use super::{Fields, SqlStore, params};
use crate::sql::connection::Statement;

fn factor(mut row: Fields) -> Stored<FactorRecord> {
    Ok(FactorRecord {
        secret: Sealed { text: row.text()?, with: row.text()? },
        confirmed_at: row.optional_integer()?,
        recovery_codes_left: row.integer()?,
    })
}

/// Makes these the recovery codes, if the account's factor is the `waiting` one, or else confirmed.
fn replacing_codes(
    account_id: &str,
    waiting: Option<&Sealed>,
    digests: &[String],
) -> Vec<Statement> {
    macro_rules! if_factor_fits {
        ($start:literal) => {
            concat!(
                $start,
                " EXISTS (SELECT 1 FROM gatelayer_second_factors WHERE account_id = $1 AND kind = 'totp'
                  AND $2 = CASE WHEN confirmed_at IS NULL THEN sealed_secret ELSE '' END) RETURNING 1"
            )
        };
    }
    let waiting = waiting.map_or("", |secret| &secret.text);
    let delete = if_factor_fits!("DELETE FROM gatelayer_recovery_codes WHERE account_id = $1 AND");
    let insert = if_factor_fits!("INSERT INTO gatelayer_recovery_codes SELECT $1, $3 WHERE");
    let inserts = digests.iter().map(|it| Statement::new(insert, params![account_id, waiting, it]));
    [Statement::new(delete, params![account_id, waiting])].into_iter().chain(inserts).collect()
}

#[async_trait]
impl FactorStore for SqlStore {
    async fn factor(&self, account_id: &str) -> Stored<Option<FactorRecord>> {
        let sql = "SELECT sealed_secret, sealed_with, confirmed_at,
                       (SELECT COUNT(*) FROM gatelayer_recovery_codes WHERE account_id = $1)
                   FROM gatelayer_second_factors WHERE account_id = $1 AND kind = 'totp'";
        Ok(self.read(sql, params![account_id], factor).await?.pop())
    }

    async fn start_factor(&self, account_id: &str, secret: &Sealed, now: Millis) -> Stored<bool> {
        let sql = "INSERT INTO gatelayer_second_factors AS f
                       (account_id, kind, sealed_secret, sealed_with, created_at, last_step)
                   SELECT id, 'totp', $2, $3, $4, 0 FROM gatelayer_accounts WHERE id = $1
                   ON CONFLICT (account_id, kind) DO UPDATE SET sealed_secret = $2, sealed_with = $3, created_at = $4
                   WHERE f.confirmed_at IS NULL RETURNING 1";
        let params = params![account_id, &secret.text, &secret.with, now];
        self.execute_alone(account_id, vec![Statement::new(sql, params)]).await
    }

    async fn confirm_factor(
        &self,
        account_id: &str,
        secret: &Sealed,
        step: i64,
        digests: &[String],
        now: Millis,
    ) -> Stored<bool> {
        let confirm = "UPDATE gatelayer_second_factors SET confirmed_at = $4, last_step = $3
                       WHERE account_id = $1 AND kind = 'totp' AND sealed_secret = $2 AND confirmed_at IS NULL
                       RETURNING 1";
        let mut statements = replacing_codes(account_id, Some(secret), digests);
        statements.push(Statement::new(confirm, params![account_id, &secret.text, step, now]));
        self.execute_alone(account_id, statements).await
    }

    async fn spend_step(&self, account_id: &str, secret: &Sealed, step: i64) -> Stored<bool> {
        let sql = "UPDATE gatelayer_second_factors SET last_step = $3
                   WHERE account_id = $1 AND kind = 'totp' AND sealed_secret = $2
                   AND confirmed_at IS NOT NULL AND last_step < $3 RETURNING 1";
        self.execute(sql, params![account_id, &secret.text, step]).await
    }

    async fn spend_recovery_code(&self, account_id: &str, digest: &str) -> Stored<bool> {
        let sql = "DELETE FROM gatelayer_recovery_codes WHERE account_id = $1 AND digest = $2 RETURNING 1";
        self.execute(sql, params![account_id, digest]).await
    }

    async fn replace_recovery_codes(&self, account_id: &str, digests: &[String]) -> Stored<bool> {
        self.execute_alone(account_id, replacing_codes(account_id, None, digests)).await
    }

    async fn remove_factor(&self, account_id: &str, now: Millis) -> Stored<bool> {
        let if_on = "account_id, '', $2 FROM gatelayer_second_factors
                     WHERE account_id = $1 AND kind = 'totp' AND confirmed_at IS NOT NULL";
        let codes = "DELETE FROM gatelayer_recovery_codes WHERE account_id = $1";
        let waiting = "DELETE FROM gatelayer_second_factors
                       WHERE account_id = $1 AND kind = 'totp' AND confirmed_at IS NULL";
        let factor = "DELETE FROM gatelayer_second_factors
                      WHERE account_id = $1 AND kind = 'totp' AND confirmed_at IS NOT NULL RETURNING 1";
        let statements = vec![
            self.logging(Subject::Tokens, if_on, params![account_id, now]),
            Statement::new(codes, params![account_id]),
            Statement::new(waiting, params![account_id]),
            Statement::new(factor, params![account_id]),
            self.publish(),
        ];
        self.execute_alone(account_id, statements).await
    }
}
