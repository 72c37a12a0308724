use gatelayer_core::{SetupError, StoreError, opaque_debug};
use gatelayer_guards::password::PasswordHash;
use gatelayer_guards::users::{HashUpgrade, Lookup, User, UserStore};
use gatelayer_support::sql::number_placeholders;
use sqlx::SqlStr;

use super::Database;
use super::cell::{Cell, Row};
use super::connection::Statement;
use super::database::trusted;

/// A user store on the application's own tables. Made by [`Database::users`].
#[derive(Clone)]
pub struct SqlUsers {
    database: Database,
    by_name: SqlStr,
    by_subject: SqlStr,
    upgrade: Option<SqlStr>,
}

opaque_debug!(SqlUsers);

impl Database {
    /// A user store from a query that finds at most one row for `:user` (or `$1`), with these columns:
    ///
    /// | Column | Holds |
    /// |---|---|
    /// | `password` | A [hash](PasswordHash::parse). Required; one that is NULL, empty or [unreadable](PasswordHash::from_stored) matches no password. |
    /// | `name` | The subject, as text or an integer. Without it, that is the name as given. |
    /// | `stable_id` | Text or an integer that is [never another user's](User::with_stable_id). |
    /// | `roles`, `permissions` | A JSON array, a text array, or text with commas. |
    /// | `enabled`, `disabled` | A boolean. A NULL `enabled` disables. |
    ///
    /// Any other column, or a second row, gives 503: a misspelt `disabled` must not let anyone in.
    ///
    /// # Errors
    /// If the placeholder is missing, another is there, or there is more than one statement.
    pub fn users(&self, sql: &str) -> Result<SqlUsers, SetupError> {
        let sql = self.user_query(sql)?;
        Ok(SqlUsers {
            database: self.clone(),
            by_name: sql.clone(),
            by_subject: sql,
            upgrade: None,
        })
    }

    fn user_query(&self, sql: &str) -> Result<SqlStr, SetupError> {
        number_placeholders(sql, self.dialect(), &["user"]).map(trusted)
    }
}

impl SqlUsers {
    /// Sets another query, with the same columns, for the subject of a token or a session. It is
    /// needed where people log in by an e-mail address and `name` is their id. `:user` is text, so
    /// on PostgreSQL compare it with `id::text`.
    ///
    /// # Errors
    /// As [`Database::users`].
    pub fn by_subject(self, sql: &str) -> Result<Self, SetupError> {
        Ok(Self { by_subject: self.database.user_query(sql)?, ..self })
    }

    /// Sets the statement for `Passwords::upgrade_hashes`, such as
    /// `UPDATE people SET hash = :new WHERE login = :user AND hash = :old`. `:user` is the name that
    /// was logged in with, and the new hash has about 100 characters.
    ///
    /// # Errors
    /// If one of the three placeholders is missing, another is there, or there is more than one
    /// statement.
    pub fn upgrade_with(self, sql: &str) -> Result<Self, SetupError> {
        let sql = number_placeholders(sql, self.database.dialect(), &["user", "old", "new"])?;
        Ok(Self { upgrade: Some(trusted(sql)), ..self })
    }
}

impl UserStore for SqlUsers {
    async fn find(&self, lookup: Lookup<'_>) -> Result<Option<User>, StoreError> {
        let sql = if lookup.is_by_subject() { &self.by_subject } else { &self.by_name };
        let statement = Statement::new(sql.clone(), vec![lookup.name().into()]);
        let mut rows = self.database.query(statement).await?;
        if rows.len() > 1 {
            return Err(StoreError::new("the user query gave more than one row"));
        }
        rows.pop().map(|row| read_user(lookup, row)).transpose()
    }

    async fn upgrade_hash(&self, upgrade: &HashUpgrade) -> Result<(), StoreError> {
        let sql = self.upgrade.clone();
        let sql =
            sql.ok_or_else(|| StoreError::new("`SqlUsers` needs a statement from `upgrade_with`"))?;
        let params = [upgrade.name(), &upgrade.old_hash(), &upgrade.new_hash()].map(Into::into);
        self.database.write(vec![Statement::new(sql, params.into())]).await?;
        let stored = self.find(Lookup::new(upgrade.name())).await?;
        match stored.and_then(|user| user.password_hash().encoded()) {
            Some(hash) if hash == upgrade.old_hash().trim() => Err(StoreError::new(
                "the statement of `upgrade_with` did not change the row that the user query finds",
            )),
            _ => Ok(()),
        }
    }
}

fn read_user(lookup: Lookup<'_>, row: Row) -> Result<User, StoreError> {
    let (mut name, mut hash, mut disabled) = (lookup.name().to_owned(), None, false);
    let (mut roles, mut permissions, mut stable_id) = (Vec::new(), Vec::new(), None);
    for (column, cell) in row {
        let unfit = || {
            StoreError::new(format!(
                "the user query's column `{column}` is unknown, or has an unfit value"
            ))
        };
        match (&*column.to_ascii_lowercase(), cell) {
            ("name", Cell::Text(text)) if !text.is_empty() => name = text,
            ("name", Cell::Integer(id)) if lookup.is_by_subject() && id.to_string() != name => {
                let remedy =
                    "the user query took an id for a login name; add `SqlUsers::by_subject`";
                return Err(StoreError::new(remedy));
            }
            ("name", Cell::Integer(id)) => name = id.to_string(),
            ("stable_id", Cell::Text(text)) if !text.is_empty() => stable_id = Some(text),
            ("stable_id", Cell::Integer(id)) => stable_id = Some(id.to_string()),
            ("password", Cell::Text(text)) => hash = Some(PasswordHash::from_stored(&text)),
            ("password", Cell::Null) => hash = Some(PasswordHash::unusable()),
            ("roles", cell) => roles = list(cell).ok_or_else(unfit)?,
            ("permissions", cell) => permissions = list(cell).ok_or_else(unfit)?,
            ("enabled", cell) => disabled |= !flag(&cell).ok_or_else(unfit)?,
            ("disabled", cell) => disabled |= flag(&cell).ok_or_else(unfit)?,
            _ => return Err(unfit()),
        }
    }
    let hash = hash.ok_or_else(|| StoreError::new("the user query has no column `password`"))?;
    Ok(stable_id
        .into_iter()
        .fold(User::new(name, hash), User::with_stable_id)
        .with_roles(roles)
        .with_permissions(permissions)
        .with_disabled(disabled))
}

fn flag(cell: &Cell) -> Option<bool> {
    match cell {
        Cell::Null => Some(false),
        Cell::Integer(number) => Some(*number != 0),
        Cell::Text(text) => text.parse().ok(),
    }
}

fn list(cell: Cell) -> Option<Vec<String>> {
    match cell {
        Cell::Null => Some(Vec::new()),
        Cell::Text(json) if json.trim_start().starts_with('[') || json == "null" => {
            let names: Option<Vec<Option<String>>> = serde_json::from_str(&json).ok()?;
            Some(names.into_iter().flatten().flatten().collect())
        }
        Cell::Text(text) => Some(
            text.split(',')
                .map(str::trim)
                .filter(|name| !name.is_empty())
                .map(Into::into)
                .collect(),
        ),
        Cell::Integer(_) => None,
    }
}
