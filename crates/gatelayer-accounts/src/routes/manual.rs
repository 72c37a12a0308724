//! What a route says of itself, for OpenAPI documents and access matrices.

use gatelayer_core::routes::{Routes, Rule};
use gatelayer_core::{Demand, Guard, allow, deny};
use http::{Method, StatusCode};
use serde_json::{Value, json};

/// What a caller must show.
#[derive(Clone, Copy)]
pub(crate) enum Needs {
    Nothing,
    /// That of the routes' table.
    Credential,
    /// As well as that.
    CredentialAnd(&'static str),
    Proof(&'static str),
}

impl Needs {
    pub(crate) const RECENT_SIGN_IN: Self = Self::CredentialAnd("a sign-in within the last 600 s");

    pub(crate) fn given(self, credential: &Demand) -> Demand {
        match self {
            Self::Nothing => Demand::open(),
            Self::Credential => credential.clone(),
            Self::CredentialAnd(right) => credential.clone().and(Demand::caller_condition(right)),
            Self::Proof(name) => Demand::proof(name),
        }
    }
}

pub(crate) struct Manual {
    pub(super) needs: Needs,
    operation: Value,
}

/// A route that answers with JSON of this schema.
pub(crate) fn gives(status: u16, schema: Value) -> Manual {
    let mut manual = ends_in(status);
    let response = &mut manual.operation["responses"][status.to_string()];
    response["content"] = json!({ "application/json": { "schema": schema } });
    manual
}

/// A route that answers with a page, a redirect or nothing.
pub(crate) fn ends_in(status: u16) -> Manual {
    Manual { needs: Needs::Credential, operation: json!({}) }.or(&[status])
}

impl Manual {
    pub(crate) fn needs(self, needs: Needs) -> Self {
        Self { needs, ..self }
    }

    /// Further statuses, but for those that follow from what it needs.
    pub(crate) fn or(mut self, statuses: &[u16]) -> Self {
        for status in statuses {
            let reason = StatusCode::from_u16(*status).ok().and_then(|s| s.canonical_reason());
            self.operation["responses"][status.to_string()] = json!({ "description": reason });
        }
        self
    }

    pub(crate) fn takes(mut self, schema: Value) -> Self {
        self.operation["requestBody"] =
            json!({ "required": true, "content": { "application/json": { "schema": schema } } });
        self.or(&[400])
    }

    pub(crate) fn may_take(self, schema: Value) -> Self {
        let mut manual = self.takes(schema);
        manual.operation["requestBody"]["required"] = false.into();
        manual
    }

    pub(crate) fn query(mut self, names: &[&str]) -> Self {
        let parameter =
            |name| json!({ "name": name, "in": "query", "schema": { "type": "string" } });
        self.operation["parameters"] = names.iter().map(parameter).collect();
        self
    }

    pub(super) fn operation(&self, summary: &str) -> Value {
        let mut operation = self.operation.clone();
        operation["summary"] = summary.into();
        operation
    }
}

/// One route, as a rule.
pub(crate) struct Outline {
    pub(super) method: Method,
    pub(super) path: &'static str,
    pub(super) demand: Demand,
}

pub(super) fn demand_under(prefix: &str, outlines: impl Iterator<Item = Outline>) -> Demand {
    let add = |routes: Routes, Outline { method, path, demand }| {
        let rule = Rule::pattern(&format!("{prefix}{path}"))?.method(method);
        Ok(routes.rule(rule, allow().described_as(demand)))
    };
    let table = { outlines }.try_fold(Routes::new(), add).and_then(|all| all.otherwise(deny()));
    table.map_or(Demand::unknown(), |table| table.demand())
}
