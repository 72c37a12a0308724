//! The bytes of one body, which another request may drop to make room for its own.

use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::task::Waker;

use bytes::Bytes;

use super::ledger::{Key, Ledger, Size};
use crate::Refusal;
use crate::proxies::network_of;
use crate::sync::lock;

/// One for the process, whose memory all layers and workers share.
pub(super) static BUDGET: Budget = Budget::new(256 << 20);

/// Its lock and a buffer's are never held together.
pub(super) struct Budget(Mutex<Ledger<Arc<Buffer>>>);

impl Budget {
    const fn new(total: usize) -> Self {
        Self(Mutex::new(Ledger::new(total)))
    }

    pub(super) fn set_total(&self, bytes: usize) {
        lock(&self.0).total = bytes;
    }
}

/// `None` once it was dropped.
struct Buffer(Mutex<Option<Contents>>);

#[derive(Default)]
struct Contents {
    bytes: Vec<u8>,
    reader: Option<Waker>,
}

impl Buffer {
    /// Frees the memory at once, however long its own task takes to run.
    fn drop_contents(&self) {
        let contents = lock(&self.0).take();
        contents.and_then(|contents| contents.reader).into_iter().for_each(Waker::wake);
    }
}

pub(super) struct Upload {
    budget: &'static Budget,
    key: Key,
    buffer: Arc<Buffer>,
    length: usize,
    /// What the budget counts. It follows the bytes that came, since a declared length is free.
    capacity: usize,
}

impl Upload {
    pub(super) fn new(budget: &'static Budget, client: Option<IpAddr>) -> Self {
        let buffer = Arc::new(Buffer(Mutex::new(Some(Contents::default()))));
        let key = lock(&budget.0).open(client.map(network_of), buffer.clone());
        Self { budget, key, buffer, length: 0, capacity: 0 }
    }

    pub(super) fn length(&self) -> usize {
        self.length
    }

    pub(super) fn push(&mut self, chunk: &[u8], limit: usize) -> Result<(), Refusal> {
        let length = self.length + chunk.len();
        if length > self.capacity {
            // The last chunk may reach past the limit.
            let limit = limit.max(length);
            self.grow(Size { bytes: self.capacity.saturating_mul(2).clamp(length, limit), limit })?;
        }
        let mut contents = lock(&self.buffer.0);
        let bytes = &mut contents.as_mut().ok_or_else(over_budget)?.bytes;
        bytes.reserve_exact(self.capacity - self.length);
        bytes.extend_from_slice(chunk);
        self.length = length;
        Ok(())
    }

    fn grow(&mut self, size: Size) -> Result<(), Refusal> {
        let mut ledger = lock(&self.budget.0);
        let (losers, has_room) = (ledger.grow(self.key, size), ledger.is_arriving(self.key));
        drop(ledger);
        losers.iter().for_each(|loser| loser.drop_contents());
        self.capacity = size.bytes;
        has_room.then_some(()).ok_or_else(over_budget)
    }

    /// Has `reader` woken if the bytes are dropped.
    pub(super) fn watch(&self, reader: &Waker) -> Result<(), Refusal> {
        lock(&self.buffer.0).as_mut().ok_or_else(over_budget)?.reader = Some(reader.clone());
        Ok(())
    }

    /// After this the bytes are either safe or gone. They count until the upload itself is dropped.
    pub(super) fn keep(&mut self) -> Result<(), Refusal> {
        if lock(&self.budget.0).keep(self.key) {
            return Ok(());
        }
        lock(&self.budget.0).close(self.key);
        self.buffer.drop_contents();
        Err(over_budget())
    }

    pub(super) fn take(&mut self) -> Bytes {
        lock(&self.buffer.0).take().map(|contents| contents.bytes.into()).unwrap_or_default()
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        lock(&self.budget.0).close(self.key);
    }
}

fn over_budget() -> Refusal {
    Refusal::unavailable("body_over_budget").with_cause(
        "guards hold too many bodies, and this client has too many of them; if that is honest \
         traffic, raise `BodyLimit::set_total`",
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn upload(budget: &'static Budget, address: &str, bytes: usize) -> Upload {
        let mut upload = Upload::new(budget, address.parse().ok());
        upload.push(&vec![7; bytes], 100).unwrap();
        upload
    }

    fn is_held(upload: &Upload) -> bool {
        lock(&upload.buffer.0).is_some()
    }

    #[test]
    fn the_addresses_of_one_ipv6_subscriber_are_one_client() {
        static BUDGET: Budget = Budget::new(400);
        let honest = upload(&BUDGET, "2001:db8:0:1::1", 100);
        let flood = [1, 2, 3, 4].map(|n| upload(&BUDGET, &format!("2001:db8::{n}"), 80));
        assert!(is_held(&honest));
        assert_eq!(flood.each_ref().map(is_held), [false, true, true, true]);
    }

    #[test]
    fn threads_that_drop_each_others_uploads_get_all_or_nothing_and_leave_no_count() {
        static BUDGET: Budget = Budget::new(400);
        let send = |client: u8| {
            let mut uploads = [(); 3].map(|()| Upload::new(&BUDGET, Some([client; 4].into())));
            let pushed =
                uploads.each_mut().map(|it| (0..9).all(|_| it.push(&[7; 10], 100).is_ok()));
            for (mut upload, is_pushed) in uploads.into_iter().zip(pushed) {
                assert!(upload.keep().is_err() || is_pushed && upload.take() == [7; 90][..]);
            }
        };
        std::thread::scope(|threads| {
            for client in 0..4 {
                threads.spawn(move || (0..2_000).for_each(|_| send(client)));
            }
        });
        assert!(lock(&BUDGET.0).is_empty());
        assert!(upload(&BUDGET, "", 100).keep().is_ok());
    }
}
