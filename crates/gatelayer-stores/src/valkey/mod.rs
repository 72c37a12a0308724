mod sessions;
mod throttle;

use std::sync::Arc;

use gatelayer_core::internal::lock;
use gatelayer_core::{SetupError, StoreError, opaque_debug};
use gatelayer_guards::internal::{STORE_TIMEOUT, within};
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Client, FromRedisValue, Script, ScriptInvocation};
use tokio::sync::OnceCell;

/// The layout of the keys. A program refuses a newer one.
const FORMAT_VERSION: u32 = 1;

/// A Valkey or Redis server, for the sessions and throttles that several processes share. It is
/// cheap to clone, and reconnects by itself. Clusters are not supported.
///
/// Sessions last only as well as the server keeps them: give it `appendonly yes`,
/// `appendfsync always` and `maxmemory-policy noeviction`.
#[derive(Clone)]
pub struct Valkey {
    client: Client,
    /// Replaced by an empty cell after any failure. redis's `ConnectionManager` would keep a
    /// connection that is silent, read-only after a failover, or was refused its password.
    current: Arc<std::sync::Mutex<Arc<OnceCell<MultiplexedConnection>>>>,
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
        let valkey = Self { client, current: Arc::default() };

        let script = Script::new(
            "redis.call('SET', KEYS[1], ARGV[1], 'NX') return redis.call('GET', KEYS[1])",
        );
        let found: u32 = valkey
            .run(script.key(Self::key("format", "version")).arg(FORMAT_VERSION))
            .await
            .map_err(|error| SetupError::new(format!("cannot reach Valkey: {error}")))?;
        if found > FORMAT_VERSION {
            return Err(SetupError::new(format!(
                "Valkey holds format {found}, newer than this program's; upgrade the program"
            )));
        }
        Ok(valkey)
    }

    fn key(kind: &str, name: &str) -> String {
        format!("gatelayer:{kind}:{name}")
    }

    /// Everything is a script, which the server runs as one atomic step.
    async fn run<T: FromRedisValue>(&self, script: &ScriptInvocation<'_>) -> Result<T, StoreError> {
        let mut cell = lock(&self.current).clone();
        let was_open = cell.initialized();
        let result = within(STORE_TIMEOUT, async {
            match self.run_on(&cell, script).await {
                // It was closed while idle. Should a script run twice after all, each of ours then
                // refuses more, never less.
                Err(error) if was_open && error.is_connection_dropped() => {
                    cell = self.replace(&cell);
                    self.run_on(&cell, script).await
                }
                result => result,
            }
            .map_err(StoreError::new)
        })
        .await;
        result.inspect_err(|_| drop(self.replace(&cell)))
    }

    async fn run_on<T: FromRedisValue>(
        &self,
        cell: &OnceCell<MultiplexedConnection>,
        script: &ScriptInvocation<'_>,
    ) -> redis::RedisResult<T> {
        let config =
            AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
        let connection = cell
            .get_or_try_init(|| self.client.get_multiplexed_async_connection_with_config(&config));
        script.invoke_async(&mut connection.await?.clone()).await
    }

    /// Gives the cell to use after `failed`, which another request may have replaced already.
    fn replace(
        &self,
        failed: &Arc<OnceCell<MultiplexedConnection>>,
    ) -> Arc<OnceCell<MultiplexedConnection>> {
        let mut current = lock(&self.current);
        if Arc::ptr_eq(&current, failed) {
            *current = Arc::default();
        }
        current.clone()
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
