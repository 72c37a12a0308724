use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::{Clock, SetupError, opaque_debug};
use gatelayer_guards::SameOrigin;
use gatelayer_guards::jwt::JwtToken;
use gatelayer_guards::password::Passwords;

use super::store_agreement::{
    SessionPlace, record_first_use, record_keys, record_session_place, unreachable,
};
use super::sweep::sweep;
use super::{CookieRules, Site};
use crate::accounts::{Settings, Shared};
use crate::sealing::Sealer;
use crate::sessions::REFRESH_TYPE;
use crate::store::{CLOCK_SKEW, Directory, MemoryStore, RevocationLog, SessionStore};
use crate::time::millis;
use crate::tokens::{private_tokens, rights_cache, with_access_rules};
use crate::{AccountKeys, Accounts, EntityLookup};

const DAY: u64 = 24 * 60 * 60;
const LONGEST_LIFETIME: Duration = Duration::from_secs(36_500 * DAY);
const MAX_SESSIONS: NonZeroU32 = NonZeroU32::new(500).unwrap();
/// What nginx takes from a server unless told otherwise. Past it, the client gets 502.
const STOCK_PROXY_BUFFER: usize = 4_096;

/// Sets up [`Accounts`]. By default they live in memory, with random keys.
#[must_use]
pub struct AccountsBuilder {
    public_url: String,
    prefix: String,
    same_origin: SameOrigin,
    cookies: CookieRules,
    store: Option<(Arc<dyn Directory>, Arc<dyn SessionStore>)>,
    sessions: Option<Arc<dyn SessionStore>>,
    keys: Option<AccountKeys>,
    replace_keys: bool,
    pub(crate) settings: Settings,
}

opaque_debug!(AccountsBuilder);

impl Accounts {
    /// Starts on accounts for the site that browsers know as `public_url`.
    pub fn builder(public_url: impl Into<String>) -> AccountsBuilder {
        AccountsBuilder::new(public_url.into())
    }
}

impl AccountsBuilder {
    fn new(public_url: String) -> Self {
        Self {
            public_url,
            prefix: "/api/auth".into(),
            same_origin: SameOrigin::new(),
            cookies: CookieRules::default(),
            store: None,
            sessions: None,
            keys: None,
            replace_keys: false,
            settings: Settings {
                access_lifetime: Duration::from_secs(15 * 60),
                refresh_lifetime: Duration::from_secs(30 * DAY),
                refresh_grace: Duration::from_secs(30),
                max_share_lifetime: Duration::from_secs(365 * DAY),
                max_sessions: MAX_SESSIONS,
                max_response_head_bytes: STOCK_PROXY_BUFFER,
                audience: "gatelayer".into(),
                passwords: None,
                entities: None,
                #[cfg(feature = "user-keys")]
                key_prefix: None,
                clock: Clock::system(),
            },
        }
    }

    /// Keeps everything in an `SqlStore`. It needs [`keys`](Self::keys).
    pub fn store(self, store: impl Directory + SessionStore) -> Self {
        let store = Arc::new(store);
        Self { store: Some((store.clone(), store)), ..self }
    }

    /// Keeps sessions, e-mail codes and their counts in `Valkey`, and only the rest in the store.
    /// All processes must agree on this: starting one that differs signs everyone out.
    pub fn sessions_in(self, sessions: impl SessionStore) -> Self {
        Self { sessions: Some(Arc::new(sessions)), ..self }
    }

    /// Sets the keys. The store remembers which keys sign, and refuses a process that lacks them.
    pub fn keys(self, keys: AccountKeys) -> Self {
        Self { keys: Some(keys), ..self }
    }

    /// Has the store accept these keys in place of lost or leaked ones. Everyone is signed out, and
    /// of their second factors only the recovery codes still work.
    /// With the keys that it has already, this does nothing: see [`Accounts::end_all_sessions`].
    pub fn danger_replace_keys(self) -> Self {
        Self { replace_keys: true, ..self }
    }

    /// Changes where the browser routes are mounted, from `/api/auth`. Give the full path, also
    /// under a nested router.
    pub fn prefix(self, prefix: impl Into<String>) -> Self {
        Self { prefix: prefix.into(), ..self }
    }

    /// Replaces the check on state-changing requests, to trust origins besides the public URL's.
    pub fn same_origin(self, same_origin: SameOrigin) -> Self {
        Self { same_origin, ..self }
    }

    /// Puts this before the name of each cookie. `__Host-` keeps sibling hosts from planting them;
    /// browsers then demand that the refresh cookie goes to every path of the host.
    pub fn cookie_prefix(mut self, prefix: impl Into<String>) -> Self {
        self.cookies.prefix = prefix.into();
        self
    }

    /// Shares the access cookie, and no other, with **every** host in this domain.
    pub fn cookie_domain(mut self, domain: impl Into<String>) -> Self {
        self.cookies.domain = Some(domain.into());
        self
    }

    /// Changes the life of access tokens from 15 minutes.
    pub fn access_lifetime(mut self, lifetime: Duration) -> Self {
        self.settings.access_lifetime = lifetime;
        self
    }

    /// Changes how long a session lasts after its last refresh, from 30 days.
    pub fn refresh_lifetime(mut self, lifetime: Duration) -> Self {
        self.settings.refresh_lifetime = lifetime;
        self
    }

    /// Changes how long a spent refresh token still yields the current one, from 30 seconds.
    pub fn refresh_grace(mut self, grace: Duration) -> Self {
        self.settings.refresh_grace = grace;
        self
    }

    /// Changes the longest life that a share may be given, from 365 days.
    pub fn max_share_lifetime(mut self, lifetime: Duration) -> Self {
        self.settings.max_share_lifetime = lifetime;
        self
    }

    /// Changes how many sessions an account may have, from 500. One more ends the one that was
    /// refreshed longest ago.
    pub fn max_sessions(mut self, sessions: NonZeroU32) -> Self {
        self.settings.max_sessions = sessions;
        self
    }

    /// Raises how large the head of a response that sets the cookies may be, from the 4,096 bytes
    /// that nginx takes. 512 of them are left for other headers. Rights that do not fit travel by
    /// reference; with 8,192, only those that fit no cookie do.
    pub fn max_response_head_bytes(mut self, bytes: usize) -> Self {
        self.settings.max_response_head_bytes = bytes;
        self
    }

    /// Changes the `aud` of access tokens from `gatelayer`.
    pub fn audience(mut self, audience: impl Into<String>) -> Self {
        self.settings.audience = audience.into();
        self
    }

    /// Sets the user store behind [`Accounts::password_login`]. Each refresh of such a session asks
    /// it whether the user is still there and enabled.
    pub fn password_users(mut self, users: impl Into<Passwords>) -> Self {
        self.settings.passwords = Some(users.into());
        self
    }

    /// Lets users share single entities out of a collection that they have rights to. Without it,
    /// they can share only what their rights name outright.
    pub fn entity_lookup(mut self, lookup: EntityLookup) -> Self {
        self.settings.entities = Some(lookup);
        self
    }

    /// Replaces the clock.
    pub fn clock(mut self, clock: impl Into<Clock>) -> Self {
        self.settings.clock = clock.into();
        self
    }

    /// Checks the settings and the keys, and starts removing expired records on this runtime.
    ///
    /// # Errors
    /// If a setting is unfit, the store cannot be reached, or it belongs to other keys.
    pub async fn build(self) -> Result<Accounts, SetupError> {
        let Self { settings, .. } = self;
        settings.check()?;
        let site = Site::new(&self.public_url, &self.prefix, self.same_origin, self.cookies)?;
        let now = millis(settings.clock.unix_time());
        // Keys that last may have signed tokens for a store that is gone.
        let first_token = if self.keys.is_some() { now + CLOCK_SKEW } else { 0 };
        let keys = match (self.keys, &self.store, &self.sessions) {
            (Some(keys), ..) => keys,
            (None, None, None) => AccountKeys::generate()?,
            _ => {
                return Err(SetupError::new(
                    "a store that lasts needs keys that do; see `AccountKeys::load_or_create`",
                ));
            }
        };
        let (directory, sessions) = self.store.unwrap_or_else(|| {
            let memory = Arc::new(MemoryStore::default());
            (memory.clone(), memory)
        });
        let place = if self.sessions.is_some() { SessionPlace::Apart } else { SessionPlace::Store };
        let mut logs: Vec<Arc<dyn RevocationLog>> = vec![directory.clone()];
        logs.extend(self.sessions.clone().map(|apart| apart as _));
        let sessions = self.sessions.unwrap_or(sessions);
        sessions.prepare(now).await?;
        record_keys(&*directory, &sessions, &keys, self.replace_keys, now).await?;
        let sealer = Sealer::load(&*directory, &keys).await.map_err(unreachable)?;
        let store_since = record_first_use(&*directory, first_token).await?;
        let sessions_since = record_session_place(&*directory, place, now).await?;

        let access_tokens = JwtToken::new(keys.access.clone())
            .audience(&settings.audience)
            .accept_cookie(site.cookies.name(crate::routes::ACCESS_COOKIE))
            .same_origin(site.same_origin.clone())
            .clock(settings.clock.clone());
        let access_tokens = with_access_rules(access_tokens);
        let refresh_tokens = private_tokens(&keys, REFRESH_TYPE, &settings.clock);
        let expired_tokens = [&refresh_tokens, &access_tokens]
            .map(|tokens| tokens.clone().leeway(LONGEST_LIFETIME).cache_bytes(0));
        let shared = Arc::new(Shared {
            directory,
            sessions,
            logs,
            watcher: Default::default(),
            access_tokens,
            refresh_tokens,
            expired_tokens,
            unconfirmed: Default::default(),
            lately_logged: Default::default(),
            ending_limit: Default::default(),
            upkeep: Default::default(),
            asset_turns: Default::default(),
            resolved_rights: rights_cache(),
            sessions_since,
            store_since,
            keys,
            sealer,
            site,
            settings,
        });
        let accounts = Accounts(shared);
        accounts.check_clock().await.map_err(unreachable)?;
        tokio::spawn(sweep(Arc::downgrade(&accounts.0), accounts.0.settings.clock.clone()));
        Ok(accounts)
    }
}

impl Settings {
    fn check(&self) -> Result<(), SetupError> {
        let fitting = Duration::from_secs(1)..=LONGEST_LIFETIME;
        let lifetimes = [self.access_lifetime, self.refresh_lifetime, self.max_share_lifetime];
        if !lifetimes.iter().all(|lifetime| fitting.contains(lifetime))
            || self.refresh_grace > LONGEST_LIFETIME
        {
            return Err(SetupError::new(
                "a token's lifetime must be between a second and a hundred years",
            ));
        }
        if self.max_response_head_bytes < STOCK_PROXY_BUFFER {
            return Err(SetupError::new(format!(
                "the limit on a response's head must be at least {STOCK_PROXY_BUFFER} bytes"
            )));
        }
        if self.passwords.as_ref().is_some_and(|passwords| passwords.users().is_none()) {
            return Err(SetupError::new(
                "sessions need a `UserStore`, to see at each refresh if the user is enabled",
            ));
        }
        crate::error::check_name("the audience", &self.audience)
            .map_err(|error| SetupError::new(error.to_string()))
    }
}
