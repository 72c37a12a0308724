//! How a guest, who has rights but is nobody, gets as far as a check of those rights.
//!
//! A guest is refused, so that `Ok` means allowed to every caller. The refusal carries the outcome
//! that they would have had, and `and` and `optional` may go on with that.

use crate::internal::Internal;
use crate::{Guard, Refusal, Request, Verdict};

/// What a guard is known to do about guests.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum GuestHandling {
    /// It may have left by `?` before checks of its own, so a guest in its refusal is dropped.
    Unknown,
    /// A guest in its refusal has passed all else that it demands.
    Relays,
    /// It relays, and holds a check of rights that a guest can pass.
    Accepts,
}

impl GuestHandling {
    /// That of a guard which runs these as its parts.
    #[inline]
    pub(crate) fn of_parts(parts: impl IntoIterator<Item = Self>) -> Self {
        parts.into_iter().fold(Self::Relays, Self::max)
    }
}

/// Where in a chain of guards a request is, as far as it concerns a guest.
#[derive(Clone, Copy, Default)]
pub(crate) struct GuestProgress {
    /// An earlier guard refused a guest, and no check has accepted them yet.
    pub(crate) pending: bool,
    /// A check that can accept one follows.
    pub(crate) check_follows: bool,
}

impl GuestProgress {
    /// A guard may have effects, so it runs for a refused guest only on the way to a rights check.
    #[inline]
    pub(crate) fn leads_to_a_check<G: Guard>(self, guard: &G) -> bool {
        guard.guest_handling(Internal) == GuestHandling::Accepts
            || self.check_follows && !G::ANSWERS
    }
}

/// Runs one part of a composed guard.
pub(crate) async fn check_part(part: &impl Guard, request: &Request<'_>) -> Verdict {
    if is_barred(part, request) {
        return Err(account_required());
    }
    let earlier = request.set_look_aside();
    vetted(part, request.unless_misjudged(earlier, part.check(request).await))
}

/// [`check_part`], if it needs no waiting.
#[inline]
pub(crate) fn shortcut_part(part: &impl Guard, request: &Request<'_>) -> Option<Verdict> {
    if is_barred(part, request) {
        return Some(Err(account_required()));
    }
    part.shortcut(request, Internal).map(|verdict| vetted(part, verdict))
}

#[inline]
fn is_barred(part: &impl Guard, request: &Request<'_>) -> bool {
    request.guest.pending && !request.guest.leads_to_a_check(part)
}

#[inline]
fn vetted(part: &impl Guard, verdict: Verdict) -> Verdict {
    verdict.map_err(|refusal| match part.guest_handling(Internal) {
        GuestHandling::Unknown => refusal.without_guest(),
        _ => refusal,
    })
}

pub(crate) fn account_required() -> Refusal {
    Refusal::absent("account_required")
}
