//! A session is a hash, `session:<id>`, and each account has a sorted set of its sessions' ids by
//! expiry, `sessions:<account id>`. These keys expire by themselves.
//!
//! A record is `2` and then JSON. Format 1 had the JSON alone, and its scripts fail on anything else,
//! so a process that still runs them cannot end such a session unlogged. An old record gets the mark
//! when it is first read, which is before a token that relies on the log is made for it.
//!
//! The field `sign_in`, if it is there, overrides that part of the record. A rotation does not write it.

use std::num::NonZeroU32;

use async_trait::async_trait;
use gatelayer_accounts::store::{Millis, SessionRecord, SessionStore, SignInRecord, Stored};
use gatelayer_core::{SetupError, StoreError};
use redis::{FromRedisValue, ScriptInvocation};

use super::log::with_log;
use super::room::with_room;
use super::{Valkey, script};
use crate::GIVE_UP_AFTER;

/// The fields `record` and `sign_in`.
type Fields = (String, Option<String>);

fn parse((record, sign_in): Fields) -> Stored<SessionRecord> {
    let record = record.strip_prefix('2').unwrap_or(&record);
    let mut session: SessionRecord = serde_json::from_str(record).map_err(StoreError::new)?;
    if let Some(sign_in) = sign_in {
        session.sign_in = serde_json::from_str(&sign_in).map_err(StoreError::new)?;
    }
    Ok(session)
}

fn to_text(session: &SessionRecord) -> Stored<String> {
    serde_json::to_string(session).map(|json| format!("2{json}")).map_err(StoreError::new)
}

/// A script for [`Valkey::run_in_time`].
macro_rules! timely_script {
    ($code:literal) => {
        script!(with_log!(
            with_room!(),
            "local time = redis.call('TIME')
             if time[1] * 1000 + time[2] / 1000 > tonumber(ARGV[#ARGV]) then return redis.error_reply('too late') end
             ",
            $code
        ))
    };
}

/// What must be stored for a session to be written.
enum Expected<'a> {
    Nothing { most: NonZeroU32 },
    Generation(i64),
    Record(&'a SessionRecord),
}

impl Valkey {
    /// Adds a deadline by the server's own clock, so that one that stalls does not run the write
    /// when it wakes.
    async fn run_in_time<T: FromRedisValue>(&self, script: &mut ScriptInvocation<'_>) -> Stored<T> {
        let now = self.server_time().await?;
        self.run(script.arg(now + GIVE_UP_AFTER.as_millis() as i64)).await
    }

    async fn write_session(&self, session: &SessionRecord, expected: Expected<'_>) -> Stored<bool> {
        let mut script = timely_script!(
            "local id, record, life, field, expected = ARGV[1], ARGV[3], ARGV[6], ARGV[7], ARGV[8]
             if redis.call('HGET', KEYS[1], 'record') == record then return 1 end
             if field ~= '' and redis.call('HGET', KEYS[1], field) ~= expected then return 0 end
             if field == '' then require_room(KEYS[2]) end
             redis.call('ZREMRANGEBYSCORE', KEYS[2], '-inf', ARGV[4])
             if field == '' then
                 for _, oldest in ipairs(redis.call('ZRANGE', KEYS[2], 0, -tonumber(expected))) do
                     redis.call('DEL', ARGV[9] .. oldest)
                     redis.call('ZREM', KEYS[2], oldest)
                     revoke(ARGV[4], 'session', oldest)
                 end
             end
             redis.call('HSET', KEYS[1], 'generation', ARGV[2], 'record', record)
             redis.call('PEXPIRE', KEYS[1], life)
             redis.call('ZADD', KEYS[2], ARGV[5], id)
             if redis.call('PTTL', KEYS[2]) < tonumber(life) then redis.call('PEXPIRE', KEYS[2], life) end
             return 1"
        );
        let SessionRecord { id, account_id, generation, rotated_at, expires_at, .. } = session;
        script.key(Self::key("session", id)).key(Self::key("sessions", account_id));
        script.arg(id).arg(generation).arg(to_text(session)?);
        script.arg(rotated_at).arg(expires_at).arg(expires_at - rotated_at);
        match expected {
            Expected::Nothing { most } => script.arg("").arg(most.get()),
            Expected::Generation(generation) => script.arg("generation").arg(generation),
            Expected::Record(record) => script.arg("record").arg(to_text(record)?),
        };
        self.run_in_time(script.arg(Self::key("session", ""))).await
    }
}

#[async_trait]
impl SessionStore for Valkey {
    async fn prepare(&self, now: Millis) -> Result<(), SetupError> {
        self.claim_for_sessions(now).await
    }

    async fn check_session_writes(&self) -> Stored<()> {
        self.check_writes().await
    }

    async fn insert_session(&self, session: &SessionRecord, most: NonZeroU32) -> Stored<()> {
        self.write_session(session, Expected::Nothing { most }).await.map(drop)
    }

    async fn session(&self, id: &str) -> Stored<Option<SessionRecord>> {
        // If the account's set was evicted, signing out everywhere could not find the session.
        let mut script = script!(
            "local record = redis.call('HGET', KEYS[1], 'record')
             if not record then return false end
             local account = cjson.decode(record:match('{.*')).account_id
             if not redis.pcall('ZSCORE', ARGV[1] .. account, ARGV[2]) then return false end
             if record:sub(1, 1) == '{' then redis.call('HSET', KEYS[1], 'record', '2' .. record) end
             return {record, redis.call('HGET', KEYS[1], 'sign_in')}"
        );
        script.key(Self::key("session", id)).arg(Self::key("sessions", "")).arg(id);
        self.run::<Option<Fields>>(&script).await?.map(parse).transpose()
    }

    async fn advance_session(&self, from: i64, next: &SessionRecord) -> Stored<bool> {
        self.write_session(next, Expected::Generation(from)).await
    }

    async fn undo_advance(&self, before: &SessionRecord, after: &SessionRecord) -> Stored<()> {
        self.write_session(before, Expected::Record(after)).await.map(drop)
    }

    async fn set_sign_in(&self, id: &str, sign_in: &SignInRecord) -> Stored<bool> {
        let mut script = script!(
            "if not redis.call('HGET', KEYS[1], 'record') then return 0 end
             redis.call('HSET', KEYS[1], 'sign_in', ARGV[1])
             return 1"
        );
        let sign_in = serde_json::to_string(sign_in).map_err(StoreError::new)?;
        self.run(script.key(Self::key("session", id)).arg(sign_in)).await
    }

    async fn sessions_of(&self, account_id: &str) -> Stored<Vec<SessionRecord>> {
        let mut script = script!(
            "local records = {}
             for _, id in ipairs(redis.call('ZRANGE', KEYS[1], 0, -1)) do
                 local fields = redis.call('HMGET', ARGV[1] .. id, 'record', 'sign_in')
                 if fields[1] then records[#records + 1] = fields end
             end
             return records"
        );
        let records: Vec<Fields> = self
            .run(script.key(Self::key("sessions", account_id)).arg(Self::key("session", "")))
            .await?;
        records.into_iter().map(parse).collect()
    }

    async fn delete_session(&self, account_id: &str, id: &str, now: Millis) -> Stored<bool> {
        let mut script = script!(with_log!(
            "local record = redis.call('HGET', KEYS[1], 'record')
             if not record or cjson.decode(record:match('{.*')).account_id ~= ARGV[2] then return 0 end
             redis.call('ZREM', KEYS[2], ARGV[1])
             redis.call('DEL', KEYS[1])
             revoke(ARGV[3], 'session', ARGV[1])
             return 1"
        ));
        script.key(Self::key("session", id)).key(Self::key("sessions", account_id));
        self.run(script.arg(id).arg(account_id).arg(now)).await
    }

    async fn delete_sessions_of(
        &self,
        account_id: &str,
        except: Option<&str>,
        now: Millis,
    ) -> Stored<()> {
        let mut script = script!(with_log!(
            "for _, id in ipairs(redis.call('ZRANGE', KEYS[1], 0, -1)) do
                 if id ~= ARGV[2] then
                     redis.call('DEL', ARGV[1] .. id)
                     redis.call('ZREM', KEYS[1], id)
                     revoke(ARGV[3], 'session', id)
                 end
             end
             revoke(ARGV[3], 'tokens', ARGV[4])"
        ));
        script.key(Self::key("sessions", account_id)).arg(Self::key("session", ""));
        self.run(script.arg(except.unwrap_or_default()).arg(now).arg(account_id)).await
    }

    async fn delete_all_sessions(&self, now: Millis) -> Stored<()> {
        let mut cursor = String::from("0");
        loop {
            let mut script = script!(with_log!(
                "local page = redis.call('SCAN', ARGV[1], 'MATCH', ARGV[2] .. '*', 'COUNT', 1000)
                 for _, key in ipairs(page[2]) do
                     local record = redis.call('HGET', key, 'record')
                     if record then
                         local session = cjson.decode(record:match('{.*'))
                         redis.call('ZREM', ARGV[3] .. session.account_id, session.id)
                         redis.call('DEL', key)
                     end
                 end
                 if #page[2] > 0 or page[1] == '0' then revoke(ARGV[4], 'everyone', '') end
                 return page[1]"
            ));
            script.arg(&cursor).arg(Self::key("session", "")).arg(Self::key("sessions", ""));
            cursor = self.run(script.arg(now)).await?;
            if cursor == "0" {
                return Ok(());
            }
        }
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

    async fn peek_once(&self, key: &str) -> Stored<Option<(String, Millis)>> {
        let mut script = script!(
            "local ticket = redis.call('HMGET', KEYS[1], 'body', 'expires_at') return ticket[1] and ticket"
        );
        self.run(script.key(Self::key("ticket", key))).await
    }

    async fn take_once(&self, key: &str) -> Stored<Option<(String, Millis)>> {
        let mut script = timely_script!(
            "local ticket = redis.call('HMGET', KEYS[1], 'body', 'expires_at')
             return redis.call('DEL', KEYS[1]) == 1 and ticket"
        );
        self.run_in_time(script.key(Self::key("ticket", key))).await
    }

    async fn count(&self, key: &str, now: Millis, expires_at: Millis) -> Stored<(i64, Millis)> {
        let mut script = timely_script!(
            "if (tonumber(redis.call('HGET', KEYS[1], 'expires_at')) or 0) <= tonumber(ARGV[1]) then
                 redis.call('HSET', KEYS[1], 'uses', 0, 'expires_at', ARGV[2])
                 redis.call('PEXPIRE', KEYS[1], ARGV[3])
             end
             return {redis.call('HINCRBY', KEYS[1], 'uses', 1), redis.call('HGET', KEYS[1], 'expires_at')}"
        );
        self.run_in_time(
            script.key(Self::key("ticket", key)).arg(now).arg(expires_at).arg(expires_at - now),
        )
        .await
    }

    async fn uncount(&self, key: &str, expires_at: Millis) -> Stored<()> {
        let mut script = script!(
            "local count = redis.call('HMGET', KEYS[1], 'uses', 'expires_at')
             if count[2] == ARGV[1] and tonumber(count[1]) > 0 then redis.call('HINCRBY', KEYS[1], 'uses', -1) end"
        );
        self.run(script.key(Self::key("ticket", key)).arg(expires_at)).await
    }

    async fn sweep_sessions(&self, _now: Millis) -> Stored<u64> {
        Ok(0)
    }
}
