use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::internal::{BoxFuture, Internal};
use gatelayer_core::{StoreError, opaque_debug};

use super::{Lookup, MemoryUsers, User, UserStore};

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
    tokio::spawn(work).await.map_err(StoreError::new)?
}

/// A user store of any type.
#[derive(Clone)]
pub struct SharedUsers {
    store: Arc<dyn Erased>,
    memory: Option<MemoryUsers>,
}

opaque_debug!(SharedUsers);

trait Erased: Send + Sync {
    fn find_boxed<'a>(&'a self, name: &'a str) -> BoxFuture<'a, Result<Option<User>, StoreError>>;
}

impl<S: UserStore> Erased for S {
    fn find_boxed<'a>(&'a self, name: &'a str) -> BoxFuture<'a, Result<Option<User>, StoreError>> {
        Box::pin(self.find(Lookup::new(name)))
    }
}

impl SharedUsers {
    /// Erases the type.
    pub fn new(store: impl UserStore) -> Self {
        Self { memory: store.as_memory(Internal).cloned(), store: Arc::new(store) }
    }

    pub(crate) fn memory(&self) -> Option<&MemoryUsers> {
        self.memory.as_ref()
    }

    /// Fails if the store takes longer than `limit`.
    pub async fn find(&self, name: &str, limit: Duration) -> Result<Option<User>, StoreError> {
        match &self.memory {
            Some(memory) => Ok(memory.get(name)),
            // PostgreSQL fails on a NUL, which would turn a bad name into an outage.
            None if name.contains('\0') => Ok(None),
            None => within(limit, self.store.find_boxed(name)).await,
        }
    }
}
