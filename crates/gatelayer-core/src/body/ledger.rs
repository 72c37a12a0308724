//! Counts the bytes of bodies by client, and says which must go when they are too many.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

/// A network. All whose address is unknown are one client.
pub(super) type Client = Option<IpAddr>;

/// One body. A client's are ordered by age.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key(Client, u64);

/// `T` is the means to drop a body.
pub(super) struct Ledger<T> {
    pub(super) total: usize,
    opened: u64,
    /// These can be dropped.
    arriving: BTreeMap<Key, (Size, T)>,
    /// A guard or the handler has these, so they cannot.
    kept: BTreeMap<Key, Size>,
    arriving_bytes: Tally,
    kept_bytes: Tally,
    limits: BTreeSet<(usize, Key)>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Size {
    pub(super) bytes: usize,
    pub(super) limit: usize,
}

impl<T> Ledger<T> {
    pub(super) const fn new(total: usize) -> Self {
        Self {
            total,
            opened: 0,
            arriving: BTreeMap::new(),
            kept: BTreeMap::new(),
            arriving_bytes: Tally::new(),
            kept_bytes: Tally::new(),
            limits: BTreeSet::new(),
        }
    }

    pub(super) fn open(&mut self, client: Client, body: T) -> Key {
        self.opened += 1;
        let key = Key(client, self.opened);
        self.arriving.insert(key, (Size::default(), body));
        key
    }

    /// Gives the bodies that must go for this one to have `size`. It may be among them. Refusing the
    /// newcomer instead would leave all the room to uploads that stall.
    pub(super) fn grow(&mut self, key: Key, size: Size) -> Vec<T> {
        let Some((known, _)) = self.arriving.get_mut(&key) else { return Vec::new() };
        let before = std::mem::replace(known, size);
        self.arriving_bytes.change(key.0, before.bytes, size.bytes);
        self.limits.remove(&(before.limit, key));
        self.limits.insert((size.limit, key));
        std::iter::from_fn(|| self.close(self.next_to_go()?)).collect()
    }

    fn next_to_go(&self) -> Option<Key> {
        if self.arriving_bytes.sum + self.kept_bytes.sum <= self.room() {
            return None;
        }
        let &(_, heaviest) = self.arriving_bytes.ranked.last()?;
        self.arriving.range(Key(heaviest, 0)..).next().map(|(&oldest, _)| oldest)
    }

    /// Whether the body is now safe from being dropped. No client may keep more than that leaves to
    /// others, since a guard can be made to wait.
    pub(super) fn keep(&mut self, key: Key) -> bool {
        let Some(&(size, _)) = self.arriving.get(&key) else { return self.kept.contains_key(&key) };
        let left = self.room().saturating_sub(self.kept_bytes.sum + size.bytes);
        if self.kept_bytes.of(key.0) + size.bytes > left {
            return false;
        }
        self.arriving.remove(&key);
        self.arriving_bytes.change(key.0, size.bytes, 0);
        self.kept.insert(key, size);
        self.kept_bytes.change(key.0, 0, size.bytes);
        true
    }

    pub(super) fn is_arriving(&self, key: Key) -> bool {
        self.arriving.contains_key(&key)
    }

    /// Gives the body if it was still arriving.
    pub(super) fn close(&mut self, key: Key) -> Option<T> {
        let (size, tally, body) = match self.arriving.remove(&key) {
            Some((size, body)) => (size, &mut self.arriving_bytes, Some(body)),
            None => (self.kept.remove(&key)?, &mut self.kept_bytes, None),
        };
        tally.change(key.0, size.bytes, 0);
        self.limits.remove(&(size.limit, key));
        body
    }

    /// A guard whose limit is over the total must still get its bodies.
    fn room(&self) -> usize {
        self.total.max(self.limits.last().map_or(0, |(limit, _)| limit.saturating_mul(4)))
    }

    #[cfg(test)]
    pub(super) fn is_empty(&self) -> bool {
        let is_empty = |it: &Tally| it.sum + it.by_client.len() + it.ranked.len() == 0;
        self.arriving.len() + self.kept.len() + self.limits.len() == 0
            && is_empty(&self.arriving_bytes)
            && is_empty(&self.kept_bytes)
    }
}

struct Tally {
    sum: usize,
    by_client: BTreeMap<Client, usize>,
    ranked: BTreeSet<(usize, Client)>,
}

impl Tally {
    const fn new() -> Self {
        Self { sum: 0, by_client: BTreeMap::new(), ranked: BTreeSet::new() }
    }

    fn of(&self, client: Client) -> usize {
        self.by_client.get(&client).copied().unwrap_or(0)
    }

    /// One of the client's bodies had `from` bytes, and has `to`.
    fn change(&mut self, client: Client, from: usize, to: usize) {
        let before = self.by_client.remove(&client).unwrap_or(0);
        self.ranked.remove(&(before, client));
        let after = before - from + to;
        if after > 0 {
            self.by_client.insert(client, after);
            self.ranked.insert((after, client));
        }
        self.sum = self.sum - from + to;
    }
}
