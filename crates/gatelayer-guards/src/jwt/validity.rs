//! The time in which a token counts.

use gatelayer_core::{Clock, Refusal};

use super::json::time;
use super::payload::{Known, Payload};
use super::rough_time::around_now;

/// An `nbf` further ahead than this was meant, and is not a clock's error.
const LARGEST_CLOCK_ERROR: f64 = 15.0 * 60.0;

/// In Unix seconds.
#[derive(Clone, Copy)]
pub(super) struct Validity {
    not_before: f64,
    expires: f64,
    leeway: f64,
}

impl Validity {
    #[inline(always)]
    pub(super) fn of(claims: &Payload<'_>, leeway: f64) -> Result<Self, Refusal> {
        time(claims.get(Known::Iat))?;
        let expires = time(claims.get(Known::Exp))?
            .ok_or_else(|| Refusal::invalid("token_without_expiry"))?;
        let not_before = time(claims.get(Known::Nbf))?.unwrap_or(f64::NEG_INFINITY);
        Ok(Self { not_before, expires, leeway })
    }

    /// The exact time costs a tenth of a repeated token's check, so it is read only where it could
    /// matter, and for every refusal.
    #[inline]
    pub(super) fn check(self, clock: &Clock) -> Result<(), Refusal> {
        let counts = self.not_before - self.leeway..self.expires + self.leeway;
        match around_now(clock) {
            Some(now) if counts.start <= now.start && now.end < counts.end => Ok(()),
            _ => self.check_at(clock.unix_time().as_secs_f64()),
        }
    }

    fn check_at(self, now: f64) -> Result<(), Refusal> {
        if now >= self.expires + self.leeway {
            Err(Refusal::invalid("token_expired"))
        } else if now < self.not_before - self.leeway {
            Err(self.too_early(now))
        } else {
            Ok(())
        }
    }

    #[cold]
    fn too_early(self, now: f64) -> Refusal {
        let (refusal, ahead) = (Refusal::invalid("token_not_yet_valid"), self.not_before - now);
        if ahead > LARGEST_CLOCK_ERROR {
            return refusal;
        }
        refusal.with_cause(format_args!(
            "the token's `nbf` is {} s ahead of this clock, and `leeway` is {} s; set the clocks \
             right, or raise it",
            ahead.ceil(),
            self.leeway
        ))
    }
}

#[cfg(test)]
mod tests {
    use std::time::UNIX_EPOCH;

    use gatelayer_core::ManualClock;

    use super::*;

    fn verdict(clock: &Clock, not_before: f64, expires: f64) -> Result<(), String> {
        let validity = Validity { not_before, expires, leeway: 0.0 };
        validity.check(clock).map_err(|refusal| refusal.reason().to_owned())
    }

    #[test]
    fn the_system_clock_decides_to_the_instant() {
        let clock = Clock::system();
        for _ in 0..1_000 {
            let now = clock.unix_time().as_secs_f64();
            assert_eq!(verdict(&clock, 0.0, now), Err("token_expired".into()));
            assert_eq!(verdict(&clock, now, now + 600.0), Ok(()));

            let soon = now + 0.5;
            let (starting, ending) = (verdict(&clock, soon, f64::MAX), verdict(&clock, 0.0, soon));
            if clock.unix_time().as_secs_f64() < soon {
                assert_eq!((starting, ending), (Err("token_not_yet_valid".into()), Ok(())));
            }
        }
    }

    #[test]
    fn a_manual_clock_is_not_passed_over() {
        let now = Clock::system().unix_time().as_secs_f64();
        let manual = Clock::from(ManualClock::new(UNIX_EPOCH));
        assert_eq!(verdict(&manual, now - 600.0, now + 600.0), Err("token_not_yet_valid".into()));
    }
}
