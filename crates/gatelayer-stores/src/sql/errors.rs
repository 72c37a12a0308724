//! sqlx's errors, less anything that they quote of a password or the URL.

use gatelayer_core::StoreError;

/// A database quotes a value that it cannot convert, and that may be a password.
pub(super) fn describe(error: sqlx::Error) -> StoreError {
    let Some(reported) = error.as_database_error() else { return StoreError::new(error) };
    let code = reported.code().unwrap_or_default();
    // SQLite's own codes are short; of PostgreSQL's classes, only these never quote data.
    let is_safe = code.len() < 5 && !reported.message().contains('\'')
        || ["08", "25", "28", "3D", "40", "42", "53", "55", "57"]
            .iter()
            .any(|class| code.len() == 5 && code.starts_with(class));
    StoreError::new(format!(
        "database error {code}: {}",
        if is_safe { reported.message() } else { "(text withheld)" }
    ))
}

/// Why no connection could be made. Servers and TLS quote the user, the database or the host.
pub(super) fn describe_connecting(error: &sqlx::Error) -> String {
    let text = match error {
        sqlx::Error::PoolTimedOut => return "no server answers there".into(),
        sqlx::Error::Database(reported) => reported.message().to_owned(),
        other => other.to_string(),
    };
    // The second marker is sqlx's, and the others are PgBouncer's.
    let starts = ["\"", "file: ", "database: ", "user: "].iter();
    let Some(start) = starts.filter_map(|marker| Some(text.find(marker)? + marker.len())).min()
    else {
        return text;
    };
    let (before, quoted) = text.split_at(start);
    let after =
        quoted.rfind('"').filter(|_| before.ends_with('"')).map_or("", |end| &quoted[end..]);
    format!("{before}…{after}")
}
