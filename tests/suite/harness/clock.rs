use std::time::Duration;

use gatelayer::{Clock, ManualClock};

pub(crate) const TWO_HOURS: Duration = Duration::from_secs(7_200);

/// A clock that is set wrongly, and then put right. Its clones move together.
#[derive(Clone)]
pub(crate) struct SteppingClock(ManualClock);

impl SteppingClock {
    pub(crate) fn at(unix_seconds: u64) -> Self {
        Self(super::clock_at(unix_seconds))
    }

    /// Lets time pass, which the other two do not.
    pub(crate) fn advance(&self, by: Duration) {
        self.0.advance(by);
    }

    pub(crate) fn set_ahead(&self, by: Duration) {
        self.0.set(Clock::from(self.clone()).now() + by);
    }

    pub(crate) fn set_back(&self, by: Duration) {
        self.0.set(Clock::from(self.clone()).now() - by);
    }
}

impl From<SteppingClock> for Clock {
    fn from(clock: SteppingClock) -> Self {
        clock.0.into()
    }
}
