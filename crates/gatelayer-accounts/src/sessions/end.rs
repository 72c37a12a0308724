//! Ending sessions.

use std::sync::Arc;
use std::time::{Duration, Instant};

use gatelayer_support::tasks::{STORE_TIMEOUT, detached, within};
use quick_cache::sync::Cache;
use serde::Deserialize;

use crate::audit::{audit, audited_as, client};
use crate::ids::could_exist;
use crate::store::{Millis, Revocation, SessionStore, Stored, Subject};
use crate::{AccountError, Accounts};

const LOGGED_AGAIN_AFTER: Duration = Duration::from_secs(10);

/// Read from an access token or a refresh token.
#[derive(PartialEq, Deserialize)]
pub(crate) struct SessionName {
    #[serde(rename = "sub")]
    account_id: String,
    #[serde(rename = "sid")]
    id: String,
}

/// What is logged if the store does not have a session. It may have lost it in a fail-over, and
/// watched guards would go on passing its tokens.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum IfMissing {
    LogNothing,
    /// For an id that is known to be the account's.
    LogItsEnd,
}

/// When the ends of sessions were last logged, so that an old token cannot be used to fill the log.
pub(crate) struct LatelyLogged(Cache<String, Instant>);

impl Default for LatelyLogged {
    fn default() -> Self {
        Self(Cache::new(10_000))
    }
}

/// Which sessions end.
pub(crate) enum Ending {
    One(SessionName, IfMissing),
    OfAccount { account_id: String, except: Option<String> },
    Everyone,
}

impl Ending {
    pub(super) fn one(account_id: &str, id: &str, if_missing: IfMissing) -> Self {
        Self::One(SessionName { account_id: account_id.into(), id: id.into() }, if_missing)
    }

    /// Every session that is ended, is ended here. False if a named one was not there.
    ///
    /// It goes on if the caller stops waiting: a page is often left as soon as its logout is sent.
    pub(crate) async fn carry_out(
        self,
        store: &Arc<dyn SessionStore>,
        now: Millis,
    ) -> Stored<bool> {
        let store = store.clone();
        detached(audited_as(client(), async move {
            match self {
                Self::One(SessionName { account_id, id }, if_missing) => {
                    if !store.delete_session(&account_id, &id, now).await? {
                        if if_missing == IfMissing::LogItsEnd {
                            store.append(&Revocation::end_of(Subject::Session, &id, now)).await?;
                        }
                        return Ok(false);
                    }
                    audit!("sign_out", account = account_id, session = id);
                }
                Self::OfAccount { account_id, except } => {
                    store.delete_sessions_of(&account_id, except.as_deref(), now).await?;
                    audit!("sign_out_everywhere", account = account_id, except);
                }
                Self::Everyone => {
                    store.delete_all_sessions(now).await?;
                    audit!("sign_out_everyone");
                }
            }
            Ok(true)
        }))
        .await
    }
}

impl Accounts {
    /// Ends one session of an account.
    ///
    /// # Errors
    /// [`AccountError::NotFound`], also if it is another account's.
    pub async fn end_session(
        &self,
        account_id: &str,
        session_id: &str,
    ) -> Result<(), AccountError> {
        if !self.end_stored_session(account_id, session_id).await? {
            return Err(self.not_found(account_id).await);
        }
        Ok(())
    }

    /// False if the store does not have it.
    pub(crate) async fn end_stored_session(&self, account_id: &str, id: &str) -> Stored<bool> {
        let ending = Ending::one(account_id, id, IfMissing::LogNothing);
        Ok(could_exist(account_id)
            && could_exist(id)
            && ending.carry_out(&self.0.sessions, self.now()).await?)
    }

    /// Signs an account out everywhere.
    ///
    /// # Errors
    /// [`AccountError::NotFound`].
    pub async fn end_sessions(&self, account_id: &str) -> Result<(), AccountError> {
        let account = self.account_to_restrict(account_id).await?;
        Ok(self.end(Ending::OfAccount { account_id: account.id, except: None }).await?)
    }

    /// Signs everyone out, in every process, as is due after a backup was restored. Guards that ask
    /// no store take an access token until it expires.
    pub async fn end_all_sessions(&self) -> Result<(), AccountError> {
        Ok(self.end(Ending::Everyone).await?)
    }

    /// Ends the sessions of these access and refresh tokens, spent or expired as they may be. Any
    /// other text ends nothing.
    pub(crate) async fn end_sessions_of(&self, tokens: &[&str]) -> Stored<()> {
        let mut named = Vec::new();
        for token in tokens {
            for verifier in &self.0.expired_tokens {
                if let Ok(signed) = verifier.verify(token).await
                    && let Ok(session) = signed.claims::<SessionName>()
                    && !named.contains(&session)
                {
                    named.push(session);
                }
            }
        }
        if named.is_empty() {
            return Ok(());
        }
        let accounts = self.clone();
        detached(audited_as(client(), async move {
            for session in named {
                accounts.end_shown_session(session).await?;
            }
            Ok(())
        }))
        .await
    }

    async fn end_shown_session(&self, session: SessionName) -> Stored<()> {
        let lately = &self.0.lately_logged.0;
        lately.remove_if(&session.id, |at| at.elapsed() >= LOGGED_AGAIN_AFTER);
        // Of parallel logouts one logs. The others wait for it, and take over if it fails.
        let turn = async { Stored::Ok(lately.get_value_or_guard_async(&session.id).await.err()) };
        let Some(turn) = within(STORE_TIMEOUT, turn).await? else {
            return self.end(Ending::One(session, IfMissing::LogNothing)).await;
        };
        self.end(Ending::One(session, IfMissing::LogItsEnd)).await?;
        _ = turn.insert(Instant::now());
        Ok(())
    }

    pub(crate) async fn end(&self, ending: Ending) -> Stored<()> {
        ending.carry_out(&self.0.sessions, self.now()).await.map(drop)
    }
}
