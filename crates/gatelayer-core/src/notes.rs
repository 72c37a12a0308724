//! What guards write down about a request, for those that look at it later.

use std::sync::Mutex;

use crate::Request;
use crate::sync::lock;

/// One value of each type.
#[derive(Clone, Default)]
pub(crate) struct Notes(http::Extensions);

/// Those of the layer that is running, which start as a copy of the earlier layers'.
#[derive(Default)]
pub(crate) struct Notebook(Mutex<Option<Notes>>);

impl Notebook {
    pub(crate) fn take(&self) -> Option<Notes> {
        lock(&self.0).take()
    }
}

impl Request<'_> {
    /// Writes a value down for the rest of this request, in place of one of the same type. Unlike an
    /// identity it outlives a refusal, so the next branch of an `or` finds it, as later layers do.
    ///
    /// A guard that uses something up, such as a nonce, notes that. It may then be asked twice.
    ///
    /// ```
    /// use gatelayer::{prelude::*, testing::TestRequest};
    /// use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
    ///
    /// # #[tokio::main] async fn main() {
    /// #[derive(Clone)]
    /// struct HasTheTicket;
    /// static TAKEN: AtomicBool = AtomicBool::new(false);
    ///
    /// let ticket = || from_fn(async |request| {
    ///     if request.noted::<HasTheTicket>().is_none() && TAKEN.swap(true, SeqCst) {
    ///         return Err(Refusal::forbidden("ticket_taken"));
    ///     }
    ///     request.note(HasTheTicket);
    ///     Ok(Outcome::allow())
    /// });
    /// let guard = ticket().and(deny()).or(ticket());
    ///
    /// assert!(TestRequest::get("/").check(&guard).await.is_ok());
    /// assert!(TestRequest::get("/").check(&guard).await.is_err());
    /// # }
    /// ```
    ///
    /// # Panics
    /// As [`extension`](Self::extension).
    pub fn note<T: Clone + Send + Sync + 'static>(&self, value: T) {
        let mut notes = lock(&self.exchange.seldom().notebook.0);
        notes.get_or_insert_with(|| self.earlier_notes().unwrap_or_default()).0.insert(value);
    }

    /// A clone of the value of this type that a guard has [noted](Self::note) of this request.
    ///
    /// # Panics
    /// As [`extension`](Self::extension).
    pub fn noted<T: Clone + Send + Sync + 'static>(&self) -> Option<T> {
        let here = self.exchange.seldom_if_made();
        let here = here.and_then(|seldom| lock(&seldom.notebook.0).as_ref()?.0.get().cloned());
        here.or_else(|| self.earlier_notes()?.0.remove())
    }

    fn earlier_notes(&self) -> Option<Notes> {
        self.head().extensions().get()
    }
}
