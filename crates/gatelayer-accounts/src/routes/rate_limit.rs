//! Counts what each client does in a minute, in this process's memory, so that a flood of
//! requests becomes no flood of writes.

use std::hash::Hash;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use gatelayer_core::Refusal;
use gatelayer_core::internal::lock;
use gatelayer_support::throttle::network_of;
use quick_cache::sync::Cache;

use crate::store::{CLOCK_SKEW, Millis};

const MINUTE: Millis = 60_000;
const MAX_CLIENTS: usize = 20_000;

/// An IPv4 address or an IPv6 subscriber. Those whose address is unknown are one client.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Client(Option<IpAddr>);

impl Client {
    pub(crate) fn at(address: Option<IpAddr>) -> Self {
        Self(address.map(network_of))
    }
}

pub(crate) struct RateLimit<K = Client> {
    per_minute: u32,
    /// What is counted, in the plural.
    what: &'static str,
    windows: Cache<K, Arc<Mutex<Window>>>,
}

#[derive(Default)]
struct Window {
    count: u32,
    ends_at: Millis,
}

impl Window {
    /// So is one that a clock opened which has since been set back.
    fn is_over(&self, now: Millis) -> bool {
        self.ends_at <= now || self.ends_at > now + MINUTE + CLOCK_SKEW
    }
}

impl<K: Clone + Eq + Hash> RateLimit<K> {
    pub(crate) fn new(per_minute: u32, what: &'static str) -> Self {
        Self { per_minute, what, windows: Cache::new(MAX_CLIENTS) }
    }

    /// Counts one, unless the client is at the limit.
    pub(crate) fn count(&self, client: K, now: Millis) -> Result<(), Refusal> {
        let window =
            self.windows.get_or_insert_with(&client, || Ok::<_, Refusal>(Arc::default()))?;
        let mut window = lock(&window);
        if window.is_over(now) {
            *window = Window { count: 0, ends_at: now + MINUTE };
        }
        self.admit(&window, now)?;
        window.count += 1;
        Ok(())
    }

    /// Refuses a client who is at the limit, and counts nothing.
    pub(crate) fn check(&self, client: K, now: Millis) -> Result<(), Refusal> {
        self.windows.get(&client).map_or(Ok(()), |window| self.admit(&lock(&window), now))
    }

    fn admit(&self, window: &Window, now: Millis) -> Result<(), Refusal> {
        if window.count < self.per_minute || window.is_over(now) {
            return Ok(());
        }
        let wait = Duration::from_millis((window.ends_at - now).unsigned_abs());
        Err(Refusal::throttled("too_many_attempts", wait)
            .with_detail(format!("over the limit of {} {} a minute", self.per_minute, self.what)))
    }
}
