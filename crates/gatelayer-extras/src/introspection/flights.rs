//! Has parallel requests with one token share one call.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use gatelayer_core::Refusal;
use tokio::sync::watch;

use super::answer::Active;
use super::cache::TokenDigest;

type Answer = Result<Active, Refusal>;
type Waiting = HashMap<TokenDigest, watch::Receiver<Option<Answer>>>;

#[derive(Clone, Default)]
pub(super) struct Flights(Arc<Mutex<Waiting>>);

/// Ends a flight, also if its task is cancelled or panics.
struct Landing(Flights, TokenDigest);

impl Flights {
    /// The answer of the call that is under way for `token`, or else of `call`. That runs in a task
    /// of its own, so a client who hangs up neither fails the others nor goes uncounted.
    pub(super) async fn share<F>(&self, token: TokenDigest, call: impl FnOnce() -> F) -> Answer
    where
        F: Future<Output = Answer> + Send + 'static,
    {
        let mut sender = None;
        let open = || sender.insert(watch::Sender::new(None)).subscribe();
        let mut receiver = self.lock().entry(token).or_insert_with(open).clone();
        if let Some(sender) = sender {
            let (landing, call) = (Landing(self.clone(), token), call());
            tokio::spawn(async move {
                let answer = call.await;
                drop(landing);
                sender.send_replace(Some(answer));
            });
        }
        let answer =
            receiver.wait_for(Option::is_some).await.ok().and_then(|answer| answer.clone());
        answer.unwrap_or_else(|| Err(Refusal::unavailable("introspection_failed")))
    }

    fn lock(&self) -> MutexGuard<'_, Waiting> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Landing {
    fn drop(&mut self) {
        self.0.lock().remove(&self.1);
    }
}
