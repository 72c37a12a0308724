//! Asks a server that refuses the service key less and less often.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use gatelayer_core::StoreError;
use gatelayer_core::internal::lock;

const FIRST_PAUSE: Duration = Duration::from_millis(250);
/// It is also how long a client may stay out once the server has its key.
const LONGEST_PAUSE: Duration = Duration::from_secs(4);

#[derive(Debug, Default)]
pub(super) struct BackOff(Mutex<Option<Refused>>);

#[derive(Debug)]
struct Refused {
    cause: StoreError,
    asked_at: Instant,
    pause: Duration,
}

impl BackOff {
    /// During a pause, this gives the last refusal. After it, one call may ask.
    pub(super) fn admit(&self) -> Result<(), StoreError> {
        match &mut *lock(&self.0) {
            Some(last) if last.asked_at.elapsed() < last.pause => return Err(last.cause.clone()),
            Some(last) => {
                (last.asked_at, last.pause) = (Instant::now(), LONGEST_PAUSE.min(2 * last.pause));
            }
            None => {}
        }
        Ok(())
    }

    pub(super) fn note_refusal(&self, cause: &str) -> StoreError {
        let (cause, mut last) = (StoreError::new(cause), lock(&self.0));
        let pause = last.as_ref().map_or(FIRST_PAUSE, |last| last.pause);
        *last = Some(Refused { cause: cause.clone(), asked_at: Instant::now(), pause });
        cause
    }

    pub(super) fn end(&self) {
        *lock(&self.0) = None;
    }
}
