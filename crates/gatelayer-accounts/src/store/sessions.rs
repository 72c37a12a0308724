//! The records that come and go.

use std::net::IpAddr;
use std::num::NonZeroU32;

use async_trait::async_trait;
use gatelayer_core::SetupError;
use serde::{Deserialize, Serialize};

use super::{Millis, RevocationLog, Stored};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SessionRecord {
    pub id: String,
    pub account_id: String,
    /// Counts the rotations. With `role` and the times, it makes the current refresh token.
    pub generation: i64,
    pub role: String,
    pub created_at: Millis,
    pub rotated_at: Millis,
    pub expires_at: Millis,
    /// When the generations just before this one were spent, the latest last.
    pub spent_at: Vec<Millis>,
    #[serde(default)]
    pub sign_in: SignInRecord,
}

/// How, when and where the session's user last proved who they are. Format 1 kept none of this.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SignInRecord {
    pub method: Option<String>,
    pub at: Option<Millis>,
    pub second_factor: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub second_factor_at: Option<Millis>,
    /// The [mark](super::FactorRecord::mark) of the account's TOTP when the session last used a second
    /// factor or was vouched for, or else empty. Format 2 began without this and the next.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub totp_id: Option<String>,
    /// The [mark](super::PasskeyRecord::mark) of the passkey that stood in for the second factor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub passkey_id: Option<String>,
    /// The application's back end started it, and no second factor was asked of it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_vouched_for: bool,
    pub user_agent: Option<String>,
    pub address: Option<IpAddr>,
}

/// A session that is ended before its time is logged.
#[async_trait]
pub trait SessionStore: RevocationLog {
    /// Fails if the store is known to be unable to keep sessions.
    async fn prepare(&self, _now: Millis) -> Result<(), SetupError> {
        Ok(())
    }

    /// Fails if a write would, in a store that keeps only sessions. It changes nothing.
    async fn check_session_writes(&self) -> Stored<()> {
        Ok(())
    }

    /// Closes a store that keeps only sessions.
    async fn close_sessions(&self) {}

    /// Ends those that were refreshed longest ago, so that the account has at most `most`.
    async fn insert_session(&self, session: &SessionRecord, most: NonZeroU32) -> Stored<()>;
    async fn session(&self, id: &str) -> Stored<Option<SessionRecord>>;
    /// Stores `next` only if the session is there, at the generation `from`. This and the next leave
    /// its `sign_in` as it is, which may have changed since it was read.
    async fn advance_session(&self, from: i64, next: &SessionRecord) -> Stored<bool>;
    /// Puts `before` back if the session is `after`. It waits for an advance that is under way.
    async fn undo_advance(&self, before: &SessionRecord, after: &SessionRecord) -> Stored<()>;
    /// False if the session is not there.
    async fn set_sign_in(&self, id: &str, sign_in: &SignInRecord) -> Stored<bool>;
    async fn sessions_of(&self, account_id: &str) -> Stored<Vec<SessionRecord>>;
    async fn delete_session(&self, account_id: &str, id: &str, now: Millis) -> Stored<bool>;
    /// It also logs the account's [tokens](super::Subject::Tokens), for sessions that the store has lost.
    async fn delete_sessions_of(
        &self,
        account_id: &str,
        except: Option<&str>,
        now: Millis,
    ) -> Stored<()>;
    /// Works in many steps, and may spare a session that starts meanwhile.
    async fn delete_all_sessions(&self, now: Millis) -> Stored<()>;

    async fn put_once(&self, key: &str, value: &str, now: Millis, expires_at: Millis)
    -> Stored<()>;
    async fn peek_once(&self, key: &str) -> Stored<Option<(String, Millis)>>;
    /// Removes the value and gives it, with its expiry, to exactly one caller.
    async fn take_once(&self, key: &str) -> Stored<Option<(String, Millis)>>;
    /// Counts an event, and gives the count and when it starts over. `expires_at` applies if the
    /// count starts now.
    async fn count(&self, key: &str, now: Millis, expires_at: Millis) -> Stored<(i64, Millis)>;
    /// Takes one event back, if the count is still the one that starts over at `expires_at`.
    async fn uncount(&self, key: &str, expires_at: Millis) -> Stored<()>;

    async fn sweep_sessions(&self, now: Millis) -> Stored<u64>;
}
