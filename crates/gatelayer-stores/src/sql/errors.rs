//! sqlx's errors, less anything that they quote of a password or the URL.

use std::io::ErrorKind;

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

/// Why no connection could be made.
pub(super) fn describe_connecting(error: &sqlx::Error) -> String {
    match error {
        sqlx::Error::PoolTimedOut => "no server answers there".into(),
        sqlx::Error::Io(error) => describe_io(error),
        sqlx::Error::Database(reported) => without_values(reported.message()),
        // sqlx goes on with the path, or with the whole text.
        sqlx::Error::Tls(cause) if cause.to_string().starts_with("Invalid certificate") => {
            "a certificate in `sslrootcert` is damaged".into()
        }
        other => without_values(&other.to_string()),
    }
}

fn describe_io(error: &std::io::Error) -> String {
    #[cfg(feature = "postgres")]
    if let Some(cause) = crate::certificates::why_refused(error) {
        return cause;
    }
    match error.kind() {
        ErrorKind::UnexpectedEof => "the server closed the connection; check the URL's port".into(),
        ErrorKind::NotFound | ErrorKind::PermissionDenied | ErrorKind::IsADirectory => format!(
            "{error}; check the paths of `sslrootcert`, `sslcert`, `sslkey` and the server's socket"
        ),
        _ => error.to_string(),
    }
}

/// What comes before a value of the URL: the quotes of PostgreSQL's languages, the bytes of a
/// damaged PEM file, and the phrases of PostgreSQL, PgBouncer and SQLite that use no quotes.
const BEFORE_A_VALUE: [&str; 8] =
    ["\"", "«", "»", "[", "process: ", "database: ", "user: ", "vfs: "];

fn without_values(text: &str) -> String {
    let starts = BEFORE_A_VALUE.iter().filter_map(|marker| Some(text.find(marker)? + marker.len()));
    let Some(start) = starts.min() else { return text.into() };
    let (before, quoted) = text.split_at(start);
    let after =
        quoted.rfind('"').filter(|_| before.ends_with('"')).map_or("", |end| &quoted[end..]);
    format!("{before}…{after}")
}
