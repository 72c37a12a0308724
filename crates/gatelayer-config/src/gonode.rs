//! The `[guard]` table of a gonode file.

use std::time::Duration;

use gatelayer_core::routes::Rule;
use gatelayer_core::{BoxGuard, Guard, Identity, Response};
use gatelayer_guards::jwt::{Algorithm, JwtLogin, JwtSigner, JwtToken, Key, SignedToken};
use http::{HeaderName, HeaderValue, Method, StatusCode};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;
use serde_json::{Map, Value};

use crate::Backends;
use crate::backends::Users;
use crate::diagnostic::{Diagnostic, Place, Report};
use crate::file::Row;
use crate::syntax::{Field, Object};
use crate::text::{check_path, suspicion};

#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) login: Login,
    pub(crate) token: Token,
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
    let guard = table(root, "guard", &["key", "jwt"], report)?;
    let key = report.take(guard.require("key")).and_then(|field| read_key(&field, report));
    let jwt = table(&guard, "jwt", &["login", "token"], report)?;
    let mut route = |name, rule: fn(&str) -> Result<Rule, String>| {
        let field = table(&jwt, name, &["path"], report)?.require("path");
        let (path, rule, place) = report.take(field.and_then(|field| {
            let path = field.text()?;
            let rule = check_path(path)
                .and_then(|()| rule(path))
                .map_err(|cause| field.place.error(cause))?;
            Ok((path.to_owned(), rule, field.place))
        }))?;
        Some(Route { path, rule, key: key.clone()?, place })
    };
    let (login, token) = (route("login", exact_path), route("token", expression));
    Some(Settings { login: Login(login?), token: Token(token?) })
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

#[derive(Serialize)]
struct Reply<'a> {
    status: &'a str,
    message: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    token: Option<&'a str>,
}

fn refused(message: &str) -> Response {
    Response::json(StatusCode::FORBIDDEN, &Reply { status: "KO", message, token: None })
}

fn authenticated(token: &SignedToken) -> Response {
    let reply =
        Reply { status: "OK", message: "Request is authenticated", token: Some(token.as_str()) };
    let response = Response::json(StatusCode::OK, &reply);
    match HeaderValue::from_str(token.as_str()) {
        Ok(value) => response.with_header(HeaderName::from_static("x-token"), value),
        Err(_) => response,
    }
}

fn gonode_claims(who: &Identity, claims: &mut Map<String, Value>) {
    claims.retain(|name, _| name == "exp");
    claims.insert("usr".into(), who.subject().into());
    claims.insert(
        "rls".into(),
        if who.roles().len() == 0 { Value::Null } else { who.roles().collect() },
    );
}

impl Route {
    fn users<'a>(&self, backends: &'a Backends) -> Result<&'a Users, Diagnostic> {
        backends
            .users
            .as_ref()
            .ok_or_else(|| self.place.error("needs a user store; see `Backends::users`"))
    }
}

impl Row for Login {
    fn rule(&self) -> &Rule {
        &self.0.rule
    }

    fn place(&self) -> &Place {
        &self.0.place
    }

    fn demand(&self) -> String {
        "the login, which answers a right `username` and `password` with a token".into()
    }

    fn guard(&self, backends: &Backends) -> Result<BoxGuard, Diagnostic> {
        let passwords =
            self.0.users(backends)?.passwords.clone().throttle(backends.throttle.clone());
        let signer = JwtSigner::new(self.0.key.clone())
            .lifetime(Duration::from_secs(30 * 60))
            .edit_claims(gonode_claims)
            .clock(backends.clock.clone());
        let login = JwtLogin::new(passwords, signer).map_err(|error| self.0.place.error(error))?;
        let guard = login.respond_with(authenticated).render(|refusal, _| {
            matches!(refusal.status(), StatusCode::UNAUTHORIZED | StatusCode::BAD_REQUEST)
                .then(|| refused("Unable to authenticate request"))
        });
        Ok(guard.boxed())
    }
}

impl Row for Token {
    fn rule(&self) -> &Rule {
        &self.0.rule
    }

    fn place(&self) -> &Place {
        &self.0.place
    }

    fn demand(&self) -> String {
        format!(
            "a token of an enabled user, as Bearer or `access_token`, since it matches {}",
            self.0.path
        )
    }

    fn guard(&self, backends: &Backends) -> Result<BoxGuard, Diagnostic> {
        let token = JwtToken::new(self.0.key.clone())
            .subject_claim("usr")
            .accept_query("access_token")
            .clock(backends.clock.clone());
        let guard = (self.0.users(backends)?.reload)(token).render(|refusal, _| {
            (refusal.kind().is_unauthenticated()
                || matches!(refusal.reason(), "token_sent_twice" | "repeated_query_parameter"))
            .then(|| refused("Unable to validate the token"))
        });
        Ok(guard.boxed())
    }
}
