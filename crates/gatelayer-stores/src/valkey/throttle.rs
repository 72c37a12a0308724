//! [`FailureLimits`] across processes. Each count is a sorted set of attempts by when they stop
//! counting, on the server's clock. An attempt is `pending:<id>` in flight, and `failed:<id>` after.
//! The id ends in the attempt's window, which bounds one that was dated by a clock that was ahead.

use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::internal::BoxFuture;
use gatelayer_core::{Refusal, StoreError};
use gatelayer_guards::throttle::{FailureLimits, Throttle};
use gatelayer_support::random;
use gatelayer_support::throttle::{Attempt, Permit, Policy, Quota, Settlement};
use sha2::{Digest, Sha256};

use super::room::with_room;
use super::{Valkey, script};

/// A process that died leaves its attempts pending, and nobody is to wait a whole window for them.
const LONGEST_WAIT: Duration = Duration::from_secs(20);

impl Valkey {
    /// A throttle whose counts all processes share. Each password check then costs two round trips,
    /// and gives 503 while the server is down. The limits' capacity and clock do not apply.
    ///
    /// All throttles on one server share the counts for a name and for an address. Keep other secrets
    /// apart from passwords by their names, as in `code:ann`.
    pub fn throttle(&self, limits: FailureLimits) -> Throttle {
        Throttle::from_policy(SharedWindow { valkey: self.clone(), quota: limits.quota })
    }
}

struct SharedWindow {
    valkey: Valkey,
    quota: Quota,
}

/// One attempt's place under its counts.
struct Place {
    window: Arc<SharedWindow>,
    /// Each count's key and limit.
    counts: Vec<(String, usize)>,
    id: String,
    held: bool,
}

impl Place {
    fn window_millis(&self) -> u64 {
        self.window.quota.window.as_millis().min(1 << 40) as u64
    }

    /// True if it was taken, false if attempts in flight have to end first.
    async fn try_take(&self) -> Result<bool, Refusal> {
        let mut script = script!(with_room!(
            "require_room(KEYS[1])
             local time = redis.call('TIME')
             local now, busy = time[1] * 1000 + math.floor(time[2] / 1000), false
             for at, key in ipairs(KEYS) do
                 redis.call('ZREMRANGEBYSCORE', key, '-inf', now)
                 local last = redis.call('ZRANGE', key, -1, -1, 'WITHSCORES')[2] or now
                 local later = last - now > tonumber(ARGV[2]) and redis.call('ZRANGE', key, 0, -1, 'WITHSCORES') or {}
                 for i = 1, #later, 2 do
                     local ends = now + (string.match(later[i], '/(%d+)$') or math.huge)
                     if tonumber(later[i + 1]) > ends then redis.call('ZADD', key, ends, later[i]) end
                 end
                 local limit, attempts = tonumber(ARGV[at + 2]), redis.call('ZCARD', key)
                 if attempts >= limit then
                     local oldest = redis.call('ZRANGE', key, 0, -1, 'WITHSCORES')
                     local failures = 0
                     for i = 1, #oldest, 2 do
                         if string.sub(oldest[i], 1, 1) == 'f' then failures = failures + 1 end
                     end
                     if failures >= limit then return {limit, oldest[2] - now} end
                     busy = true
                 end
             end
             if busy then return {0, 0} end
             for _, key in ipairs(KEYS) do
                 redis.call('ZADD', key, now + ARGV[2], 'pending:' .. ARGV[1])
                 -- Another throttle's attempts under this key may count for longer.
                 local last = redis.call('ZRANGE', key, -1, -1, 'WITHSCORES')
                 redis.call('PEXPIRE', key, last[2] - now)
             end
             return {0, 1}"
        ));
        script.arg(&self.id).arg(self.window_millis());
        for (key, limit) in &self.counts {
            script.key(key).arg(limit);
        }
        match self.window.valkey.run(&script).await? {
            (0, taken) => Ok(taken == 1),
            (limit, wait) => Err(self.window.quota.refusal(limit, Duration::from_millis(wait))),
        }
    }

    /// In a task of its own, so that it happens even if the request is dropped.
    fn release(
        &mut self,
        settlement: Settlement,
    ) -> Option<tokio::task::JoinHandle<Result<(), StoreError>>> {
        let runtime = tokio::runtime::Handle::try_current()
            .ok()
            .filter(|_| std::mem::take(&mut self.held))?;
        let mut script = script!(
            "for _, key in ipairs(KEYS) do
                 local ends = redis.call('ZSCORE', key, 'pending:' .. ARGV[1])
                 if ends and ARGV[2] == '1' then redis.call('ZADD', key, ends, 'failed:' .. ARGV[1]) end
                 redis.call('ZREM', key, 'pending:' .. ARGV[1])
             end"
        );
        script.arg(&self.id).arg(u8::from(settlement == Settlement::Wrong));
        for (key, _) in &self.counts {
            script.key(key);
        }
        let valkey = self.window.valkey.clone();
        Some(runtime.spawn(async move { valkey.run(&script).await }))
    }
}

impl Policy for SharedWindow {
    fn admit(
        self: Arc<Self>,
        attempt: Attempt<'_>,
    ) -> BoxFuture<'_, Result<Box<dyn Permit>, Refusal>> {
        Box::pin(async move {
            let network = attempt.network().map(|network| network.to_string());
            // People type their password as their name, so the name is not stored as it is.
            let user =
                hex::encode(&Sha256::digest(attempt.folded_user().collect::<String>())[..12]);
            let key = |user: &str| {
                Valkey::key("throttle", &format!("{}/{user}", network.as_deref().unwrap_or("-")))
            };
            let mut counts = vec![(key(&user), self.quota.per_user)];
            counts.extend(network.is_some().then(|| (key(""), self.quota.per_address)));

            let id = format!("{}/{}", random::hex::<12>()?, self.quota.window.as_millis());
            let place = Place { window: self, counts, id, held: true };
            let (mut pause, mut waited) = (Duration::from_millis(5), Duration::ZERO);
            while !place.try_take().await? {
                if waited > LONGEST_WAIT {
                    return Err(Refusal::throttled("too_many_waiting", place.window.quota.window));
                }
                tokio::time::sleep(pause).await;
                (waited, pause) = (waited + pause, (pause * 2).min(Duration::from_millis(100)));
            }
            Ok(Box::new(place) as Box<dyn Permit>)
        })
    }
}

impl Permit for Place {
    fn settle(
        mut self: Box<Self>,
        settlement: Settlement,
    ) -> BoxFuture<'static, Result<(), Refusal>> {
        let released = self.release(settlement);
        Box::pin(async move {
            let released = released
                .ok_or_else(|| StoreError::new("there is no runtime to reach Valkey on"))?;
            Ok(released.await.map_err(StoreError::new)??)
        })
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.release(Settlement::Right);
    }
}
