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
    #[cfg_attr(not(feature = "accounts"), allow(dead_code))]
    count: u32,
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
        Self { count, all: permits(count), for_writes: permits(for_writes(count)) }
    }

    pub(super) async fn take(&self, purpose: Purpose) -> Result<Slot, StoreError> {
        let as_write = match purpose {
            Purpose::Write => Some(take(&self.for_writes).await?),
            Purpose::Query => None,
        };
        Ok(Slot { _permits: (as_write, take(&self.all).await?) })
    }

    /// Waits for the jobs that run or wait by now, and refuses all later ones.
    #[cfg(feature = "accounts")]
    pub(super) async fn close(&self) {
        for (permits, count) in
            [(&self.for_writes, for_writes(self.count)), (&self.all, self.count)]
        {
            let _idle = permits.acquire_many(count).await;
            permits.close();
        }
    }
}

fn for_writes(count: u32) -> u32 {
    count.saturating_sub(KEPT_FOR_QUERIES).max(1)
}

async fn take(permits: &Arc<Semaphore>) -> Result<OwnedSemaphorePermit, StoreError> {
    permits.clone().acquire_owned().await.map_err(|_| StoreError::new("the store is closed"))
}
