//! Starting a session.

use crate::ids::new_id;
use crate::shares::ActiveShare;
use crate::store::SessionRecord;
use crate::time::millis;
use crate::tokens::TokenRoom;
use crate::{Account, AccountError, Accounts, NewSession, Refreshed, Tokens};

impl Accounts {
    /// Starts a session for the account with this id. It asks for no proof.
    ///
    /// # Errors
    /// [`AccountError::NotFound`] or [`AccountError::Disabled`].
    pub async fn start_session(&self, account_id: &str) -> Result<NewSession, AccountError> {
        self.open_session(self.account(account_id).await?.ok_or(AccountError::NotFound)?).await
    }

    pub(crate) async fn open_session(&self, account: Account) -> Result<NewSession, AccountError> {
        let Refreshed { access_token, refresh_token, .. } =
            self.begin(account.clone(), &[], TokenRoom::IN_BODY, &[]).await?;
        Ok(NewSession {
            account,
            tokens: Tokens { access_token, refresh_token: refresh_token.unwrap_or_default() },
        })
    }

    /// Every session starts here.
    ///
    /// `replaced` are tokens whose sessions end, before this one is counted against the limit.
    pub(crate) async fn begin(
        &self,
        account: Account,
        shares: &[ActiveShare],
        room: TokenRoom,
        replaced: &[&str],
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
            sign_in: Default::default(),
        };
        let refresh_token = self.refresh_token_of(&session)?;
        let minted = self
            .mint_access(Some((account, &session.id)), shares, room.less(&refresh_token))
            .await?;
        self.end_sessions_of(replaced).await?;
        self.0.sessions.insert_session(&session, self.0.settings.max_sessions).await?;
        Ok(Refreshed { refresh_token: Some(refresh_token), ..minted })
    }
}
