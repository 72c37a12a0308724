//! The guards of `gatelayer-extras`.

mod api_keys;
mod dpop;
mod introspection;
mod networks;
mod proofs;
mod real_peers;
mod step_up;
mod webhooks;

use std::time::Duration;

use gatelayer::prelude::*;
use serde_json::{Value, json};

use crate::harness::*;

const NOW: u64 = 1_800_000_000;

/// `value` with `changes` made; a null removes a member.
fn changed(mut value: Value, changes: &Value) -> Value {
    let members = value.as_object_mut().unwrap();
    members.extend(changes.as_object().unwrap().clone());
    members.retain(|_, value| !value.is_null());
    value
}
