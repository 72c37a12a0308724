//! Keeps a redirect after a login on this site.

/// As JSON, a `return_to` goes into a cookie for each sign-in under way.
pub const MAX_RETURN_TO: usize = 512;

/// `return_to` if it is a path on this site, else `/`.
pub fn local_path(return_to: Option<&str>) -> &str {
    return_to.filter(|path| is_local(path) && fits(path, MAX_RETURN_TO)).unwrap_or("/")
}

/// Browsers read `\` as `/` and drop tabs and newlines, so `/\host` and `/<tab>/host` would leave the
/// site as `//host` does.
pub fn is_local(path: &str) -> bool {
    let before_query = path.split(['?', '#']).next().unwrap_or_default();
    path.starts_with('/')
        && !before_query.contains("//")
        && !path.contains(|c: char| c == '\\' || c.is_control())
}

/// Whether it has at most this many bytes as JSON.
pub fn fits(text: &str, bytes: usize) -> bool {
    text.len() + text.matches(['"', '\\']).count() <= bytes
}
