//! The stores as they are deployed: behind a pooler, over TLS, with few rights, and in trouble.

mod pooler;
mod postgres;
mod tls;
mod valkey;
