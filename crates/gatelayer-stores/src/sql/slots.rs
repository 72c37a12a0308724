//! Who may use a connection. Waiting here, unlike waiting for the pool, is safe to give up.

use std::sync::Arc;

use gatelayer_core::StoreError;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// So that reads go on while every write waits, for a lock or for a standby.
const KEPT_FOR_QUERIES: u32 = 3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Query,
    Write,
}

/// One for each connection.
#[derive(Clone)]
pub(super) struct Slots {
    all: Arc<Semaphore>,
    for_writes: Arc<Semaphore>,
}

/// Given back when dropped.
pub(super) struct Slot {
    _permits: (Option<OwnedSemaphorePermit>, OwnedSemaphorePermit),
}

impl Slots {
    pub(super) fn new(count: u32) -> Self {
        let permits = |count: u32| Arc::new(Semaphore::new(count as usize));
        let for_writes = permits(count.saturating_sub(KEPT_FOR_QUERIES).max(1));
        Self { all: permits(count), for_writes }
    }

    pub(super) async fn take(&self, purpose: Purpose) -> Result<Slot, StoreError> {
        let as_write = match purpose {
            Purpose::Write => Some(take(&self.for_writes).await?),
            Purpose::Query => None,
        };
        Ok(Slot { _permits: (as_write, take(&self.all).await?) })
    }
}

async fn take(permits: &Arc<Semaphore>) -> Result<OwnedSemaphorePermit, StoreError> {
    permits.clone().acquire_owned().await.map_err(|_| StoreError::new("the store is closed"))
}
