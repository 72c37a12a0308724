//! Values to and from either database.

use gatelayer_core::StoreError;
use sqlx::{Column, TypeInfo, ValueRef};

/// A bound parameter. A NULL has a type too, as PostgreSQL insists.
pub(crate) enum Param {
    Text(Option<String>),
    Integer(Option<i64>),
}

impl From<&str> for Param {
    fn from(text: &str) -> Self {
        Self::Text(Some(text.into()))
    }
}

pub(crate) enum Cell {
    Null,
    Integer(i64),
    /// Also JSON, and a text array as JSON.
    Text(String),
}

pub(crate) type Row = Vec<(String, Cell)>;

fn unsupported(column: &str, kind: &str) -> StoreError {
    StoreError::new(format!("the column `{column}` has the type {kind}; cast it to text"))
}

#[cfg(feature = "sqlite")]
pub(crate) fn from_sqlite(row: &sqlx::sqlite::SqliteRow) -> Result<Row, StoreError> {
    use sqlx::Row;
    let cell = |at: usize, name: &str| {
        let value = row.try_get_raw(at).map_err(StoreError::new)?;
        match value.type_info().name() {
            _ if value.is_null() => Ok(Cell::Null),
            "INTEGER" | "BOOLEAN" => row.try_get_unchecked(at).map(Cell::Integer),
            "TEXT" | "BLOB" => row.try_get_unchecked(at).map(Cell::Text),
            kind => return Err(unsupported(name, kind)),
        }
        .map_err(StoreError::new)
    };
    row.columns()
        .iter()
        .map(|column| Ok((column.name().into(), cell(column.ordinal(), column.name())?)))
        .collect()
}

#[cfg(feature = "postgres")]
pub(crate) fn from_postgres(row: &sqlx::postgres::PgRow) -> Result<Row, StoreError> {
    use serde_json::Value;
    use sqlx::Row;
    let json = |value: Value| match value {
        Value::Null => Cell::Null,
        Value::String(text) => Cell::Text(text),
        other => Cell::Text(other.to_string()),
    };
    let cell = |at: usize, name: &str| {
        let value = row.try_get_raw(at).map_err(StoreError::new)?;
        match value.type_info().name() {
            _ if value.is_null() => Ok(Cell::Null),
            "BOOL" => row.try_get::<bool, _>(at).map(|flag| Cell::Integer(flag.into())),
            "INT2" => row.try_get::<i16, _>(at).map(|number| Cell::Integer(number.into())),
            "INT4" => row.try_get::<i32, _>(at).map(|number| Cell::Integer(number.into())),
            "INT8" => row.try_get(at).map(Cell::Integer),
            "JSON" | "JSONB" => row.try_get(at).map(json),
            "TEXT[]" | "VARCHAR[]" => {
                row.try_get::<Vec<Option<String>>, _>(at).map(|list| json(list.into()))
            }
            kind => return row.try_get(at).map(Cell::Text).map_err(|_| unsupported(name, kind)),
        }
        .map_err(StoreError::new)
    };
    row.columns()
        .iter()
        .map(|column| Ok((column.name().into(), cell(column.ordinal(), column.name())?)))
        .collect()
}
