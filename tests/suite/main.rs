//! The behaviour suite. It is one binary, as each would link every framework and store again.
//!
//! Tests that need a server are `#[ignore]`d; `scripts/service-tests` runs them.

#![allow(clippy::unwrap_used)]

mod harness;
mod stand_in;

mod accounts;
mod adapters;
mod basic;
mod bodies;
mod body_budget;
mod compiler_messages;
mod composition;
mod config;
mod cookies;
mod demo;
mod describe;
mod examples;
mod extras;
mod hashes;
mod login;
mod own_guards;
mod permissions;
mod providers;
mod public_api;
mod refusals;
mod routes;
mod shape;
mod signin;
mod stored_data;
mod stores;
mod streams;
mod test_kit;
mod throttle;
mod tokens;
mod ways_in;
