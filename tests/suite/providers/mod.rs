//! Keys and tokens from identity providers.

mod claims;
mod fetching;
mod jwks;
mod key_forms;
mod keys;
mod profiles;
mod remembered;
mod tenants;

use gatelayer::Key;
use serde_json::{Value, json};

use crate::stand_in::{StandIn, signed};

/// Signed with the provider's first key, and with nothing but `claims`, an issuer and an expiry.
fn issued(provider: &StandIn, claims: Value) -> String {
    let none = json!({ "iss": provider.url(), "roles": null, "permissions": null });
    let key = provider.get().keys[0].clone();
    signed(&key, changed(&none, claims))
}

fn changed(claims: &Value, changes: Value) -> Value {
    let mut claims = claims.as_object().unwrap().clone();
    claims.extend(changes.as_object().unwrap().clone());
    claims.into()
}

fn jwk_of(key: &Key) -> Value {
    let set = gatelayer::Keys::from(key.clone()).to_jwks();
    serde_json::from_str::<Value>(&set).unwrap()["keys"][0].take()
}
