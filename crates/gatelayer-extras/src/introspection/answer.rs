//! What a provider says of a token.

use gatelayer_core::{Identity, Refusal, StoreError};
use gatelayer_guards::jwt::TokenRules;
use serde::Deserialize;
use serde_json::{Map, Value};

/// How far the provider's clock may be ahead, in seconds.
const LEEWAY: f64 = 60.0;

/// The members in which providers name a token's kind, and their words for an access token.
const KIND_MEMBERS: [&str; 3] = ["token_type", "token_use", "typ"];
const ACCESS_KINDS: [&str; 5] = ["bearer", "dpop", "access_token", "access", "at+jwt"];

#[derive(Clone)]
pub(super) struct Active {
    pub(super) identity: Identity,
    /// It may be used only with a proof of a key.
    pub(super) is_bound: bool,
    /// In Unix seconds.
    pub(super) expires: Option<f64>,
    pub(super) reply_bytes: usize,
}

/// Read apart, so that a repeated one is an error.
#[derive(Deserialize)]
struct Decisive {
    #[serde(default)]
    active: Value,
    #[serde(default)]
    exp: Value,
    #[serde(default)]
    nbf: Value,
}

pub(super) fn read(
    reply: &[u8],
    issuer: &str,
    rules: &TokenRules,
    now: f64,
) -> Result<Result<Active, Refusal>, StoreError> {
    let unfit = |_| StoreError::new("the reply is not a JSON object, or repeats a member");
    let mut claims: Map<String, Value> = serde_json::from_slice(reply).map_err(unfit)?;
    let decisive: Decisive = serde_json::from_slice(reply).map_err(unfit)?;
    match decisive.active {
        Value::Bool(true) => {}
        Value::Null => return Err(StoreError::new("the reply has no `active`")),
        _ => return Ok(Err(Refusal::invalid("token_inactive"))),
    }
    claims.retain(|_, value| !value.is_null());
    claims.entry("iss").or_insert_with(|| issuer.into());
    let judge = || {
        let expires = check_times(&decisive, now)?;
        check_kind(&claims)?;
        let is_bound =
            claims.contains_key("cnf") || kinds(&claims).any(|kind| is_one_of(kind, &["dpop"]));
        let identity = identify(claims.into(), rules)?;
        Ok(Active { identity, is_bound, expires, reply_bytes: reply.len() })
    };
    Ok(judge())
}

/// A client's own token has no `sub`; RFC 9068 makes its id the subject of such a JWT too. The rules
/// first see the answer as it is, so that they can demand a real one.
fn identify(mut claims: Value, rules: &TokenRules) -> Result<Identity, Refusal> {
    let as_it_is = rules.identify(&claims.to_string());
    let has_no_subject = as_it_is.as_ref().is_err_and(|it| it.reason() == "token_without_subject");
    match ["sub", "username", "client_id"].iter().find_map(|name| claims.get(name)) {
        Some(subject) if has_no_subject => {
            claims["sub"] = subject.clone();
            rules.identify(&claims.to_string())
        }
        _ => as_it_is,
    }
}

/// Gives the expiry.
fn check_times(decisive: &Decisive, now: f64) -> Result<Option<f64>, Refusal> {
    let time = |member: &Value| match member {
        Value::Null => Ok(None),
        _ => member.as_f64().map(Some).ok_or_else(|| Refusal::invalid("token_member_mistyped")),
    };
    match (time(&decisive.exp)?, time(&decisive.nbf)?) {
        (Some(expires), _) if now >= expires => Err(Refusal::invalid("token_expired")),
        (_, Some(start)) if now < start - LEEWAY => Err(Refusal::invalid("token_not_yet_valid")),
        (expires, _) => Ok(expires),
    }
}

/// Providers call a refresh token or an ID token active too, and need not name its kind.
fn check_kind(claims: &Map<String, Value>) -> Result<(), Refusal> {
    let wrong = |cause| Err(Refusal::invalid("token_type_wrong").with_cause(cause));
    if !kinds(claims).all(|kind| is_one_of(kind, &ACCESS_KINDS)) {
        return wrong("the provider does not call it an access token");
    }
    if kinds(claims).next().is_some() {
        return Ok(());
    }
    if !claims.contains_key("aud") {
        return wrong("the reply has no `token_type` and no `aud`, like that for a refresh token");
    }
    if ["nonce", "at_hash", "c_hash"].iter().any(|mark| claims.contains_key(*mark)) {
        return wrong("the reply has no `token_type`, and a claim of an ID token");
    }
    Ok(())
}

fn kinds(claims: &Map<String, Value>) -> impl Iterator<Item = &Value> {
    KIND_MEMBERS.iter().filter_map(|member| claims.get(*member))
}

fn is_one_of(kind: &Value, names: &[&str]) -> bool {
    kind.as_str().is_some_and(|kind| names.iter().any(|name| name.eq_ignore_ascii_case(kind)))
}
