//! Starting a session.

use super::end::IfMissing;
use super::{Ending, Factor, Way};
use crate::audit::audit;
use crate::ids::{digest, new_id};
use crate::second_factor::HeldSignIn;
use crate::shares::ActiveShare;
use crate::store::{SessionRecord, SignInRecord, Stored};
use crate::time::millis;
use crate::tokens::TokenRoom;
use crate::{Account, AccountError, Accounts, Browser, NewSession, Refreshed, Tokens};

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
    /// Starts a session for the account with this id. It asks for no proof, **and for no second
    /// factor**. For a login page of your own, use [`start_browser_session`](Self::start_browser_session).
    ///
    /// # Errors
    /// [`AccountError::NotFound`] or [`AccountError::Disabled`].
    pub async fn start_session(&self, account_id: &str) -> Result<NewSession, AccountError> {
        self.open_session(self.account(account_id).await?.ok_or(AccountError::NotFound)?).await
    }

    pub(crate) async fn open_session(&self, account: Account) -> Result<NewSession, AccountError> {
        let Refreshed { access_token, refresh_token, .. } =
            self.begin(account.clone(), Start::by(Way::Service, &Browser::new())).await?;
        Ok(NewSession {
            account,
            tokens: Tokens { access_token, refresh_token: refresh_token.unwrap_or_default() },
        })
    }

    /// Every session starts here, so this is where the second factor is asked for.
    pub(crate) async fn begin(
        &self,
        account: Account,
        Start { way, browser, shares, room, replaced }: Start<'_>,
    ) -> Result<Refreshed, AccountError> {
        if account.disabled {
            return Err(AccountError::Disabled);
        }
        if way.needs_second_factor() && self.has_second_factor(&account.id).await? {
            let held = HeldSignIn {
                password_stamp: match way.password_stamp() {
                    Some(stamp) => stamp.into(),
                    None => self.password_stamp(&account.id).await?,
                },
                account_id: account.id,
                method: way.name(),
                tokens_in_body: room == TokenRoom::IN_BODY,
                return_to: self.0.site.return_to(browser.return_to.as_deref()),
            };
            return Err(AccountError::SecondFactorRequired(held.prompt(self, browser).await?));
        }
        let (now, second_factor) = (self.now(), way.factor().map(Factor::name));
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
                second_factor: second_factor.map(Into::into),
                second_factor_at: second_factor.map(|_| now),
                is_vouched_for: matches!(way, Way::Service),
                user_agent: browser.user_agent.clone(),
                address: browser.address,
            },
        };
        let refresh_token = self.refresh_token_of(&session)?;
        let minted =
            self.mint_access(Some((account, &session)), shares, room.less(&refresh_token)).await?;
        self.end_sessions_of(replaced).await?;
        self.0.sessions.insert_session(&session, self.0.settings.max_sessions).await?;
        // A change of password ends the sessions after it is stored, so one of the two sees the other.
        if let Some(stamp) = way.password_stamp()
            && self.password_stamp(&session.account_id).await? != stamp
        {
            self.end(Ending::one(&session.account_id, &session.id, IfMissing::LogItsEnd)).await?;
            return Err(AccountError::InvalidToken("password_changed"));
        }
        let (account, method) = (session.account_id, way.name());
        audit!("sign_in", account, session = session.id, method, second_factor);
        Ok(Refreshed { refresh_token: Some(refresh_token), ..minted })
    }

    /// Tells the account's own password from any earlier one.
    pub(crate) async fn password_stamp(&self, account_id: &str) -> Stored<String> {
        let password = self.0.directory.password(account_id).await?;
        Ok(password.map(|password| stamp_of(&password.hash)).unwrap_or_default())
    }
}

pub(crate) fn stamp_of(hash: &str) -> String {
    digest::<16>(hash)
}
