//! Starting a session.

use crate::audit::audit;
use crate::ids::new_id;
use crate::shares::ActiveShare;
use crate::store::{SessionRecord, SignInRecord};
use crate::time::millis;
use crate::tokens::TokenRoom;
use crate::{Account, AccountError, Accounts, Browser, NewSession, Refreshed, Tokens};

/// How a user proved who they are.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "signin"), allow(dead_code))]
pub(crate) enum Way<'a> {
    /// The application vouches for them.
    Application,
    Password,
    Email,
    Provider {
        id: &'a str,
    },
}

impl Way<'_> {
    /// These names are stored, so they never change.
    fn name(self) -> String {
        match self {
            Self::Application => "application".into(),
            Self::Password => "password".into(),
            Self::Email => "email".into(),
            Self::Provider { id } => format!("provider:{id}"),
        }
    }
}

pub(crate) struct Start<'a> {
    pub(crate) way: Way<'a>,
    pub(crate) browser: &'a Browser,
    pub(crate) shares: &'a [ActiveShare],
    pub(crate) room: TokenRoom,
    /// Tokens whose sessions end, before this one is counted against the limit.
    pub(crate) replaced: &'a [&'a str],
}

impl<'a> Start<'a> {
    /// For tokens that go into a body.
    pub(crate) fn by(way: Way<'a>, browser: &'a Browser) -> Self {
        Self { way, browser, shares: &[], room: TokenRoom::IN_BODY, replaced: &[] }
    }
}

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
            self.begin(account.clone(), Start::by(Way::Application, &Browser::new())).await?;
        Ok(NewSession {
            account,
            tokens: Tokens { access_token, refresh_token: refresh_token.unwrap_or_default() },
        })
    }

    /// Every session starts here.
    pub(crate) async fn begin(
        &self,
        account: Account,
        Start { way, browser, shares, room, replaced }: Start<'_>,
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
            sign_in: SignInRecord {
                method: Some(way.name()),
                at: Some(now),
                second_factor: None,
                user_agent: browser.user_agent.clone(),
                address: browser.address,
            },
        };
        let refresh_token = self.refresh_token_of(&session)?;
        let minted = self
            .mint_access(Some((account, &session.id)), shares, room.less(&refresh_token))
            .await?;
        self.end_sessions_of(replaced).await?;
        self.0.sessions.insert_session(&session, self.0.settings.max_sessions).await?;
        audit!("sign_in", account = session.account_id, session = session.id, method = way.name());
        Ok(Refreshed { refresh_token: Some(refresh_token), ..minted })
    }
}
