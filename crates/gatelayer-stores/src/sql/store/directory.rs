use async_trait::async_trait;
use gatelayer_accounts::AccountChange;
use gatelayer_accounts::store::{
    AccountRecord, Directory, DocumentKey, Login, Millis, ShareRecord, Stored,
};

use super::{Fields, SqlStore, params};
use crate::sql::cell::Param;

macro_rules! with_account_columns {
    ($before:literal, $after:literal) => {
        concat!(
            $before,
            " id, login_kind, login_issuer, login_key, name, role, admin, disabled ",
            $after
        )
    };
}

macro_rules! with_share_columns {
    ($before:literal, $after:literal) => {
        concat!($before, " id, creator_id, rights, created_at, expires_at ", $after)
    };
}

fn account(mut row: Fields) -> Stored<AccountRecord> {
    let id = row.text()?;
    let login = Login { kind: row.text()?, issuer: row.text()?, key: row.text()? };
    let mut record = AccountRecord::new(id, login);
    let account = &mut record.account;
    (account.name, account.role) = (row.optional_text()?, row.text()?);
    (account.admin, account.disabled) = (row.integer()? != 0, row.integer()? != 0);
    Ok(record)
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

#[async_trait]
impl Directory for SqlStore {
    async fn insert_account(
        &self,
        AccountRecord { account, login }: &AccountRecord,
    ) -> Stored<bool> {
        let sql = with_account_columns!(
            "INSERT INTO gatelayer_accounts (",
            ") VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING RETURNING 1"
        );
        let (name, [admin, disabled]) =
            (Param::Text(account.name.clone()), [account.admin, account.disabled].map(i64::from));
        self.execute(
            sql,
            params![
                &account.id,
                &login.kind,
                &login.issuer,
                &login.key,
                name,
                &account.role,
                admin,
                disabled
            ],
        )
        .await
    }

    async fn account(&self, id: &str) -> Stored<Option<AccountRecord>> {
        let sql = with_account_columns!("SELECT", "FROM gatelayer_accounts WHERE id = $1");
        Ok(self.read(sql, params![id], account).await?.pop())
    }

    async fn account_by_login(&self, login: &Login) -> Stored<Option<AccountRecord>> {
        let sql = with_account_columns!(
            "SELECT",
            "FROM gatelayer_accounts WHERE login_kind = $1 AND login_issuer = $2 AND login_key = $3"
        );
        Ok(self.read(sql, params![&login.kind, &login.issuer, &login.key], account).await?.pop())
    }

    async fn accounts_after(&self, id: &str, limit: u16) -> Stored<Vec<AccountRecord>> {
        let sql = with_account_columns!(
            "SELECT",
            "FROM gatelayer_accounts WHERE id > $1 ORDER BY id LIMIT $2"
        );
        self.read(sql, params![id, i64::from(limit)], account).await
    }

    async fn update_account(
        &self,
        id: &str,
        change: &AccountChange,
    ) -> Stored<Option<AccountRecord>> {
        let sql = with_account_columns!(
            "UPDATE gatelayer_accounts SET role = COALESCE($2, role), admin = COALESCE($3, admin),
             disabled = COALESCE($4, disabled), name = CASE WHEN $5 = 1 THEN $6 ELSE name END
             WHERE id = $1 RETURNING",
            ""
        );
        let [admin, disabled] =
            [change.admin, change.disabled].map(|flag| Param::Integer(flag.map(i64::from)));
        let [role, name] = [change.role.clone(), change.name.clone().flatten()].map(Param::Text);
        self.write(
            sql,
            params![id, role, admin, disabled, i64::from(change.name.is_some()), name],
            account,
        )
        .await
    }

    async fn put_document(&self, key: DocumentKey<'_>, body: &str) -> Stored<()> {
        let sql =
            "INSERT INTO gatelayer_documents (kind, name, body, expires_at) VALUES ($1, $2, $3, $4)
                   ON CONFLICT (kind, name) DO UPDATE SET body = excluded.body";
        self.execute(sql, params![key.kind, key.name, body, Millis::MAX]).await.map(drop)
    }

    async fn add_document(
        &self,
        key: DocumentKey<'_>,
        body: &str,
        expires_at: Millis,
    ) -> Stored<()> {
        let sql =
            "INSERT INTO gatelayer_documents (kind, name, body, expires_at) VALUES ($1, $2, $3, $4)
                   ON CONFLICT (kind, name) DO UPDATE SET expires_at = excluded.expires_at
                   WHERE gatelayer_documents.expires_at < excluded.expires_at";
        self.execute(sql, params![key.kind, key.name, body, expires_at]).await.map(drop)
    }

    async fn document(&self, key: DocumentKey<'_>) -> Stored<Option<String>> {
        let sql = "SELECT body FROM gatelayer_documents WHERE kind = $1 AND name = $2";
        Ok(self.read(sql, params![key.kind, key.name], |mut row| row.text()).await?.pop())
    }

    async fn delete_document(&self, key: DocumentKey<'_>) -> Stored<()> {
        let sql = "DELETE FROM gatelayer_documents WHERE kind = $1 AND name = $2";
        self.execute(sql, params![key.kind, key.name]).await.map(drop)
    }

    async fn insert_share(&self, share: &ShareRecord) -> Stored<()> {
        let sql =
            with_share_columns!("INSERT INTO gatelayer_shares (", ") VALUES ($1, $2, $3, $4, $5)");
        self.execute(
            sql,
            params![
                &share.id,
                &share.creator_id,
                &share.rights,
                share.created_at,
                share.expires_at
            ],
        )
        .await
        .map(drop)
    }

    async fn share(&self, id: &str) -> Stored<Option<ShareRecord>> {
        Ok(self
            .read(
                with_share_columns!("SELECT", "FROM gatelayer_shares WHERE id = $1"),
                params![id],
                share,
            )
            .await?
            .pop())
    }

    async fn shares_of(&self, creator_id: &str) -> Stored<Vec<ShareRecord>> {
        self.read(
            with_share_columns!("SELECT", "FROM gatelayer_shares WHERE creator_id = $1"),
            params![creator_id],
            share,
        )
        .await
    }

    async fn delete_share(&self, creator_id: &str, id: &str) -> Stored<bool> {
        self.execute(
            "DELETE FROM gatelayer_shares WHERE id = $1 AND creator_id = $2 RETURNING 1",
            params![id, creator_id],
        )
        .await
    }

    async fn sweep_directory(&self, now: Millis) -> Stored<u64> {
        Ok(self.sweep("gatelayer_shares", "id", now).await?
            + self.sweep("gatelayer_documents", "kind, name", now).await?)
    }
}
