use std::time::Duration;

use super::upload::BUDGET;
use crate::Refusal;

/// How much of a body a guard reads, and for how long.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct BodyLimit {
    pub(super) bytes: usize,
    pub(super) time: Duration,
}

impl BodyLimit {
    /// At most `bytes`, within 30 seconds.
    pub const fn bytes(bytes: usize) -> Self {
        Self { bytes, time: Duration::from_secs(30) }
    }

    /// Changes the time allowed for the whole body.
    pub const fn within(self, time: Duration) -> Self {
        Self { time, ..self }
    }

    /// Changes how many bytes of bodies all the guards of this process may hold at once, from 256 MiB.
    /// While a guard holds a body whose limit is over a quarter of that, the total is four times that
    /// limit.
    ///
    /// When the total is reached, the client with the most bytes of unfinished uploads loses their
    /// oldest, which gets 503.
    pub fn set_total(bytes: usize) {
        BUDGET.set_total(bytes);
    }

    pub(crate) fn admit(self, length: usize) -> Result<(), Refusal> {
        if length <= self.bytes {
            return Ok(());
        }
        Err(Refusal::too_large("body_too_large")
            .with_detail(format!("the body is over the limit of {} bytes", self.bytes)))
    }
}

impl From<usize> for BodyLimit {
    fn from(bytes: usize) -> Self {
        Self::bytes(bytes)
    }
}
