//! What a guard that lets a request through leaves in its extensions.

use http::HeaderMap;

use crate::head::Extensions;
use crate::notes::Notes;
use crate::refusal::Challenges;
use crate::response::append_headers;
use crate::{ClientAddress, Identity, opaque_debug};

/// A guard ran, and named no caller. It has no size, so that the commonest case allocates nothing.
#[derive(Clone, Copy)]
pub(crate) struct Unidentified;

/// What else is known of a caller who is [`Unidentified`].
#[derive(Clone, Default)]
pub(crate) struct Anonymous {
    pub(crate) holder: Option<Identity>,
    /// How they could have logged in.
    pub(crate) challenges: Challenges,
}

/// The test kit's identity. No client can put it there.
#[derive(Clone, Debug)]
pub struct StandIn(pub Identity);

/// What earlier layers left.
#[derive(Default)]
pub(crate) struct Earlier {
    pub(crate) identity: Option<Identity>,
    /// Also `None` if there is nothing to know.
    pub(crate) anonymous: Option<Box<Anonymous>>,
    pub(crate) stand_in: Option<Identity>,
}

impl Earlier {
    #[inline(always)]
    pub(crate) fn found_in(extensions: Extensions<'_>) -> Self {
        let stand_in = if cfg!(feature = "testing") { extensions.get() } else { None };
        Self {
            identity: extensions.get(),
            anonymous: extensions.get(),
            stand_in: stand_in.map(|StandIn(identity)| identity),
        }
    }

    #[inline(always)]
    pub(crate) fn holder(&self) -> Option<&Identity> {
        let anonymous = || self.anonymous.as_ref()?.holder.as_ref();
        self.identity.as_ref().or_else(anonymous).or(self.stand_in.as_ref())
    }
}

/// Leave for a request to go on to its handler.
#[must_use = "`record` gives the handler its identity"]
pub struct Pass {
    pub(crate) caller: Caller,
    /// Boxed, because the usual pass has none of it.
    pub(crate) extras: Option<Box<PassExtras>>,
}

pub(crate) struct PassExtras {
    pub(crate) client: Option<ClientAddress>,
    pub(crate) notes: Option<Notes>,
    pub(crate) headers: ResponseHeaders,
}

opaque_debug!(Pass);

pub(crate) enum Caller {
    Unchanged,
    Known(Identity),
    /// Nothing is known, and no earlier layer has left anything.
    Unidentified,
    /// Replaces an earlier `Identity` too.
    Anonymous(Box<Anonymous>),
}

pub(crate) trait TypeMap {
    fn put<T: Clone + Send + Sync + 'static>(&mut self, value: T);
    fn discard<T: Send + Sync + 'static>(&mut self);
}

impl TypeMap for http::Extensions {
    #[inline(always)]
    fn put<T: Clone + Send + Sync + 'static>(&mut self, value: T) {
        self.insert(value);
    }

    fn discard<T: Send + Sync + 'static>(&mut self) {
        self.remove::<T>();
    }
}

impl Pass {
    /// Leaves the caller's [`Identity`] in the request's extensions, for the handler and for later
    /// guards, and gives the headers that the handler's response is to get.
    #[inline(always)]
    pub fn record(self, extensions: &mut http::Extensions) -> ResponseHeaders {
        self.record_in(extensions)
    }

    #[inline(always)]
    pub(crate) fn record_in(self, extensions: &mut impl TypeMap) -> ResponseHeaders {
        match self.caller {
            Caller::Unchanged => {}
            Caller::Known(identity) => extensions.put(identity),
            Caller::Unidentified => extensions.put(Unidentified),
            Caller::Anonymous(anonymous) => {
                extensions.discard::<Identity>();
                extensions.put(Unidentified);
                extensions.put(anonymous);
            }
        }
        let Some(extras) = self.extras else { return ResponseHeaders::default() };
        extras.client.into_iter().for_each(|client| extensions.put(client));
        extras.notes.into_iter().for_each(|notes| extensions.put(notes));
        extras.headers
    }
}

/// The headers that guards add to the handler's response.
#[derive(Debug, Default)]
#[must_use = "they may renew a session, or keep a response out of caches"]
pub struct ResponseHeaders(pub(crate) Option<Box<HeaderMap>>);

impl ResponseHeaders {
    /// Adds them beside those that are there.
    #[inline(always)]
    pub fn add_to(self, headers: &mut HeaderMap) {
        if let Some(extra) = self.0 {
            append_headers(headers, &extra);
        }
    }
}
