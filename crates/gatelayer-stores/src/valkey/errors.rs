//! The `redis` crate's errors, with their cause in plain words and nothing that was sent.

use std::error::Error;

use gatelayer_core::StoreError;
use redis::RedisError;

use crate::certificates::why_refused;

pub(super) const NO_SENTINEL: &str =
    "Sentinel is not supported; give one address that always leads to the primary";

pub(super) fn describe(error: RedisError) -> StoreError {
    let mut causes = std::iter::successors(error.source(), |&cause| cause.source());
    if let Some(cause) = causes.find_map(|cause| why_refused(cause.downcast_ref()?)) {
        return StoreError::new(cause);
    }
    let text = error.to_string();
    // A server quotes the arguments of a command that it does not know, and a password is one.
    let text = text.split(", with args").next().unwrap_or_default();
    let lacks = |command| text.contains("unknown command") && text.contains(command);
    StoreError::new(if text.contains("NOAUTH") {
        "the server needs a password, as in redis://:PASSWORD@host".into()
    } else if lacks("EVALSHA") || lacks("SELECT") {
        format!("{text}, as a Sentinel answers. {NO_SENTINEL}")
    } else {
        text.to_owned()
    })
}
