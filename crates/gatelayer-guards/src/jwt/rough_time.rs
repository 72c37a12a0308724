//! The time to within seconds, where that is quicker to read than the exact time.

use std::ops::Range;

use gatelayer_core::Clock;

/// Unix seconds between which `clock` stands now.
#[cfg(target_os = "linux")]
#[inline]
pub(super) fn around_now(clock: &Clock) -> Option<Range<f64>> {
    use nix::time::{ClockId, clock_gettime};

    /// The coarse clock is the time of the kernel's last tick, which is milliseconds ago.
    const MOST_SECONDS_BEHIND: f64 = 5.0;

    if !gatelayer_core::internal::is_system_clock(clock) {
        return None;
    }
    let earliest = clock_gettime(ClockId::CLOCK_REALTIME_COARSE).ok()?.tv_sec() as f64;
    Some(earliest..earliest + MOST_SECONDS_BEHIND)
}

#[cfg(not(target_os = "linux"))]
pub(super) fn around_now(_: &Clock) -> Option<Range<f64>> {
    None
}
