use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use tokio::sync::Barrier;

/// Stops one request in the middle, inside a hook or a lookup, so that a race is sure to happen.
#[derive(Clone)]
pub(crate) struct Gate {
    is_armed: Arc<AtomicBool>,
    barrier: Arc<Barrier>,
}

impl Gate {
    pub(crate) fn new() -> Self {
        Self { is_armed: Arc::default(), barrier: Arc::new(Barrier::new(2)) }
    }

    /// For the hook. Only the first to come during [`Self::hold`] waits.
    pub(crate) async fn pass(self) {
        if self.is_armed.swap(false, SeqCst) {
            self.barrier.wait().await;
            self.barrier.wait().await;
        }
    }

    /// Runs `held` up to the gate, then all of `meanwhile`, and then the rest of `held`.
    pub(crate) async fn hold<T>(
        &self,
        held: impl IntoFuture<Output = T>,
        meanwhile: impl Future<Output = ()>,
    ) -> T {
        self.is_armed.store(true, SeqCst);
        let overtake = async {
            let arrival =
                tokio::time::timeout(std::time::Duration::from_secs(30), self.barrier.wait());
            arrival.await.expect("the request never came to the gate");
            meanwhile.await;
            self.barrier.wait().await;
        };
        tokio::join!(held.into_future(), overtake).0
    }
}
