//! Bounds the wait for a store, and finishes work that a caller has left.

use std::collections::BTreeSet;
use std::sync::LazyLock;
use std::task::Poll;
use std::time::Duration;

use gatelayer_core::StoreError;
use tokio::sync::watch;

/// How long a store may take by default. Just short of the five seconds in which a client is
/// promised its 503.
pub const STORE_TIMEOUT: Duration = Duration::from_secs(4);

/// Turns a store that hangs into one that fails.
pub async fn within<T, E: From<StoreError>>(
    limit: Duration,
    call: impl Future<Output = Result<T, E>>,
) -> Result<T, E> {
    let late =
        |_| Err(StoreError::new(format!("the store did not answer within {limit:?}")).into());
    tokio::time::timeout(limit, call).await.unwrap_or_else(late)
}

/// Runs `work` in a task of its own, so that it is finished even if the caller stops waiting.
pub async fn detached<T: Send + 'static, E: From<StoreError> + Send + 'static>(
    work: impl Future<Output = Result<T, E>> + Send + 'static,
) -> Result<T, E> {
    tokio::spawn(awaited_at_close(work)).await.map_err(StoreError::new)?
}

/// The work of this process that may have no caller left, numbered as it began.
#[derive(Default)]
struct Unfinished {
    next: u64,
    numbers: BTreeSet<u64>,
}

static UNFINISHED: LazyLock<watch::Sender<Unfinished>> = LazyLock::new(Default::default);

struct Entry(u64);

impl Drop for Entry {
    fn drop(&mut self) {
        UNFINISHED.send_if_modified(|unfinished| unfinished.numbers.remove(&self.0));
    }
}

/// Has [`begun_work`] wait for `work`, from this call until it ends or is dropped.
pub fn awaited_at_close<F: Future>(work: F) -> impl Future<Output = F::Output> {
    let mut entry = None;
    UNFINISHED.send_modify(|unfinished| {
        unfinished.numbers.insert(unfinished.next);
        entry = Some(Entry(unfinished.next));
        unfinished.next += 1;
    });
    async move {
        let _entry = entry;
        work.await
    }
}

/// Waits for the detached work that has begun by now. Later work cannot put that off.
pub async fn begun_work() {
    let mut changes = UNFINISHED.subscribe();
    let first_later = changes.borrow().next;
    let is_done = |now: &Unfinished| now.numbers.range(..first_later).next().is_none();
    drop(changes.wait_for(is_done).await);
}

/// A wait, so that a guard which is restartable does what follows only once.
pub async fn end_of_restartable_part() {
    let mut has_waited = false;
    std::future::poll_fn(|cx| {
        if std::mem::replace(&mut has_waited, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
