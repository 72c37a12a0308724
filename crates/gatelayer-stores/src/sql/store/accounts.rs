use async_trait::async_trait;
use gatelayer_accounts::store::{
    AccountStore, AccountUpdate, LoginKey, Millis, Stored, Subject, bare_account,
};
use gatelayer_accounts::{Account, Login};
use sqlx::AssertSqlSafe;

use super::{Fields, SqlStore, params};
use crate::sql::cell::{Param, Row};
use crate::sql::connection::Statement;

/// The tables whose rows belong to an account by `account_id`, and go with it.
const BELONGINGS: [&str; 7] =
    ["logins", "members", "passwords", "second_factors", "recovery_codes", "passkeys", "api_keys"];

/// A row for each login of the accounts whose ids `$ids` gives.
macro_rules! select_accounts {
    ($ids:literal) => {
        concat!(
            "SELECT a.id, a.identifier, a.name, a.role, a.admin, a.disabled, l.id, l.kind, l.issuer, l.login_key
             FROM gatelayer_accounts AS a LEFT JOIN gatelayer_logins AS l ON l.account_id = a.id
             WHERE a.id IN (", $ids, ") ORDER BY a.id, l.created_at, l.id"
        )
    };
}

fn accounts_in(rows: Vec<Row>) -> Stored<Vec<Account>> {
    let mut accounts = Vec::<Account>::new();
    for mut row in rows.into_iter().map(Fields::of) {
        let mut account = bare_account(row.text()?, row.text()?);
        (account.name, account.role) = (row.optional_text()?, row.text()?);
        (account.admin, account.disabled) = (row.integer()? != 0, row.integer()? != 0);
        let mut account = accounts.pop_if(|last| last.id == account.id).unwrap_or(account);
        if let Some(id) = row.optional_text()? {
            let key = LoginKey { kind: row.text()?, issuer: row.text()?, key: row.text()? };
            account.logins.push(key.with_id(id));
        }
        accounts.push(account);
    }
    Ok(accounts)
}

impl SqlStore {
    async fn accounts(&self, sql: &'static str, params: Vec<Param>) -> Stored<Vec<Account>> {
        accounts_in(self.reader.query(Statement::new(sql, params)).await?)
    }
}

#[async_trait]
impl AccountStore for SqlStore {
    async fn insert_account(&self, account: &Account, login: &Login, now: Millis) -> Stored<bool> {
        let add_login =
            "INSERT INTO gatelayer_logins VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING";
        let add_account = "INSERT INTO gatelayer_accounts (id, login_kind, login_issuer, identifier, name, role, admin, disabled)
                           SELECT account_id, kind, issuer, login_key, $2, $3, $4, $5 FROM gatelayer_logins
                           WHERE id = $1 RETURNING 1";
        let (Login { id, kind, issuer, key, .. }, name) =
            (login, Param::Text(account.name.clone()));
        let [admin, disabled] = [account.admin, account.disabled].map(i64::from);
        let statements = vec![
            Statement::new(add_login, params![id, &account.id, kind, issuer, key, now]),
            Statement::new(add_account, params![id, name, &account.role, admin, disabled]),
        ];
        Ok(!self.writer.write(statements).await?.is_empty())
    }

    async fn account(&self, id: &str) -> Stored<Option<Account>> {
        Ok(self.accounts(select_accounts!("$1"), params![id]).await?.pop())
    }

    async fn account_by_login(&self, login: &LoginKey) -> Stored<Option<Account>> {
        let sql = select_accounts!(
            "SELECT account_id FROM gatelayer_logins WHERE kind = $1 AND issuer = $2 AND login_key = $3"
        );
        Ok(self.accounts(sql, params![&login.kind, &login.issuer, &login.key]).await?.pop())
    }

    async fn account_by_issuer(&self, kind: &str, issuer: &str) -> Stored<Option<Account>> {
        let sql = select_accounts!(
            "SELECT account_id FROM gatelayer_logins WHERE kind = $1 AND issuer = $2"
        );
        Ok(self.accounts(sql, params![kind, issuer]).await?.pop())
    }

    async fn accounts_by_key(
        &self,
        key: &str,
        other: &LoginKey,
        after: &str,
        limit: u16,
    ) -> Stored<Vec<Account>> {
        let sql = select_accounts!(
            "SELECT DISTINCT account_id FROM gatelayer_logins
             WHERE login_key IN ($1, $4) AND (login_key = $1 OR kind = $2 AND issuer = $3) AND account_id > $5
             ORDER BY account_id LIMIT $6"
        );
        self.accounts(
            sql,
            params![key, &other.kind, &other.issuer, &other.key, after, i64::from(limit)],
        )
        .await
    }

    async fn accounts_after(&self, id: &str, limit: u16) -> Stored<Vec<Account>> {
        let sql = select_accounts!(
            "SELECT id FROM gatelayer_accounts WHERE id > $1 ORDER BY id LIMIT $2"
        );
        self.accounts(sql, params![id, i64::from(limit)]).await
    }

    async fn update_account(
        &self,
        id: &str,
        change: &AccountUpdate,
        now: Millis,
    ) -> Stored<Option<Account>> {
        let update = "UPDATE gatelayer_accounts SET role = COALESCE($2, role), admin = COALESCE($3, admin),
                      disabled = COALESCE($4, disabled), name = CASE WHEN $5 = 1 THEN $6 ELSE name END
                      WHERE id = $1";
        let standing = "id, CAST(disabled AS TEXT) || CAST(admin AS TEXT) || role, $2
                        FROM gatelayer_accounts WHERE id = $1";
        let [admin, disabled] =
            [change.admin, change.disabled].map(|flag| Param::Integer(flag.map(i64::from)));
        let [role, name] = [change.role.clone(), change.name.clone().flatten()].map(Param::Text);
        let params = params![id, role, admin, disabled, i64::from(change.name.is_some()), name];
        let mut statements = vec![Statement::new(update, params)];
        if change.touches_rights() {
            statements.push(self.logging(Subject::Account, standing, params![id, now]));
        }
        statements.extend([Statement::new(select_accounts!("$1"), params![id]), self.publish()]);
        Ok(accounts_in(self.writer.write(statements).await?)?.pop())
    }

    async fn replace_login(&self, from: &LoginKey, to: &LoginKey) -> Stored<()> {
        let replace = |table: &str, [kind, issuer, key]: [&str; 3]| {
            let sql = format!(
                "UPDATE {table} SET {kind} = $4, {issuer} = $5, {key} = $6
                 WHERE {kind} = $1 AND {issuer} = $2 AND {key} = $3
                 AND NOT EXISTS (SELECT 1 FROM gatelayer_logins WHERE kind = $4 AND issuer = $5 AND login_key = $6)"
            );
            let params =
                params![&from.kind, &from.issuer, &from.key, &to.kind, &to.issuer, &to.key];
            Statement::new(AssertSqlSafe(sql), params)
        };
        let statements = vec![
            replace("gatelayer_accounts", ["login_kind", "login_issuer", "identifier"]),
            replace("gatelayer_logins", ["kind", "issuer", "login_key"]),
        ];
        self.writer.write(statements).await.map(drop)
    }

    async fn delete_account(&self, id: &str, now: Millis) -> Stored<bool> {
        let end = "id, '', $2 FROM gatelayer_accounts WHERE id = $1";
        let delete_in = |table| {
            let sql = format!("DELETE FROM gatelayer_{table} WHERE account_id = $1");
            Statement::new(AssertSqlSafe(sql), params![id])
        };
        let mut statements = Vec::from(BELONGINGS.map(delete_in));
        statements.extend(self.deleting_shares(id, None, now));
        statements.extend([
            self.logging(Subject::Account, end, params![id, now]),
            Statement::new("DELETE FROM gatelayer_accounts WHERE id = $1 RETURNING 1", params![id]),
            self.publish(),
        ]);
        self.execute_alone(id, statements).await
    }
}
