//! Refresh tokens, and their rotation.

use std::cmp::Reverse;

use gatelayer_core::StoreError;
use serde::{Deserialize, Serialize};

use super::end::{Ending, IfMissing};
use crate::audit::audit;
use crate::error::invalid_token;
use crate::shares::ActiveShare;
use crate::store::{Millis, SessionRecord};
use crate::time::{FAR_AHEAD, millis, seconds};
use crate::tokens::TokenRoom;
use crate::{Account, AccountError, Accounts, Refreshed};

pub(crate) const REFRESH_TYPE: &str = "refresh+jwt";
/// A token that is this many rotations old counts as stolen, even within the grace.
const MAX_SPENT_IN_GRACE: usize = 256;
const MAX_RACES: usize = 4;
const SESSION_ENDED: AccountError = AccountError::InvalidToken("session_ended");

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
            Some(token) => Some(self.present(&[token]).await?),
            None => None,
        };
        let shares = self.require_shares(share_tokens).await?;
        self.renew(presented, &shares, TokenRoom::IN_BODY).await
    }

    /// `tokens` are the values of one cookie, of which just one may be good.
    pub(crate) async fn present(&self, tokens: &[&str]) -> Result<Presented, AccountError> {
        let (at, mut live) = (self.now(), Vec::new());
        for claims in self.newest_of_each_session(tokens).await? {
            self.take_back_unconfirmed(&claims.sid).await?;
            if let Some(session) = self.live_session(&claims.sub, &claims.sid).await? {
                live.push((self.is_reused(&claims, &session, at), claims, session));
            }
        }
        live.sort_by_key(|&(is_reused, ..)| is_reused);
        if live.get(1).is_some_and(|&(is_reused, ..)| !is_reused) {
            // One of them may have been planted by a sibling domain.
            return Err(AccountError::InvalidToken("repeated_cookie"));
        }
        let (_, claims, session) = live.into_iter().next().ok_or(SESSION_ENDED)?;
        let session = self.unless_reused(&claims, session, at).await?;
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
        room: TokenRoom,
    ) -> Result<Refreshed, AccountError> {
        let Some(presented) = presented else {
            if shares.is_empty() {
                return Err(AccountError::InvalidToken("nothing_to_refresh"));
            }
            return Ok(self.mint_access(None, shares, room).await?);
        };
        let room = room.less(&self.refresh_token_of(&self.successor(&presented))?);
        let holder = (presented.account.clone(), &presented.session);
        let minted = self.mint_access(Some(holder), shares, room).await?;
        let session = self.rotate(presented).await?;
        Ok(Refreshed { refresh_token: Some(self.refresh_token_of(&session)?), ..minted })
    }

    async fn newest_of_each_session(
        &self,
        tokens: &[&str],
    ) -> Result<Vec<RefreshClaims>, AccountError> {
        let (mut signed, mut failure) =
            (Vec::new(), AccountError::InvalidToken("nothing_to_refresh"));
        for token in tokens {
            match self.read_refresh_token(token).await {
                Ok(claims) => signed.push(claims),
                Err(error) => failure = error,
            }
        }
        signed.sort_by_key(|claims| (claims.sid.clone(), Reverse(claims.generation)));
        signed.dedup_by(|later, newest| later.sid == newest.sid);
        if signed.is_empty() { Err(failure) } else { Ok(signed) }
    }

    async fn rotate(&self, mut presented: Presented) -> Result<SessionRecord, AccountError> {
        // A race is lost to a rotation, after which the token is spent, or else to an undoing.
        for _ in 0..MAX_RACES {
            let Presented { claims, session, at, .. } = &presented;
            if claims.generation >= session.generation {
                let next = self.successor(&presented);
                if self.advance_or_take_back(session, &next).await? {
                    warn_if_behind(claims, session);
                    return Ok(next);
                }
            }
            // Read again: handing out a token that was spent meanwhile would set up a false theft.
            let session =
                self.live_session(&claims.sub, &claims.sid).await?.ok_or(SESSION_ENDED)?;
            let session = self.unless_reused(claims, session, *at).await?;
            if claims.generation < session.generation {
                return Ok(session);
            }
            presented.session = session;
        }
        Err(StoreError::new("the session keeps changing").into())
    }

    /// The session once the presented token is spent.
    fn successor(&self, Presented { claims, session, account, .. }: &Presented) -> SessionRecord {
        let (now, settings) = (self.now(), &self.0.settings);
        let mut spent_at = if claims.generation > session.generation {
            // Of the rotations that the store lost, only the time of the last is known.
            vec![Millis::try_from(claims.iat).unwrap_or(0).saturating_mul(1000)]
        } else {
            session.spent_at.clone()
        };
        // Else a time from a clock that was ahead would bring a second grace when it comes.
        spent_at.iter_mut().filter(|spent| **spent > now + FAR_AHEAD).for_each(|spent| *spent = 0);
        let outdated = spent_at
            .iter()
            .take_while(|&&spent| now - spent >= millis(settings.refresh_grace))
            .count();
        spent_at.drain(..outdated.max(spent_at.len().saturating_sub(MAX_SPENT_IN_GRACE - 1)));
        spent_at.push(now);
        SessionRecord {
            generation: claims.generation.max(session.generation) + 1,
            role: account.role.clone(),
            rotated_at: now,
            expires_at: now + millis(settings.refresh_lifetime),
            spent_at,
            ..session.clone()
        }
    }

    /// Whether the token was spent, and its grace is over.
    fn is_reused(&self, claims: &RefreshClaims, session: &SessionRecord, at: Millis) -> bool {
        // The session's newest token may be newer than the store knows, if that lost writes.
        let is_over = |spent| at - spent >= millis(self.0.settings.refresh_grace);
        claims.generation < session.generation && spent_at(claims, session).is_none_or(is_over)
    }

    async fn unless_reused(
        &self,
        claims: &RefreshClaims,
        session: SessionRecord,
        at: Millis,
    ) -> Result<SessionRecord, AccountError> {
        // No grace could be told from a time like that, and no theft either.
        let is_far_ahead = |spent: Millis| spent > at + FAR_AHEAD;
        if spent_at(claims, &session).is_some_and(is_far_ahead) {
            return Err(AccountError::InvalidToken("refresh_token_spent"));
        }
        if !self.is_reused(claims, &session, at) {
            return Ok(session);
        }
        self.end(Ending::one(&session.account_id, &session.id, IfMissing::LogItsEnd)).await?;
        audit!("refresh_token_reused", account = session.account_id, session = session.id);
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

    pub(crate) fn refresh_token_of(&self, session: &SessionRecord) -> Result<String, StoreError> {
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

/// `None` also for a token that was spent so long ago that the time is not kept.
fn spent_at(claims: &RefreshClaims, session: &SessionRecord) -> Option<Millis> {
    let rotations_since = usize::try_from(session.generation - claims.generation - 1).ok()?;
    session.spent_at.iter().rev().nth(rotations_since).copied()
}

fn warn_if_behind(claims: &RefreshClaims, session: &SessionRecord) {
    if claims.generation > session.generation {
        tracing::warn!(
            target: "gatelayer",
            reason = "session_store_behind", subject = session.account_id, session = session.id,
            "a refresh token is newer than its session, which goes on from it; if the store was \
             restored or failed over, it may have lost sign-outs too"
        );
    }
}
