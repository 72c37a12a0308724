//! Between the clock, the store's milliseconds and the seconds of tokens.

use std::time::Duration;

use crate::store::Millis;

/// A stored time that is this far in the future was written by a clock that was wrong.
pub(crate) const FAR_AHEAD: Millis = 60_000;

pub(crate) fn millis(time: Duration) -> Millis {
    time.as_millis().try_into().unwrap_or(Millis::MAX)
}

pub(crate) fn seconds(time: Millis) -> u64 {
    u64::try_from(time / 1000).unwrap_or(0)
}
