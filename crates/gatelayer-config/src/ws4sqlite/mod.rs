//! The `auth` blocks of a ws4sqlite file.

mod auth;
mod guard;

use std::collections::HashSet;
use std::rc::Rc;

use gatelayer_core::routes::Rule;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use self::auth::Auth;
use crate::diagnostic::{Diagnostic, Place, Report};
use crate::syntax::{Field, Members, Object, Value};
use crate::text::check_path;

#[derive(Clone)]
pub(crate) struct Database {
    /// `None` for a top-level `auth`.
    id: Option<String>,
    rule: Rule,
    auth: Auth,
    place: Place,
}

pub(crate) fn read(root: &Object<'_>, report: &mut Report) -> Option<Vec<Database>> {
    let top = report.take(root.get("auth"))?;
    let list = report.take(root.get("databases"))?;
    check_neighbours(root, &["auth", "databases"], top.is_none() && list.is_none(), report);
    let mut databases = Vec::new();
    match (&top, &list) {
        (Some(field), _) => databases.extend(database(None, field, report)),
        (None, None) => report.add(root.place.warning("there is no `auth`, so every path is open")),
        (None, Some(_)) => {}
    }
    let mut ids = HashSet::new();
    let is_needless = |list: &Field<'_>| {
        top.is_some() && matches!(list.value, Value::List(items) if items.is_empty())
    };
    for item in list
        .filter(|list| !is_needless(list))
        .and_then(|list| report.take(list.items()))
        .unwrap_or_default()
    {
        let Some(entry) = report.take(item.object()) else { continue };
        let own = report.take(entry.get("auth"));
        check_neighbours(&entry, &["auth"], matches!(own, Some(None)), report);
        match (own, top.is_some()) {
            (Some(Some(field)), true) => {
                report.add(field.place.error("`auth` is also given at the top level"))
            }
            (Some(Some(field)), false) => {
                let id = report.take(read_id(&entry, &mut ids));
                databases.extend(database(Some(id.unwrap_or("unnamed")), &field, report));
            }
            (Some(None), false) => {
                if let Some(id) = report.take(read_id(&entry, &mut ids)) {
                    report.add(
                        entry.place.warning(format_args!("there is no `auth`, so /{id} is open")),
                    );
                }
            }
            (Some(None), true) | (None, _) => {}
        }
    }
    Some(databases)
}

fn database(id: Option<&str>, field: &Field<'_>, report: &mut Report) -> Option<Database> {
    let auth = auth::read(field, report)?;
    let prefix =
        id.map(|id| format!("/{}", utf8_percent_encode(id, NON_ALPHANUMERIC))).unwrap_or_default();
    let rule = report
        .take(Rule::pattern(&format!("{prefix}/*")).map_err(|error| field.place.error(error)))?;
    Some(Database { id: id.map(Into::into), rule, auth, place: field.place.clone() })
}

fn read_id<'a>(entry: &Object<'a>, seen: &mut HashSet<&'a str>) -> Result<&'a str, Diagnostic> {
    let field = entry.require("id")?;
    let id = field.text()?;
    if id.is_empty() || id.contains(['/', '%']) || check_path(id).is_err() {
        return Err(field.place.error(
            "must be one path segment, with no `%`, stray space, invisible character or detached accent",
        ));
    }
    if !seen.insert(id) {
        return Err(field.place.error("another database has the same id"));
    }
    Ok(id)
}

/// Other keys are the server's own, unless they look like an `auth` that went astray.
fn check_neighbours(object: &Object<'_>, known: &[&str], lacks_auth: bool, report: &mut Report) {
    // Beside a proper block, a lone one may be there for an alias. A whole database may too, if
    // an alias does share it.
    let is_stray = |members: &Members| {
        let has = |test: fn(&str) -> bool| members.iter().any(|(key, _)| test(key));
        has(is_auth_key)
            && (lacks_auth
                || has(|key| key.eq_ignore_ascii_case("id")) && Rc::strong_count(members) == 1)
    };
    for (key, field) in object.others(known) {
        if key.len() < 16 && strsim::osa_distance(&key.to_lowercase(), "auth") <= 1 {
            report.add(field.place.error("is not a known key; did you mean `auth`?"));
        } else if is_auth_key(key) || field.value.has_map(&is_stray) {
            report.add(field.place.error(
                "has auth settings that would be ignored; check the name and the indentation",
            ));
        }
    }
}

fn is_auth_key(key: &str) -> bool {
    ["auth", "byCredentials", "byQuery"].iter().any(|name| name.eq_ignore_ascii_case(key.trim()))
}
