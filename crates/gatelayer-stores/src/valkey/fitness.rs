//! What is checked of a server at the start and by probes, so that it does not fail at a sign-in.

use std::collections::HashMap;

use gatelayer_accounts::store::{Millis, RevocationLog};
use gatelayer_core::{SetupError, StoreError};

use super::{Valkey, script};

/// The layout of the keys. A program refuses a newer one.
const FORMAT_VERSION: u32 = 2;
/// Throttles are as they were, so a server that keeps no sessions stays open to the first release.
const FORMAT_WITHOUT_SESSIONS: u32 = 1;

impl Valkey {
    pub(super) async fn check_format(&self) -> Result<(), SetupError> {
        // A server that is full goes on with a script that starts by deleting. Sign-outs need a process.
        let mut script = script!(
            "redis.pcall('DEL', 'gatelayer:format:probe')
             redis.call('SET', KEYS[1], ARGV[1], 'NX')
             return redis.call('GET', KEYS[1])"
        );
        let found: u32 = self
            .run(script.key(Self::key("format", "version")).arg(FORMAT_WITHOUT_SESSIONS))
            .await
            .map_err(unusable)?;
        if found > FORMAT_VERSION {
            return Err(SetupError::new(format!(
                "Valkey holds format {found}, newer than this program's; upgrade the program"
            )));
        }
        Ok(())
    }

    pub(super) async fn claim_for_sessions(&self, now: Millis) -> Result<(), SetupError> {
        self.unfit_for_sessions.as_deref().map(unfit).map_or(Ok(()), Err)?;
        let mut script = script!(
            "if (tonumber(redis.call('GET', KEYS[1])) or 0) < tonumber(ARGV[1]) then redis.call('SET', KEYS[1], ARGV[1]) end"
        );
        script.key(Self::key("format", "version")).arg(FORMAT_VERSION);
        self.run::<()>(&script).await.map_err(unusable)?;
        self.read_log(i64::MAX, now).await.map(drop).map_err(unusable)
    }

    /// The key is never there, so nothing is set. A server that is read-only, full or short of
    /// replicas refuses the command all the same.
    pub(super) async fn check_writes(&self) -> Result<(), StoreError> {
        let mut script = script!("redis.call('SET', KEYS[1], '', 'XX')");
        self.run(script.key(Self::key("format", "probe"))).await
    }

    /// Tries each command that the other scripts use, on two keys that a cluster keeps apart.
    /// Gives why the server can keep no sessions, if it is fit for a throttle alone.
    pub(super) async fn check_commands(&self) -> Result<Option<String>, SetupError> {
        let mut script = script!(
            "local hash, set, refused = KEYS[1], KEYS[2], {}
             redis.pcall('DEL', hash)
             for _, call in ipairs({
                 {'TIME'}, {'HSET', hash, 'n', 1}, {'HINCRBY', hash, 'n', 1}, {'HGET', hash, 'n'},
                 {'HMGET', hash, 'n'}, {'PEXPIRE', hash, 1000}, {'PTTL', hash}, {'ZADD', set, 1, 'n'},
                 {'ZCARD', set}, {'ZSCORE', set, 'n'}, {'ZRANGE', set, 0, -1},
                 {'ZREMRANGEBYSCORE', set, 0, 0}, {'ZREM', set, 'n'}, {'DEL', hash, set},
                 {'SCAN', 0, 'COUNT', 1},
             }) do
                 local reply = redis.pcall(unpack(call))
                 if type(reply) == 'table' and reply.err then
                     refused[#refused + 1] = {call[1], reply.err}
                 end
             end
             return refused"
        );
        script.key(Self::key("session", "probe")).key(Self::key("sessions", "probe"));
        let refused: Vec<(String, String)> = self.run(&script).await.map_err(|error| {
            let is_cluster = error.to_string().contains("same slot");
            if is_cluster {
                return unfit("clusters are not supported, even of one node");
            }
            unfit(&error.to_string())
        })?;
        let mut unfit_for_sessions = None;
        for (command, error) in refused {
            let cause = format!("it refuses {command} ({error})");
            let needed_by = match &*command {
                "SCAN" => "signing everyone out",
                "ZCARD" | "ZSCORE" => "a throttle or a DPoP proof",
                "HSET" | "HINCRBY" | "HGET" | "HMGET" | "PTTL" => {
                    unfit_for_sessions.get_or_insert(cause);
                    continue;
                }
                _ => return Err(unfit(&cause)),
            };
            tracing::warn!(
                target: "gatelayer",
                reason = "valkey_command_refused",
                "Valkey refuses {command}, so {needed_by} will give 503"
            );
        }
        Ok(unfit_for_sessions)
    }

    /// Hosted servers often refuse `CONFIG`, so `INFO` is asked first.
    pub(super) async fn warn_of_settings(&self) {
        let info: String = self.ask(&redis::cmd("INFO")).await.unwrap_or_default();
        let info: HashMap<_, _> = info.lines().filter_map(|line| line.split_once(':')).collect();
        let config: HashMap<String, String> =
            self.ask(redis::cmd("CONFIG").arg("GET").arg("appendfsync")).await.unwrap_or_default();
        let appends = info.get("aof_enabled").map(|&flag| if flag == "1" { "yes" } else { "no" });
        for (setting, found, safe) in [
            ("appendonly", appends, "yes"),
            ("appendfsync", config.get("appendfsync").map(String::as_str), "always"),
            ("maxmemory-policy", info.get("maxmemory_policy").copied(), "noeviction"),
        ] {
            if found != Some(safe) {
                tracing::warn!(
                    target: "gatelayer",
                    reason = "valkey_may_lose_sign_outs", found = found.unwrap_or("not readable"),
                    "without `{setting} {safe}`, Valkey can lose a sign-out, and the session works again"
                );
            }
        }
    }
}

fn unusable(error: StoreError) -> SetupError {
    SetupError::new(format!("cannot use Valkey: {error}"))
}

fn unfit(cause: &str) -> SetupError {
    SetupError::new(format!("this Valkey server cannot be used: {cause}"))
}
