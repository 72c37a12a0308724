//! What an OpenAPI document says of a path template must hold for the requests that it stands for.

use std::sync::LazyLock;

use gatelayer::openapi::Document;
use gatelayer::routes::Rule;
use gatelayer::{BoxGuard, Guard, Routes, allow, deny};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde_json::{Value, json};

use crate::oracles::{ask, token_guard};

/// The rules' words are one letter long, so that the fuzzer can spell them.
fn table(listed: BoxGuard, others: BoxGuard) -> BoxGuard {
    let patterns = ["/a/*", "/u/m", "/{any}/e", "/o/:maybe?/m", "/é"];
    let rules = patterns.map(Rule::pattern).into_iter().chain([Rule::regex(r"^/f/.*\.k$")]);
    let routes = rules.fold(Routes::new(), |all, rule| all.rule(rule.unwrap(), listed.clone()));
    routes.otherwise(others).unwrap().boxed()
}

/// The path that a client sends, if the braces pair up. A wildcard gets `rest`.
fn filled_in(template: &str, segment: &str, rest: &str) -> Option<String> {
    const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>');
    let mut pieces = template.split('{');
    let mut path = pieces.next()?.to_owned();
    for piece in pieces {
        let (name, text) = piece.split_once('}').filter(|(name, _)| !name.contains('/'))?;
        path += if name.starts_with('*') || name.ends_with(":.*") { rest } else { segment };
        path += text;
    }
    (!path.contains('}')).then(|| utf8_percent_encode(&path, ESCAPED).to_string())
}

fn security(template: &str, guard: &BoxGuard) -> Value {
    let written = json!({ "openapi": "3.1.0", "paths": { template: { "get": {} } } });
    let filled = Document::new(&written).unwrap().fill(guard).unwrap();
    assert_eq!(Document::new(&filled).unwrap().fill(guard).unwrap(), filled);
    filled["paths"][template]["get"]["security"].clone()
}

/// No request of an open operation is asked for a token, and none passes where nobody is said to.
pub(crate) fn check(template: &str) {
    static MOSTLY_OPEN: LazyLock<BoxGuard> =
        LazyLock::new(|| table(token_guard().boxed(), allow().boxed()));
    static MOSTLY_CLOSED: LazyLock<BoxGuard> =
        LazyLock::new(|| table(allow().boxed(), deny().boxed()));

    let is_open = security(template, &MOSTLY_OPEN)
        .as_array()
        .is_none_or(|ways| ways.is_empty() || ways.contains(&json!({})));
    let is_closed = security(template, &MOSTLY_CLOSED) == json!([{ "nobody": [] }]);
    let values = [("x", "x/x"), ("a", "a/x"), ("m", "u/m"), ("e", "x/e"), ("x.k", "f/x/x.k")];
    for path in values.iter().filter_map(|(segment, rest)| filled_in(template, segment, rest)) {
        let status = |guard| ask(guard, &path, &[]).map(|(status, _)| status);
        assert!(!is_open || status(&MOSTLY_OPEN) != Some(401), "{template:?} is open, {path} not");
        assert!(!is_closed || status(&MOSTLY_CLOSED) != Some(200), "{template:?} hides {path}");
    }
}
