//! Sessions and their rotating refresh tokens.

use gatelayer_core::StoreError;
use serde::{Deserialize, Serialize};

use super::{Accounts, ActiveShare, could_exist, invalid_token, millis, new_id, seconds};
use crate::store::{Millis, SessionRecord};
use crate::{Account, AccountError, NewSession, Refreshed, Session, Tokens};

pub(super) const REFRESH_TYPE: &str = "refresh+jwt";
/// A token that is this many rotations old counts as stolen, even within the grace.
const MAX_SPENT_IN_GRACE: usize = 256;

/// All of it comes from the session's record, so the same record always gives the same token.
#[derive(Serialize, Deserialize)]
struct RefreshClaims {
    sub: String,
    role: String,
    sid: String,
    #[serde(rename = "gen")]
    generation: i64,
    iat: u64,
    exp: u64,
}

/// A refresh token that was found good, and is not yet spent by this request.
pub(crate) struct Presented {
    claims: RefreshClaims,
    session: SessionRecord,
    account: Account,
    /// The grace is judged as of this, so that a slow store does not make a thief.
    at: Millis,
}

impl Accounts {
    /// Starts a session for the account with this id. It asks for no proof.
    ///
    /// # Errors
    /// [`AccountError::NotFound`] or [`AccountError::Disabled`].
    pub async fn start_session(&self, account_id: &str) -> Result<NewSession, AccountError> {
        self.open_session(self.account(account_id).await?.ok_or(AccountError::NotFound)?).await
    }

    /// Trades a refresh token, share tokens or both for a new access token, and rotates the refresh
    /// token. A refresh that fails rotates nothing.
    ///
    /// A spent token yields the session's current one within the grace. After it, it ends the session.
    ///
    /// # Errors
    /// [`AccountError::InvalidToken`] or [`AccountError::DeadShare`].
    pub async fn refresh(
        &self,
        refresh_token: Option<&str>,
        share_tokens: &[&str],
    ) -> Result<Refreshed, AccountError> {
        let presented = match refresh_token {
            Some(token) => Some(self.present(token).await?),
            None => None,
        };
        self.renew(presented, &self.require_shares(share_tokens).await?).await
    }

    /// An account's live sessions, oldest first.
    pub async fn sessions(&self, account_id: &str) -> Result<Vec<Session>, AccountError> {
        let mut records = if could_exist(account_id) {
            self.0.sessions.sessions_of(account_id).await?
        } else {
            Vec::new()
        };
        records.retain(|record| self.is_live(record));
        records.sort_by(|a, b| (a.created_at, &a.id).cmp(&(b.created_at, &b.id)));
        let session = |record: SessionRecord| Session {
            id: record.id,
            created_at: seconds(record.created_at),
            last_used_at: seconds(record.rotated_at),
        };
        Ok(records.into_iter().map(session).collect())
    }

    /// Ends one session of an account.
    ///
    /// # Errors
    /// [`AccountError::NotFound`], also if it is another account's.
    pub async fn end_session(
        &self,
        account_id: &str,
        session_id: &str,
    ) -> Result<(), AccountError> {
        let ended = could_exist(account_id)
            && could_exist(session_id)
            && self.0.sessions.delete_session(account_id, session_id).await?;
        ended.then_some(()).ok_or(AccountError::NotFound)
    }

    /// Signs an account out everywhere.
    ///
    /// # Errors
    /// [`AccountError::NotFound`].
    pub async fn end_sessions(&self, account_id: &str) -> Result<(), AccountError> {
        self.account(account_id).await?.ok_or(AccountError::NotFound)?;
        Ok(self.0.sessions.delete_sessions_of(account_id, None).await?)
    }

    /// Ends the session of a refresh token, spent or not. Any other text ends nothing.
    pub(crate) async fn end_session_of(&self, refresh_token: &str) -> Result<(), StoreError> {
        if let Ok(claims) = self.read_refresh_token(refresh_token).await {
            self.0.sessions.delete_session(&claims.sub, &claims.sid).await?;
        }
        Ok(())
    }

    pub(super) async fn open_session(&self, account: Account) -> Result<NewSession, AccountError> {
        let Refreshed { access_token, refresh_token, .. } =
            self.begin(account.clone(), &[]).await?;
        Ok(NewSession {
            account,
            tokens: Tokens { access_token, refresh_token: refresh_token.unwrap_or_default() },
        })
    }

    pub(crate) async fn begin(
        &self,
        account: Account,
        shares: &[ActiveShare],
    ) -> Result<Refreshed, AccountError> {
        if account.disabled {
            return Err(AccountError::Disabled);
        }
        let now = self.now();
        let session = SessionRecord {
            id: new_id()?,
            account_id: account.id.clone(),
            generation: 0,
            role: account.role.clone(),
            created_at: now,
            rotated_at: now,
            expires_at: now + millis(self.0.settings.refresh_lifetime),
            spent_at: Vec::new(),
        };
        let minted = self.mint_access(Some((account, &session.id)), shares).await?;
        self.0.sessions.insert_session(&session).await?;
        Ok(Refreshed { refresh_token: Some(self.refresh_token_of(&session)?), ..minted })
    }

    pub(crate) async fn present(&self, refresh_token: &str) -> Result<Presented, AccountError> {
        let (at, claims) = (self.now(), self.read_refresh_token(refresh_token).await?);
        let session = self.session_for(&claims, at).await?;
        let account = self
            .enabled_account(&claims.sub)
            .await?
            .ok_or(AccountError::InvalidToken("user_disabled"))?;
        Ok(Presented { claims, session, account, at })
    }

    /// The rotation comes last, when nothing else can fail.
    pub(crate) async fn renew(
        &self,
        presented: Option<Presented>,
        shares: &[ActiveShare],
    ) -> Result<Refreshed, AccountError> {
        let Some(presented) = presented else {
            if shares.is_empty() {
                return Err(AccountError::InvalidToken("nothing_to_refresh"));
            }
            return Ok(self.mint_access(None, shares).await?);
        };
        let holder = (presented.account.clone(), &*presented.session.id);
        let minted = self.mint_access(Some(holder), shares).await?;
        let session = self.rotate(presented).await?;
        Ok(Refreshed { refresh_token: Some(self.refresh_token_of(&session)?), ..minted })
    }

    pub(super) async fn live_session(
        &self,
        account_id: &str,
        id: &str,
    ) -> Result<Option<SessionRecord>, StoreError> {
        let session = self.0.sessions.session(id).await?;
        Ok(session.filter(|session| session.account_id == account_id && self.is_live(session)))
    }

    fn is_live(&self, session: &SessionRecord) -> bool {
        session.expires_at > self.now() && session.created_at >= self.0.sessions_since
    }

    async fn rotate(&self, presented: Presented) -> Result<SessionRecord, AccountError> {
        let Presented { claims, mut session, account, at } = presented;
        if claims.generation != session.generation {
            // Read again: handing out a token that was spent meanwhile would set up a false theft.
            return self.session_for(&claims, at).await;
        }
        let (now, settings) = (self.now(), &self.0.settings);
        let outdated = session
            .spent_at
            .iter()
            .take_while(|&&spent| now - spent >= millis(settings.refresh_grace))
            .count();
        session
            .spent_at
            .drain(..outdated.max(session.spent_at.len().saturating_sub(MAX_SPENT_IN_GRACE - 1)));
        session.spent_at.push(now);
        session.generation += 1;
        session.role = account.role;
        (session.rotated_at, session.expires_at) = (now, now + millis(settings.refresh_lifetime));
        if self.0.sessions.advance_session(&session).await? {
            return Ok(session);
        }
        // A parallel request rotated it, or ended it.
        self.session_for(&claims, at).await
    }

    /// The session, if the token is its current one or was spent within the grace.
    async fn session_for(
        &self,
        claims: &RefreshClaims,
        at: Millis,
    ) -> Result<SessionRecord, AccountError> {
        let session = self.live_session(&claims.sub, &claims.sid).await?;
        let session = session.ok_or(AccountError::InvalidToken("session_ended"))?;
        let age = usize::try_from(session.generation.saturating_sub(claims.generation)).ok();
        let spent_at = age.and_then(|age| session.spent_at.iter().rev().nth(age.checked_sub(1)?));
        if age == Some(0)
            || spent_at.is_some_and(|spent| at - spent < millis(self.0.settings.refresh_grace))
        {
            return Ok(session);
        }
        self.0.sessions.delete_session(&session.account_id, &session.id).await?;
        tracing::warn!(
            target: "gatelayer",
            reason = "refresh_token_reused", subject = session.account_id, session = session.id,
            "a spent refresh token came back after the grace, so its session is ended"
        );
        Err(AccountError::InvalidToken("refresh_token_reused"))
    }

    async fn read_refresh_token(&self, token: &str) -> Result<RefreshClaims, AccountError> {
        let identity = self.0.refresh_tokens.verify(token).await.map_err(invalid_token)?;
        identity.claims().map_err(|_| AccountError::InvalidToken("token_malformed"))
    }

    fn refresh_token_of(&self, session: &SessionRecord) -> Result<String, StoreError> {
        let claims = RefreshClaims {
            sub: session.account_id.clone(),
            role: session.role.clone(),
            sid: session.id.clone(),
            generation: session.generation,
            iat: seconds(session.rotated_at),
            exp: seconds(session.expires_at + 999),
        };
        self.0.keys.refresh.sign(REFRESH_TYPE, &claims)
    }
}
