//! A session is a hash, `session:<id>`, and each account has a sorted set of its sessions' ids by
//! expiry, `sessions:<account id>`. Every key expires by itself.

use async_trait::async_trait;
use gatelayer_accounts::store::{Millis, SessionRecord, SessionStore, Stored};
use gatelayer_core::StoreError;

use super::{Valkey, script};
use crate::GIVE_UP_AFTER;

fn parse(record: &str) -> Stored<SessionRecord> {
    serde_json::from_str(record).map_err(StoreError::new)
}

impl Valkey {
    /// Generation 0 is a new session; any other must follow the stored one.
    async fn write_session(&self, session: &SessionRecord) -> Stored<bool> {
        // By the server's own clock, so that one that stalls does not run the write when it wakes.
        let now: i64 = self
            .run(&script!(
                "local time = redis.call('TIME') return time[1] * 1000 + math.floor(time[2] / 1000)"
            ))
            .await?;
        let mut script = script!(
            "local time = redis.call('TIME')
             if time[1] * 1000 + time[2] / 1000 > tonumber(ARGV[7]) then return redis.error_reply('too late') end
             local generation, life = tonumber(ARGV[2]), tonumber(ARGV[6])
             if generation > 0 and tonumber(redis.call('HGET', KEYS[1], 'generation')) ~= generation - 1 then
                 return 0
             end
             redis.call('HSET', KEYS[1], 'generation', ARGV[2], 'record', ARGV[3])
             redis.call('PEXPIRE', KEYS[1], ARGV[6])
             redis.call('ZREMRANGEBYSCORE', KEYS[2], '-inf', ARGV[4])
             redis.call('ZADD', KEYS[2], ARGV[5], ARGV[1])
             if redis.call('PTTL', KEYS[2]) < life then redis.call('PEXPIRE', KEYS[2], ARGV[6]) end
             return 1"
        );
        script
            .key(Self::key("session", &session.id))
            .key(Self::key("sessions", &session.account_id));
        script
            .arg(&session.id)
            .arg(session.generation)
            .arg(serde_json::to_string(session).map_err(StoreError::new)?);
        script
            .arg(session.rotated_at)
            .arg(session.expires_at)
            .arg(session.expires_at - session.rotated_at);
        self.run(script.arg(now + GIVE_UP_AFTER.as_millis() as i64)).await
    }
}

#[async_trait]
impl SessionStore for Valkey {
    async fn insert_session(&self, session: &SessionRecord) -> Stored<()> {
        self.write_session(session).await.map(drop)
    }

    async fn session(&self, id: &str) -> Stored<Option<SessionRecord>> {
        let mut script = script!("return redis.call('HGET', KEYS[1], 'record')");
        let record: Option<String> = self.run(script.key(Self::key("session", id))).await?;
        record.as_deref().map(parse).transpose()
    }

    async fn advance_session(&self, next: &SessionRecord) -> Stored<bool> {
        self.write_session(next).await
    }

    async fn sessions_of(&self, account_id: &str) -> Stored<Vec<SessionRecord>> {
        let mut script = script!(
            "local records = {}
             for _, id in ipairs(redis.call('ZRANGE', KEYS[1], 0, -1)) do
                 records[#records + 1] = redis.call('HGET', ARGV[1] .. id, 'record') or nil
             end
             return records"
        );
        let records: Vec<String> = self
            .run(script.key(Self::key("sessions", account_id)).arg(Self::key("session", "")))
            .await?;
        records.iter().map(|record| parse(record)).collect()
    }

    async fn delete_session(&self, account_id: &str, id: &str) -> Stored<bool> {
        let mut script = script!(
            "local record = redis.call('HGET', KEYS[1], 'record')
             if not record or cjson.decode(record).account_id ~= ARGV[2] then return 0 end
             redis.call('ZREM', KEYS[2], ARGV[1])
             return redis.call('DEL', KEYS[1])"
        );
        self.run(
            script
                .key(Self::key("session", id))
                .key(Self::key("sessions", account_id))
                .arg(id)
                .arg(account_id),
        )
        .await
    }

    async fn delete_sessions_of(&self, account_id: &str, except: Option<&str>) -> Stored<()> {
        let mut script = script!(
            "for _, id in ipairs(redis.call('ZRANGE', KEYS[1], 0, -1)) do
                 if id ~= ARGV[2] then
                     redis.call('DEL', ARGV[1] .. id)
                     redis.call('ZREM', KEYS[1], id)
                 end
             end"
        );
        self.run(
            script
                .key(Self::key("sessions", account_id))
                .arg(Self::key("session", ""))
                .arg(except.unwrap_or_default()),
        )
        .await
    }

    async fn put_once(
        &self,
        key: &str,
        value: &str,
        now: Millis,
        expires_at: Millis,
    ) -> Stored<()> {
        let mut script = script!(
            "redis.call('HSET', KEYS[1], 'body', ARGV[1], 'expires_at', ARGV[2])
             redis.call('PEXPIRE', KEYS[1], ARGV[3])"
        );
        self.run(
            script.key(Self::key("ticket", key)).arg(value).arg(expires_at).arg(expires_at - now),
        )
        .await
    }

    async fn peek_once(&self, key: &str) -> Stored<Option<String>> {
        self.run(
            script!("return redis.call('HGET', KEYS[1], 'body')").key(Self::key("ticket", key)),
        )
        .await
    }

    async fn take_once(&self, key: &str) -> Stored<Option<(String, Millis)>> {
        let mut script = script!(
            "local ticket = redis.call('HMGET', KEYS[1], 'body', 'expires_at')
             return redis.call('DEL', KEYS[1]) == 1 and ticket"
        );
        self.run(script.key(Self::key("ticket", key))).await
    }

    async fn count(&self, key: &str, now: Millis, expires_at: Millis) -> Stored<(i64, Millis)> {
        let mut script = script!(
            "if (tonumber(redis.call('HGET', KEYS[1], 'expires_at')) or 0) <= tonumber(ARGV[1]) then
                 redis.call('HSET', KEYS[1], 'uses', 0, 'expires_at', ARGV[2])
                 redis.call('PEXPIRE', KEYS[1], ARGV[3])
             end
             return {redis.call('HINCRBY', KEYS[1], 'uses', 1), redis.call('HGET', KEYS[1], 'expires_at')}"
        );
        self.run(
            script.key(Self::key("ticket", key)).arg(now).arg(expires_at).arg(expires_at - now),
        )
        .await
    }

    async fn sweep_sessions(&self, _now: Millis) -> Stored<u64> {
        Ok(0)
    }
}
