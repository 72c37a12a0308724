use std::num::NonZeroU32;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use gatelayer_core::{Clock, StoreError, opaque_debug};
use gatelayer_guards::jwt::{JwtToken, Keys};
use gatelayer_guards::password::Passwords;
use gatelayer_support::tasks::{STORE_TIMEOUT, begun_work};
use tokio::time::timeout;

use crate::assets::Turns;
use crate::revocations::{Upkeep, Watcher};
use crate::routes::endings::EndingLimit;
use crate::sealing::Sealer;
use crate::sessions::{LatelyLogged, Unconfirmed};
use crate::setup::Site;
use crate::store::{Directory, Millis, RevocationLog, SessionStore};
use crate::time::millis;
use crate::tokens::RightsCache;
use crate::{AccountError, AccountKeys, EntityLookup};

/// As long as a mail may take.
const WAIT_AT_CLOSE: Duration = Duration::from_secs(10);

/// Accounts, their sessions, rights and shares. It is cheap to clone, and makes the guards and
/// routes that go with them.
///
/// ```
/// use gatelayer_accounts::{Accounts, Rights};
///
/// # tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
/// let accounts = Accounts::builder("http://localhost:3000").build().await?;
/// accounts.put_role("default", &Rights::new().with_flag("readMedia")).await?;
///
/// let session = accounts.register("ann").await?;
/// let refreshed = accounts.refresh(Some(&session.tokens.refresh_token), &[]).await?;
/// assert!(refreshed.caller.rights.has_flag("readMedia"));
///
/// accounts.end_sessions(&session.account.id).await?;
/// assert!(accounts.authenticate(&refreshed.access_token).await?.is_none());
/// # Ok::<(), Box<dyn std::error::Error>>(()) })?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// Every call that reaches the store fails with [`AccountError::Store`] if the store does.
#[derive(Clone)]
pub struct Accounts(pub(crate) Arc<Shared>);

opaque_debug!(Accounts);

pub(crate) struct Shared {
    pub(crate) directory: Arc<dyn Directory>,
    pub(crate) sessions: Arc<dyn SessionStore>,
    /// One for each store.
    pub(crate) logs: Vec<Arc<dyn RevocationLog>>,
    pub(crate) watcher: Mutex<Weak<Watcher>>,
    /// When sessions moved to where they are now. Any older ones there may have been ended since.
    pub(crate) sessions_since: Millis,
    /// When the store was first used. The keys may have signed for another before that.
    pub(crate) store_since: Millis,
    pub(crate) keys: AccountKeys,
    pub(crate) sealer: Sealer,
    pub(crate) site: Site,
    pub(crate) settings: Settings,
    pub(crate) access_tokens: JwtToken,
    pub(crate) refresh_tokens: JwtToken,
    /// For both kinds of token, however long ago they expired: one still names a session to end.
    pub(crate) expired_tokens: [JwtToken; 2],
    pub(crate) resolved_rights: RightsCache,
    pub(crate) unconfirmed: Unconfirmed,
    pub(crate) lately_logged: LatelyLogged,
    pub(crate) ending_limit: EndingLimit,
    pub(crate) upkeep: Upkeep,
    pub(crate) asset_turns: Turns,
}

#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) access_lifetime: Duration,
    pub(crate) refresh_lifetime: Duration,
    pub(crate) refresh_grace: Duration,
    pub(crate) max_share_lifetime: Duration,
    pub(crate) max_sessions: NonZeroU32,
    pub(crate) max_response_head_bytes: usize,
    pub(crate) audience: String,
    pub(crate) passwords: Option<Passwords>,
    pub(crate) entities: Option<EntityLookup>,
    #[cfg(feature = "user-keys")]
    pub(crate) key_prefix: Option<gatelayer_extras::api_keys::KeyPrefix>,
    pub(crate) clock: Clock,
}

impl Accounts {
    /// The `iss` of access tokens: the public URL with no trailing slash.
    pub fn issuer(&self) -> &str {
        &self.0.site.public_url
    }

    /// The keys of access tokens. [`Keys::to_jwks`] lets other services verify them offline.
    pub fn access_keys(&self) -> &Keys {
        &self.0.keys.access
    }

    /// Removes expired records, and says how many. This also runs by itself every ten minutes.
    pub async fn remove_expired(&self) -> Result<u64, AccountError> {
        self.trim_logs().await?;
        let now = self.now();
        Ok(self.0.directory.sweep_directory(now).await?
            + self.0.sessions.sweep_sessions(now).await?)
    }

    /// Finishes the work whose clients have left, such as a logout, and closes the SQL store. Call it
    /// once your server has stopped: afterwards, calls on any clone that need that store fail.
    ///
    /// SQLite then has all its data in its one file, unless another process has it open.
    ///
    /// # Errors
    /// If the store is still busy after 4 seconds. Work that is not finished after 10 seconds is
    /// only warned of, and the store is closed all the same.
    pub async fn close(&self) -> Result<(), AccountError> {
        if timeout(WAIT_AT_CLOSE, begun_work()).await.is_err() {
            tracing::warn!(
                target: "gatelayer",
                reason = "work_unfinished",
                "work whose client has left, such as a logout, was still running after {WAIT_AT_CLOSE:?}"
            );
        }
        let closing = async {
            self.0.directory.close().await;
            if let Some(sessions) = self.sessions_kept_apart() {
                sessions.close_sessions().await;
            }
        };
        let closed = timeout(STORE_TIMEOUT, closing).await;
        Ok(closed.map_err(|_| StoreError::new("the store is still busy, and was not closed"))?)
    }

    fn sessions_kept_apart(&self) -> Option<&dyn SessionStore> {
        (self.0.logs.len() > 1).then_some(&*self.0.sessions)
    }

    /// Fails if sessions are in a store of their own that takes no writes.
    pub(crate) async fn check_session_writes(&self) -> Result<(), StoreError> {
        let Some(sessions) = self.sessions_kept_apart() else { return Ok(()) };
        sessions.check_session_writes().await
    }

    pub(crate) fn now(&self) -> Millis {
        millis(self.0.settings.clock.unix_time())
    }
}
