//! The demo's OpenAPI document. All that it says of security comes from the guards.

use gatelayer::http::StatusCode;
use gatelayer::openapi::Document;
use gatelayer::prelude::*;
use gatelayer::routes::Rule;
use gatelayer::{BoxGuard, Response, SetupError};
use serde_json::{Value, json};

use super::Route;

/// A guard that answers with the document of `routes`.
pub(super) fn endpoint(routes: &[Route]) -> Result<BoxGuard, SetupError> {
    let mut table = Routes::new();
    for (method, path, guard) in routes {
        table = table.rule(Rule::pattern(path)?.method(method.clone()), guard.clone());
    }
    let document = Document::new(&handlers())?.fill(&table.otherwise(deny())?)?;
    let response = Response::json(StatusCode::OK, &document);
    Ok(from_fn(async move |_| Ok(Outcome::answer(response))).boxed())
}

/// The login is not here, since it describes itself.
fn handlers() -> Value {
    let echo = |summary: &str| {
        let reply = json!({ "description": "The caller and the body", "content": { "application/json": {} } });
        json!({ "summary": summary, "responses": { "200": reply } })
    };
    let id =
        json!({ "name": "id", "in": "path", "required": true, "schema": { "type": "string" } });
    json!({
        "openapi": "3.1.0",
        "info": { "title": "The gatelayer demo", "version": "1" },
        "servers": [{ "url": "/" }],
        "paths": {
            "/health": { "get": echo("Whether it runs") },
            "/metrics": { "get": echo("Metrics") },
            "/me": { "get": echo("The caller") },
            "/feed": { "get": echo("The feed") },
            "/users/{id}/notes": { "parameters": [id], "get": echo("A user's notes") },
            "/notes": { "post": echo("Adds a note") },
            "/reports": { "get": echo("Reports") },
            "/hooks/standard": { "post": echo("Takes a Standard Webhooks message") },
            "/hooks/stripe": { "post": echo("Takes an event from Stripe") },
            "/hooks/slack": { "post": echo("Takes an event from Slack") },
            "/hooks/github": { "post": echo("Takes an event from GitHub") },
        },
    })
}
