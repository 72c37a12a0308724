//! The time in which a token counts.

use gatelayer_core::Refusal;

use super::json::time;
use super::payload::{Known, Payload};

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

    #[inline]
    pub(super) fn check(self, now: f64) -> Result<(), Refusal> {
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
