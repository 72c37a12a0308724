//! The stores as they are deployed: behind a pooler, over TLS, with few rights, and in trouble.

mod lost_commits;
mod pooler;
mod postgres;
mod readiness;
mod start_errors;
mod tls;
mod valkey;
