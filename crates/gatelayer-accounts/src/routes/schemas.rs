//! The JSON schemas of the routes' bodies, in the part of the language that OpenAPI 3.0 has too.

use serde_json::{Map, Value, json};

/// A name that ends in `?` is optional.
pub(crate) fn object<const N: usize>(fields: [(&str, Value); N]) -> Value {
    let required: Vec<_> =
        fields.iter().map(|(name, _)| *name).filter(|n| !n.ends_with('?')).collect();
    let named = fields.map(|(name, schema)| (name.trim_end_matches('?').to_owned(), schema));
    let mut schema = json!({ "type": "object", "properties": Map::from_iter(named) });
    if !required.is_empty() {
        schema["required"] = required.into();
    }
    schema
}

pub(crate) fn text() -> Value {
    json!({ "type": "string" })
}

pub(crate) fn flag() -> Value {
    json!({ "type": "boolean" })
}

pub(crate) fn seconds() -> Value {
    json!({ "type": "integer" })
}

pub(crate) fn list(items: Value) -> Value {
    json!({ "type": "array", "items": items })
}

/// 3.0 has no type for null, and 3.1 no `nullable`.
pub(crate) fn or_null(schema: Value) -> Value {
    json!({ "anyOf": [schema, { "enum": [null] }] })
}

pub(crate) fn account() -> Value {
    object([
        ("id", text()),
        ("identifier", text()),
        ("name", or_null(text())),
        ("role", text()),
        ("admin", flag()),
        ("disabled", flag()),
        ("logins", list(login())),
    ])
}

pub(crate) fn login() -> Value {
    object([("id", text()), ("kind", text()), ("issuer", text()), ("key", text())])
}

pub(crate) fn signed_in() -> Value {
    object([("user", account())])
}

pub(crate) fn any_object() -> Value {
    json!({ "type": "object", "additionalProperties": true })
}

pub(crate) fn passkey() -> Value {
    object([
        ("id", text()),
        ("name", text()),
        ("created_at", seconds()),
        ("last_used_at", or_null(seconds())),
    ])
}

pub(crate) fn user_key() -> Value {
    object([
        ("id", text()),
        ("name", text()),
        ("rights", rights()),
        ("created_at", seconds()),
        ("expires_at", or_null(seconds())),
    ])
}

pub(crate) fn account_change() -> Value {
    object([
        ("name?", or_null(text())),
        ("role?", text()),
        ("admin?", flag()),
        ("disabled?", flag()),
    ])
}

pub(crate) fn account_page() -> Value {
    object([("users", list(account())), ("next", or_null(text()))])
}

pub(crate) fn name_page(of: &str) -> Value {
    object([(of, list(text())), ("next", or_null(text()))])
}

pub(crate) fn rights() -> Value {
    let all_or = |listed: Value| json!({ "anyOf": [{ "type": "string", "enum": ["*"] }, listed] });
    let entities =
        object([("specificEntities?", list(text())), ("entitiesFromCollection?", list(text()))]);
    let mut rights = object([
        ("readableCollections?", all_or(list(text()))),
        ("writableCollections?", all_or(list(text()))),
        ("readableEntities?", all_or(entities.clone())),
        ("writableEntities?", all_or(entities)),
    ]);
    rights["additionalProperties"] = flag();
    rights
}

pub(crate) fn caller() -> Value {
    object([("user", or_null(account())), ("rights", rights())])
}

fn tokens() -> Value {
    object([("access_token", text()), ("refresh_token", text())])
}

pub(crate) fn refreshed() -> Value {
    let user = or_null(account());
    object([("user", user), ("rights", rights()), ("expires_in", seconds()), ("tokens?", tokens())])
}

pub(crate) fn posted_tokens() -> Value {
    object([("refresh_token?", text()), ("shares?", list(text()))])
}

pub(crate) fn new_session() -> Value {
    object([("user", account()), ("tokens", tokens())])
}

pub(crate) fn session() -> Value {
    object([
        ("id", text()),
        ("current", flag()),
        ("created_at", seconds()),
        ("last_used_at", seconds()),
        ("method", or_null(text())),
        ("second_factor", or_null(text())),
        ("user_agent", or_null(text())),
        ("address", or_null(text())),
    ])
}

pub(crate) fn share() -> Value {
    object([
        ("id", text()),
        ("rights", rights()),
        ("created_at", seconds()),
        ("expires_at", seconds()),
    ])
}

pub(crate) fn share_request() -> Value {
    object([("rights", rights()), ("expires_in?", seconds())])
}

pub(crate) fn new_share() -> Value {
    object([("id", text()), ("token", text())])
}

pub(crate) fn identifier() -> Value {
    object([("identifier", text())])
}

pub(crate) fn authenticated() -> Value {
    object([("active", flag()), ("user?", or_null(account())), ("rights?", rights())])
}

fn access() -> Value {
    json!({ "type": "string", "enum": ["read", "write"] })
}

pub(crate) fn authorize() -> Value {
    object([("access_token?", text()), ("asset_id", text()), ("access_type", access())])
}

pub(crate) fn group() -> Value {
    object([("members", list(text()))])
}

pub(crate) fn access_list() -> Value {
    let by_name = json!({ "type": "object", "additionalProperties": list(access()) });
    object([("public?", list(access())), ("users?", by_name.clone()), ("groups?", by_name)])
}

pub(crate) fn news() -> Value {
    let integer = || json!({ "type": "integer" });
    let entry =
        object([("subject", text()), ("name", text()), ("state", text()), ("at", integer())]);
    let key = json!({ "type": "object", "additionalProperties": text() });
    object([
        ("cursor", text()),
        ("starts_over", flag()),
        ("has_more", flag()),
        ("complete_since", integer()),
        ("went_back_at?", integer()),
        ("kept_for", integer()),
        ("revocations", list(entry)),
        ("keys", object([("keys", list(key))])),
    ])
}

pub(crate) fn question() -> Value {
    object([("account", text()), ("session", or_null(text())), ("shares", list(text()))])
}

pub(crate) fn ruling() -> Value {
    object([
        ("caller", or_null(caller())),
        ("reason", text()),
        ("depends_on", or_null(list(list(text())))),
        ("lacks_share", flag()),
        ("lacks_factor", flag()),
    ])
}
