use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::sync::lock;

/// Where guards read the time: the system's clock, or a [`ManualClock`] in tests.
#[derive(Clone, Debug, Default)]
pub struct Clock(Option<ManualClock>);

impl Clock {
    /// The system's clock.
    pub fn system() -> Self {
        Self(None)
    }

    /// The current time.
    #[inline]
    pub fn now(&self) -> SystemTime {
        match &self.0 {
            None => SystemTime::now(),
            Some(manual) => *lock(&manual.0),
        }
    }

    /// The time since 1970. A clock set before then reads as zero.
    #[inline]
    pub fn unix_time(&self) -> Duration {
        self.now().duration_since(UNIX_EPOCH).unwrap_or(Duration::ZERO)
    }
}

/// Whether `clock` may be read by other means than [`Clock::now`].
#[inline]
pub fn is_system_clock(clock: &Clock) -> bool {
    clock.0.is_none()
}

/// A clock that moves only when told to. Its clones move together.
///
/// ```
/// use gatelayer_core::{Clock, ManualClock};
/// use std::time::{Duration, UNIX_EPOCH};
///
/// let manual = ManualClock::new(UNIX_EPOCH);
/// let clock = Clock::from(manual.clone());
/// manual.advance(Duration::from_secs(90));
/// assert_eq!(clock.unix_time().as_secs(), 90);
/// ```
#[derive(Clone, Debug)]
pub struct ManualClock(Arc<Mutex<SystemTime>>);

impl ManualClock {
    /// A clock that stands at `time`.
    pub fn new(time: SystemTime) -> Self {
        Self(Arc::new(Mutex::new(time)))
    }

    /// Moves the clock forward.
    pub fn advance(&self, by: Duration) {
        *lock(&self.0) += by;
    }
}

impl From<ManualClock> for Clock {
    fn from(manual: ManualClock) -> Self {
        Self(Some(manual))
    }
}
