mod endpoint;
mod errors;
mod fitness;
mod log;
#[cfg(feature = "dpop")]
mod proofs;
mod room;
mod sessions;
mod throttle;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use gatelayer_core::internal::lock;
use gatelayer_core::{SetupError, StoreError, opaque_debug};
use gatelayer_support::tasks::{STORE_TIMEOUT, within};
use redis::aio::MultiplexedConnection;
use redis::{FromRedisValue, ScriptInvocation};
use tokio::sync::OnceCell;

use self::endpoint::{Endpoint, Link};
use self::errors::describe;

/// A Valkey or Redis server, for the sessions, throttles and DPoP proofs that several processes share. It is
/// cheap to clone, and reconnects by itself. Clusters and Sentinel are not supported.
///
/// Sessions last only as well as the server keeps them: give it `appendonly yes`,
/// `appendfsync always` and `maxmemory-policy noeviction`. Other settings get a warning.
#[derive(Clone)]
pub struct Valkey {
    /// It never changes, so no panic can leave it half changed.
    endpoint: Arc<AssertUnwindSafe<Endpoint>>,
    /// Replaced by an empty cell after any failure. redis's `ConnectionManager` would keep a
    /// connection that is silent, read-only after a failover, or was refused its password.
    current: Arc<std::sync::Mutex<Arc<OnceCell<Link>>>>,
    unfit_for_sessions: Option<Arc<str>>,
}

opaque_debug!(Valkey);

impl Valkey {
    /// Connects to `redis://…`, `valkey://…`, or with TLS `rediss://…` or `valkeys://…`. All keys
    /// start with `gatelayer:`, so give each application a database number of its own.
    ///
    /// The certificate is verified by the system's CAs, or by those of `?sslrootcert=FILE` alone.
    ///
    /// # Errors
    /// If the server cannot be reached, is a cluster, refuses a command that is needed, or holds a
    /// newer format. The URL is never quoted. A command that only sessions need is the error of
    /// the accounts' `build`.
    pub async fn connect(url: &str) -> Result<Self, SetupError> {
        let endpoint = Arc::new(AssertUnwindSafe(Endpoint::read(url).map_err(SetupError::new)?));
        let mut valkey = Self { endpoint, current: Arc::default(), unfit_for_sessions: None };
        valkey.check_format().await?;
        valkey.unfit_for_sessions = valkey.check_commands().await?.map(Into::into);
        valkey.warn_of_settings().await;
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
                // It was closed while idle. Should a script run twice after all, the worst is that
                // a mail or a guess is counted wrongly.
                Err(error) if was_open && error.is_connection_dropped() => {
                    cell = self.replace(&cell);
                    self.run_on(&cell, script).await
                }
                result => result,
            }
            .map_err(describe)
        })
        .await;
        result.inspect_err(|_| drop(self.replace(&cell)))
    }

    async fn run_on<T: FromRedisValue>(
        &self,
        cell: &OnceCell<Link>,
        script: &ScriptInvocation<'_>,
    ) -> redis::RedisResult<T> {
        script.invoke_async(&mut self.connection(cell).await?).await
    }

    /// For the commands that no script may run.
    async fn ask<T: FromRedisValue>(&self, command: &redis::Cmd) -> Result<T, StoreError> {
        let cell = lock(&self.current).clone();
        let reply = async { command.query_async(&mut self.connection(&cell).await?).await };
        within(STORE_TIMEOUT, async { reply.await.map_err(describe) }).await
    }

    async fn connection(&self, cell: &OnceCell<Link>) -> redis::RedisResult<MultiplexedConnection> {
        Ok(cell.get_or_try_init(|| self.endpoint.connect()).await?.connection.clone())
    }

    /// Gives the cell to use after `failed`, which another request may have replaced already.
    fn replace(&self, failed: &Arc<OnceCell<Link>>) -> Arc<OnceCell<Link>> {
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
