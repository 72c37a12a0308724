use std::sync::{Arc, LazyLock, Mutex};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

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
            Some(manual) => lock(&manual.0).now,
        }
    }

    /// The time since 1970. A clock set before then reads as zero.
    #[inline]
    pub fn unix_time(&self) -> Duration {
        self.now().duration_since(UNIX_EPOCH).unwrap_or(Duration::ZERO)
    }

    /// The time that has passed since some moment in this process. Setting the clock does not change
    /// it, so measure windows and lifetimes by it. It means nothing to another process, and may stand
    /// still while the machine sleeps.
    #[inline]
    pub fn steady_time(&self) -> Duration {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);
        match &self.0 {
            None => START.elapsed(),
            Some(manual) => lock(&manual.0).passed,
        }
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
pub struct ManualClock(Arc<Mutex<Reading>>);

#[derive(Debug)]
struct Reading {
    now: SystemTime,
    passed: Duration,
}

impl ManualClock {
    /// A clock that stands at `time`.
    pub fn new(time: SystemTime) -> Self {
        Self(Arc::new(Mutex::new(Reading { now: time, passed: Duration::ZERO })))
    }

    /// Lets time pass.
    pub fn advance(&self, by: Duration) {
        let mut reading = lock(&self.0);
        reading.now += by;
        reading.passed += by;
    }

    /// Sets the clock ahead or back, as a time server does. No [time passes](Clock::steady_time).
    pub fn set(&self, time: SystemTime) {
        lock(&self.0).now = time;
    }
}

impl From<ManualClock> for Clock {
    fn from(manual: ManualClock) -> Self {
        Self(Some(manual))
    }
}
