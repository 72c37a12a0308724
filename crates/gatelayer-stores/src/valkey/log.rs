//! The log of ended sessions. `revocations:entries` is a sorted set by position, whose members are
//! `<position> <time> <subject> <name>`. The hash `revocations:log` has the last position, how many
//! entries were trimmed, and since when the log is complete.

use async_trait::async_trait;
use gatelayer_accounts::store::{
    CLOCK_SKEW, LOG_PAGE, LogCut, LogPage, Millis, Revocation, RevocationLog, Stored, Subject,
};
use gatelayer_core::StoreError;

use super::{Valkey, script};

/// Lua that names the two keys, and has `revoke`. That works on a server that is out of memory, which
/// goes on with any script whose first write is a deletion.
macro_rules! with_log {
    ($($code:expr),+) => {
        concat!(
            "local LOG, ENTRIES = 'gatelayer:revocations:log', 'gatelayer:revocations:entries'
             local function revoke(at, subject, name)
                 redis.call('DEL', 'gatelayer:revocations:nothing')
                 local position = redis.call('HINCRBY', LOG, 'head', 1)
                 redis.call('ZADD', ENTRIES, position, table.concat({position, at, subject, name}, ' '))
             end
             ",
            $($code),+
        )
    };
}
pub(super) use with_log;

impl Valkey {
    pub(super) async fn server_time(&self) -> Stored<Millis> {
        let clock = script!(
            "local time = redis.call('TIME') return time[1] * 1000 + math.floor(time[2] / 1000)"
        );
        self.run(&clock).await
    }
}

fn parse(entry: &str) -> Option<(i64, Revocation)> {
    let [position, at, subject, name] = entry.splitn(4, ' ').collect::<Vec<_>>()[..] else {
        return None;
    };
    Some((
        position.parse().ok()?,
        Revocation::end_of(Subject::named(subject), name, at.parse().ok()?),
    ))
}

#[async_trait]
impl RevocationLog for Valkey {
    async fn read_log(&self, after: i64, now: Millis) -> Stored<LogPage> {
        // If either key was flushed or evicted, the two no longer agree.
        let mut script = script!(with_log!(
            "local log = redis.call('HMGET', LOG, 'head', 'trimmed', 'complete_since')
             local head, trimmed, since = tonumber(log[1]) or 0, tonumber(log[2]), log[3]
             local first = tonumber(redis.call('ZRANGE', ENTRIES, 0, 0, 'WITHSCORES')[2]) or head + 1
             if not since or not trimmed or first ~= trimmed + 1 then
                 trimmed, since = head, ARGV[3]
                 redis.call('DEL', ENTRIES)
                 redis.call('HSET', LOG, 'head', head, 'trimmed', trimmed, 'complete_since', since)
             end
             local start = math.max(math.min(tonumber(ARGV[1]), head + 1) - trimmed - 1, 0)
             return {since, head, redis.call('ZRANGE', ENTRIES, start, start + tonumber(ARGV[2]))}"
        ));
        let (complete_since, head, entries): (Millis, i64, Vec<String>) =
            self.run(script.arg(after).arg(LOG_PAGE).arg(now + CLOCK_SKEW)).await?;
        let mut page = LogPage { complete_since, head, ..LogPage::default() };
        for entry in entries {
            match parse(&entry).ok_or_else(|| StoreError::new("a stored revocation is damaged"))? {
                (position, entry) if position == after => page.previous_at = Some(entry.at),
                entry => page.entries.push(entry),
            }
        }
        Ok(page)
    }

    async fn append(&self, Revocation { subject, name, at, .. }: &Revocation) -> Stored<()> {
        let mut script = script!(with_log!("revoke(ARGV[1], ARGV[2], ARGV[3])"));
        self.run(script.arg(at).arg(subject.name()).arg(name)).await
    }

    async fn trim_log(&self, cut: &LogCut) -> Stored<()> {
        let mut script = script!(with_log!(
            "local count, last = 0, 0
             for _, entry in ipairs(redis.call('ZRANGE', ENTRIES, 0, 999)) do
                 local position, at = string.match(entry, '^(%d+) (%d+)')
                 local is_spared = tonumber(at) >= tonumber(ARGV[3]) and tonumber(at) < tonumber(ARGV[4])
                 if is_spared or tonumber(position) > tonumber(ARGV[1]) then break end
                 count, last = count + 1, position
             end
             local since = tonumber(redis.call('HGET', LOG, 'complete_since'))
             if count == 0 then return 0 end
             redis.call('ZREMRANGEBYSCORE', ENTRIES, 0, last)
             redis.call('HINCRBY', LOG, 'trimmed', count)
             if since and since < tonumber(ARGV[2]) then redis.call('HSET', LOG, 'complete_since', ARGV[2]) end
             return count"
        ));
        script.arg(cut.position).arg(cut.complete_since).arg(cut.spared.start).arg(cut.spared.end);
        while self.run::<u64>(&script).await? > 0 {}
        Ok(())
    }

    async fn time(&self) -> Stored<Option<Millis>> {
        self.server_time().await.map(Some)
    }
}
