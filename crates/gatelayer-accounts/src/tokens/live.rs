//! Checks an access token against the store.

use gatelayer_core::Identity;
use gatelayer_support::tasks::{STORE_TIMEOUT, within};

use super::Grant;
use crate::error::invalid_token;
use crate::revocations::Question;
use crate::rights::ADMIN;
use crate::shares::{ActiveShare, ShareState};
use crate::store::Stored;
use crate::users::UnseenUsers;
use crate::{Account, AccountError, Accounts, Caller, Rights};

/// A caller as the store sees them now.
pub(crate) struct Live {
    pub(crate) caller: Caller,
    pub(crate) session_id: Option<String>,
    /// The session has used no second factor that still exists.
    pub(crate) lacks_factor: bool,
    /// False if a share was left out because it could not be evaluated.
    pub(crate) is_complete: bool,
}

impl Accounts {
    /// The caller of an access token as the store sees them now. `None` if the token is not valid,
    /// its session has ended, the account is disabled, or a guest's shares are all dead.
    pub async fn authenticate(&self, access_token: &str) -> Result<Option<Caller>, AccountError> {
        match self.live_caller(access_token).await {
            Err(AccountError::InvalidToken(_)) => Ok(None),
            live => live.map(|live| Some(live.caller)),
        }
    }

    pub(crate) async fn live_caller(&self, access_token: &str) -> Result<Live, AccountError> {
        self.check_live(&self.0.access_tokens.verify(access_token).await.map_err(invalid_token)?)
            .await
    }

    pub(crate) async fn check_live(&self, identity: &Identity) -> Result<Live, AccountError> {
        within(STORE_TIMEOUT, self.look_up(&Question::of(identity)?, UnseenUsers::Fail)).await
    }

    pub(crate) async fn look_up(
        &self,
        question: &Question,
        creators: UnseenUsers,
    ) -> Result<Live, AccountError> {
        let (mut account, mut lacks_factor) = (None, false);
        if let Some(session_id) = &question.session {
            let session = self.live_session(&question.account, session_id).await?;
            let session = session.ok_or(AccountError::InvalidToken("session_ended"))?;
            lacks_factor = !self.has_used_factor(&session).await?;
            let enabled = self.account_if_enabled(&question.account, UnseenUsers::Pass).await?;
            account = Some(enabled.ok_or(AccountError::InvalidToken("user_disabled"))?);
        }
        let states = self.states_of_ids(&question.shares, creators).await;
        let (shares, failure) = ShareState::keep_active(states);
        if account.is_none() && shares.is_empty() {
            return Err(failure.map_or(AccountError::InvalidToken("share_dead"), Into::into));
        }
        Ok(Live {
            caller: self.caller(account, &shares).await?,
            session_id: question.session.clone(),
            lacks_factor,
            is_complete: failure.is_none(),
        })
    }

    pub(crate) async fn caller(
        &self,
        account: Option<Account>,
        shares: &[ActiveShare],
    ) -> Stored<Caller> {
        let role = self.role_of(account.as_ref()).await?;
        Ok(Caller::of(account, role, shares))
    }

    /// A guest has none.
    pub(super) async fn role_of(&self, account: Option<&Account>) -> Stored<Rights> {
        match account {
            Some(account) => self.rights_of_role(&account.role).await,
            None => Ok(Rights::new()),
        }
    }
}

impl Caller {
    pub(super) fn of(account: Option<Account>, role: Rights, shares: &[ActiveShare]) -> Self {
        let own = if account.as_ref().is_some_and(|account| account.admin) {
            role.with_flag(ADMIN)
        } else {
            role
        };
        Self {
            account,
            rights: shares.iter().fold(own, |rights, share| rights.merged(&share.rights)),
        }
    }
}

impl Question {
    pub(super) fn of(who: &Identity) -> Result<Self, AccountError> {
        Ok(Self::about(who, Grant::of(who).ok_or(AccountError::InvalidToken("token_malformed"))?))
    }

    pub(crate) fn about(who: &Identity, grant: &Grant) -> Self {
        Self {
            account: who.subject().into(),
            session: grant.session_id.clone(),
            shares: grant.share_ids.clone(),
        }
    }
}
