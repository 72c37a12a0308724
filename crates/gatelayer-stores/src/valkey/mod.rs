mod sessions;
mod throttle;

use std::time::Duration;

use gatelayer_core::{SetupError, StoreError, opaque_debug};
use gatelayer_guards::internal::{STORE_TIMEOUT, within};
use redis::aio::{ConnectionManager, ConnectionManagerConfig};
use redis::{Client, FromRedisValue, Script, ScriptInvocation};

/// The layout of the keys. A program refuses a newer one.
const FORMAT_VERSION: u32 = 1;

/// A Valkey or Redis server, for the sessions and throttles that several processes share. It is
/// cheap to clone, and reconnects by itself. Clusters are not supported.
///
/// Sessions last only as well as the server keeps them: give it `appendonly yes`,
/// `appendfsync always` and `maxmemory-policy noeviction`.
#[derive(Clone)]
pub struct Valkey {
    connection: ConnectionManager,
    timeout: Duration,
}

opaque_debug!(Valkey);

impl Valkey {
    /// Connects to `redis://…`, `valkey://…`, or with TLS `rediss://…` or `valkeys://…`. All keys
    /// start with `gatelayer:`, so give each application a database number of its own.
    ///
    /// # Errors
    /// If the server cannot be reached, or holds a newer format. The URL is never quoted.
    pub async fn connect(url: &str) -> Result<Self, SetupError> {
        let client = Client::open(url)
            .map_err(|_| SetupError::new("the Valkey URL must look like redis://host:6379/0"))?;
        // With no retries, each request that finds the connection down tries it once more at once,
        // where a back-off would keep a server that is up again unused.
        let config = ConnectionManagerConfig::new()
            .set_number_of_retries(0)
            .set_connection_timeout(Some(STORE_TIMEOUT))
            .set_response_timeout(None);
        let unreachable = |error: &dyn std::fmt::Display| {
            SetupError::new(format!("cannot reach Valkey: {error}"))
        };
        let connection = ConnectionManager::new_with_config(client, config)
            .await
            .map_err(|e| unreachable(&e))?;
        let valkey = Self { connection, timeout: STORE_TIMEOUT };

        let script = Script::new(
            "redis.call('SET', KEYS[1], ARGV[1], 'NX') return redis.call('GET', KEYS[1])",
        );
        let found: u32 = valkey
            .run(script.key(Self::key("format", "version")).arg(FORMAT_VERSION))
            .await
            .map_err(|e| unreachable(&e))?;
        if found > FORMAT_VERSION {
            return Err(SetupError::new(format!(
                "Valkey holds format {found}, newer than this program's; upgrade the program"
            )));
        }
        Ok(valkey)
    }

    /// Changes how long a command may take before the answer is 503, from 4 seconds.
    #[must_use]
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    fn key(kind: &str, name: &str) -> String {
        format!("gatelayer:{kind}:{name}")
    }

    /// Everything is a script, which the server runs as one atomic step.
    async fn run<T: FromRedisValue>(&self, script: &ScriptInvocation<'_>) -> Result<T, StoreError> {
        let mut connection = self.connection.clone();
        within(self.timeout, async {
            match script.invoke_async(&mut connection).await {
                // The failure of an earlier attempt to reconnect; nothing was sent.
                Err(error) if error.is_connection_refusal() => {
                    script.invoke_async(&mut connection).await
                }
                result => result,
            }
            .map_err(StoreError::new)
        })
        .await
    }
}

/// A script whose digest is computed once.
macro_rules! script {
    ($code:expr) => {{
        static SCRIPT: std::sync::LazyLock<redis::Script> =
            std::sync::LazyLock::new(|| redis::Script::new($code));
        SCRIPT.prepare_invoke()
    }};
}
use script;
