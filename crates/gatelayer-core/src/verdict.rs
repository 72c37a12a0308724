use http::{HeaderMap, HeaderName, HeaderValue};

use crate::response::append_headers;
use crate::{Identity, Refusal, Response};

/// What a guard says of a request. Being a `Result`, it lets `?` refuse.
pub type Verdict = Result<Outcome, Refusal>;

/// A verdict other than a refusal: the request goes on, or the guard answers it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Outcome {
    pub(crate) identity: Option<Identity>,
    /// Boxed, because the usual outcome has none of it.
    pub(crate) extras: Option<Box<Extras>>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Extras {
    pub(crate) answer: Option<Response>,
    pub(crate) headers: HeaderMap,
    /// How an anonymous caller could have logged in, for a 401 further on.
    pub(crate) challenges: Vec<HeaderValue>,
    pub(crate) guest: GuestStanding,
}

/// A guest gets through only if a later check accepts their rights.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum GuestStanding {
    #[default]
    Unaffected,
    Pending,
    Accepted,
}

impl Outcome {
    /// Lets the request go on, with the identity that it has so far.
    #[inline]
    pub fn allow() -> Self {
        Self { identity: None, extras: None }
    }

    /// Lets the request go on as `identity`, which replaces any earlier one.
    #[inline]
    pub fn allow_as(identity: Identity) -> Self {
        let guest = identity.parts().guest;
        let mut outcome = Self { identity: Some(identity), extras: None };
        if guest {
            outcome.extras_mut().guest = GuestStanding::Pending;
        }
        outcome
    }

    /// Answers the request; the handler does not run.
    pub fn answer(response: Response) -> Self {
        let mut outcome = Self::allow();
        outcome.extras_mut().answer = Some(response);
        outcome
    }

    /// Adds a header to the response, whoever makes it.
    pub fn with_header(mut self, name: HeaderName, mut value: HeaderValue) -> Self {
        // It may be a cookie, and outcomes can be printed.
        value.set_sensitive(true);
        self.extras_mut().headers.append(name, value);
        self
    }

    /// The identity that the guard established, if it did.
    pub fn identity(&self) -> Option<&Identity> {
        self.identity.as_ref().filter(|identity| !identity.parts().guest)
    }

    /// The guard's own response, if it answered.
    pub fn response(&self) -> Option<&Response> {
        self.extras.as_ref()?.answer.as_ref()
    }

    /// The identity that the guard established, a guest's included.
    #[doc(hidden)]
    pub fn holder(&self) -> Option<&Identity> {
        self.identity.as_ref()
    }

    /// The outcome of a rights check that `holder` passed.
    #[doc(hidden)]
    pub fn rights_accepted(holder: &Identity) -> Self {
        let mut outcome = Self::allow();
        if holder.parts().guest {
            outcome.extras_mut().guest = GuestStanding::Accepted;
        }
        outcome
    }

    pub(crate) fn extras_mut(&mut self) -> &mut Extras {
        self.extras.get_or_insert_default()
    }

    pub(crate) fn guest_standing(&self) -> GuestStanding {
        self.extras.as_ref().map_or(GuestStanding::Unaffected, |extras| extras.guest)
    }

    pub(crate) fn challenges(&self) -> &[HeaderValue] {
        self.extras.as_ref().map_or(&[], |extras| &extras.challenges)
    }

    /// Takes over the answer, headers and challenges of `later`, but not its identity.
    pub(crate) fn absorb(&mut self, later: Option<Box<Extras>>) {
        let Some(later) = later else { return };
        let extras = self.extras_mut();
        extras.answer = extras.answer.take().or(later.answer);
        append_headers(&mut extras.headers, &later.headers);
        extras.challenges.extend(later.challenges);
    }

    pub(crate) fn set_guest_standing(&mut self, standing: GuestStanding) {
        if standing != self.guest_standing() {
            self.extras_mut().guest = standing;
        }
    }
}
