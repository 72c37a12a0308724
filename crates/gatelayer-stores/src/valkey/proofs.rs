//! Used DPoP proofs across processes. Each caller has a sorted set of them, by their last second.

use gatelayer_core::StoreError;
use gatelayer_extras::dpop::{ProofMemory, UsedProof};

use super::room::with_room;
use super::{Valkey, script};

const MOST_PER_CALLER: usize = 50_000;
/// Proofs are kept this much longer, for a process whose clock is behind.
const MARGIN_SECONDS: u64 = 120;

/// A caller's 50,000 newest proofs are kept. Past that, theirs must be newer than the oldest of those.
impl ProofMemory for Valkey {
    async fn first_use(&self, proof: UsedProof) -> Result<bool, StoreError> {
        let mut script = script!(with_room!(
            "local key, id, ends, now = KEYS[1], ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])
             require_room(key)
             redis.call('ZREMRANGEBYSCORE', key, '-inf', now - 1)
             local earlier = tonumber(redis.call('ZSCORE', key, id))
             if not earlier and redis.call('ZCARD', key) >= tonumber(ARGV[4]) then
                 local oldest = redis.call('ZRANGE', key, 0, 0, 'WITHSCORES')
                 if ends <= tonumber(oldest[2]) then return 0 end
                 redis.call('ZADD', key, ends, id)
                 redis.call('ZREM', key, oldest[1])
             else
                 redis.call('ZADD', key, math.max(ends, earlier or 0), id)
             end
             local newest = redis.call('ZRANGE', key, -1, -1, 'WITHSCORES')
             redis.call('PEXPIRE', key, math.max(newest[2] - now + 1, 1) * 1000)
             return earlier and 0 or 1"
        ));
        script.key(Self::key("dpop", &format!("{:032x}", proof.caller)));
        script
            .arg(&proof.id.to_be_bytes()[..])
            .arg(proof.last_second.saturating_add(MARGIN_SECONDS));
        self.run(script.arg(proof.now).arg(MOST_PER_CALLER)).await
    }
}
