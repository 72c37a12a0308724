//! The `[guard]` table of a gonode file, and its access rules.

mod access;
mod guard;

use gatelayer_core::routes::Rule;
use gatelayer_guards::jwt::{Algorithm, Key};
use http::Method;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use self::access::AccessRule;
use crate::diagnostic::{Diagnostic, Place, Report};
use crate::syntax::{Field, Object};
use crate::text::{check_path, suspicion};

#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) login: Login,
    pub(crate) token: Token,
    /// If there are any, they decide every path but the login's, and the last matches all.
    pub(crate) access: Vec<AccessRule>,
}

#[derive(Clone)]
pub(crate) struct Login(Route);

#[derive(Clone)]
pub(crate) struct Token(Route);

#[derive(Clone)]
struct Route {
    path: String,
    rule: Rule,
    key: Key,
    place: Place,
}

pub(crate) fn read(root: &Object<'_>, report: &mut Report) -> Option<Settings> {
    let guard = table(root, "guard", &["key", "jwt", "anonymous"], report)?;
    let key = report.take(guard.require("key")).and_then(|field| read_key(&field, report));
    let jwt = table(&guard, "jwt", &["login", "token"], report)?;
    let mut route = |name, rule: fn(&str) -> Result<Rule, String>| {
        let field = table(&jwt, name, &["path"], report)?.require("path");
        let (path, rule, place) = report.take(field.and_then(|field| read_path(field, rule)))?;
        Some(Route { path, rule, key: key.clone()?, place })
    };
    let (login, token) = (route("login", exact_path), route("token", expression).map(Token));
    let access = access::read(root, &guard, token.as_ref(), report);
    Some(Settings { login: Login(login?), token: token?, access: access? })
}

fn read_path(
    field: Field<'_>,
    rule: fn(&str) -> Result<Rule, String>,
) -> Result<(String, Rule, Place), Diagnostic> {
    let path = field.text()?;
    let rule =
        check_path(path).and_then(|()| rule(path)).map_err(|cause| field.place.error(cause))?;
    Ok((path.to_owned(), rule, field.place))
}

fn table<'a>(
    parent: &Object<'a>,
    name: &str,
    known: &[&str],
    report: &mut Report,
) -> Option<Object<'a>> {
    let table = report.take(parent.require(name).and_then(|field| field.object()))?;
    for (_, field) in table.others(known) {
        report.add(field.place.warning("is not a known key, and is ignored"));
    }
    Some(table)
}

fn read_key(field: &Field<'_>, report: &mut Report) -> Option<Key> {
    let secret = report.take(field.text())?;
    if secret.contains("{{") && secret.contains("}}") {
        report.add(
            field
                .place
                .error("is a template, which is not expanded; anyone could sign with its text"),
        );
    } else if secret.len() < 32 {
        report.add(
            field.place.warning("is shorter than 32 bytes, so it can be guessed from any token"),
        );
    }
    if suspicion(secret).is_some() {
        report.add(
            field
                .place
                .warning("has a stray space, invisible character or detached accent, which counts"),
        );
    }
    report.take(
        Key::danger_short_secret(Algorithm::HS256, secret)
            .map_err(|error| field.place.error(error)),
    )
}

fn exact_path(path: &str) -> Result<Rule, String> {
    if !path.starts_with('/') {
        return Err("must start with `/`".into());
    }
    // Every reading must find the login, the one as sent included.
    let spelled = |c: char| match c.encode_utf8(&mut [0; 4]) {
        text if c.is_ascii_graphic() => regex::escape(text),
        text => format!("(?:{text}|(?i:{}))", utf8_percent_encode(text, NON_ALPHANUMERIC)),
    };
    expression(&format!("^{}$", path.chars().map(spelled).collect::<String>()))
        .map(|rule| rule.method(Method::POST))
}

fn expression(text: &str) -> Result<Rule, String> {
    Rule::regex(text).map_err(|error| error.to_string())
}
