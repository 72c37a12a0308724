//! Commits that PostgreSQL has not answered.
//!
//! A backend that waits for a synchronous standby goes on waiting after its socket is closed. So its
//! place in the pool is not given to a new connection until the server says that it has finished.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::Database;
use super::cell::Param;
use super::connection::Statement;

const ASK_EVERY: Duration = Duration::from_millis(500);
/// A server that fails this many questions in a row has most likely gone, and its backends with it.
const MOST_FAILURES: u32 = 60;

/// An advisory lock by which other connections can tell that one transaction is still running.
/// Unlike a process id, it means the same behind a pooler and after a fail-over.
#[derive(Clone, Copy)]
pub(super) struct Mark(i64);

impl Mark {
    pub(super) fn new() -> Self {
        Self(RandomState::new().hash_one(()).cast_signed())
    }

    pub(super) fn sql_to_set(self) -> String {
        format!("SELECT pg_advisory_xact_lock({})", self.0)
    }
}

impl Database {
    /// Returns once the transaction with this mark is over.
    pub(super) async fn outwait(&self, mark: Mark) {
        let is_held = "SELECT 1 WHERE NOT pg_try_advisory_xact_lock($1)";
        let (mut failures, mut waiting) = (0, None);
        while failures < MOST_FAILURES {
            match self.query(Statement::new(is_held, vec![Param::Integer(Some(mark.0))])).await {
                Ok(rows) if rows.is_empty() => break,
                Ok(_) => {
                    failures = 0;
                    waiting.get_or_insert_with(|| Waiting::count_in(&self.waiting_commits));
                }
                Err(_) => failures += 1,
            }
            tokio::time::sleep(ASK_EVERY).await;
        }
    }
}

/// One commit in a count, until this is dropped.
struct Waiting<'a>(&'a AtomicUsize);

impl<'a> Waiting<'a> {
    fn count_in(count: &'a AtomicUsize) -> Self {
        if count.fetch_add(1, Relaxed) == 0 {
            tracing::warn!(
                target: "gatelayer",
                reason = "commit_waits",
                "a commit waits on the server; check that the standbys in `synchronous_standby_names` are up"
            );
        }
        Self(count)
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}
