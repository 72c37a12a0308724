//! Starting a session.

use gatelayer_support::tasks::detached;

use super::end::IfMissing;
use super::{Ending, Factor, Way};
use crate::audit::{audit, audited_as, client};
use crate::ids::{digest, new_id};
use crate::second_factor::HeldSignIn;
use crate::shares::ActiveShare;
use crate::store::{FactorRecord, Millis, SessionRecord, SignInRecord, Stored};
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
    /// For ten minutes, **whoever holds its tokens can replace every credential of the account**: the
    /// password, the second factor, passkeys and logins. Give them to nobody but the account's owner.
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
        let totp = self.confirmed_factor(&account.id).await?;
        if way.needs_second_factor() && totp.is_some() {
            let held = HeldSignIn {
                password_stamp: match way.password_stamp() {
                    Some(stamp) => stamp.into(),
                    None => self.password_stamp(&account.id).await?,
                },
                account_id: account.id,
                method: way.name(),
                tokens_in_body: room == TokenRoom::IN_BODY,
                return_to: self.0.site.return_to(browser.return_to.as_deref()),
                proved_at: way.proved_at(),
                passkey_to_trust: match way {
                    Way::Passkey { to_trust } => to_trust.map(Into::into),
                    _ => None,
                },
            };
            return Err(AccountError::SecondFactorRequired(held.prompt(self, browser).await?));
        }
        let now = self.now();
        let session = SessionRecord {
            id: new_id()?,
            account_id: account.id.clone(),
            generation: 0,
            role: account.role.clone(),
            // That may have been recorded by a clock that was ahead.
            created_at: now.max(self.0.sessions_since),
            rotated_at: now,
            expires_at: now + millis(self.0.settings.refresh_lifetime),
            spent_at: Vec::new(),
            sign_in: record_of(way, totp.as_ref(), browser, now),
        };
        let refresh_token = self.refresh_token_of(&session)?;
        let minted =
            self.mint_access(Some((account, &session)), shares, room.less(&refresh_token)).await?;
        if !replaced.is_empty() {
            // A store that is full would end those, and refuse this one.
            self.check_session_writes().await?;
            self.end_sessions_of(replaced).await?;
        }
        self.store_unless_overtaken(&session, way.password_stamp()).await?;
        let (account, method) = (session.account_id, way.name());
        let second_factor = way.factor().map(Factor::name);
        audit!("sign_in", account, session = session.id, method, second_factor);
        Ok(Refreshed { refresh_token: Some(refresh_token), ..minted })
    }

    /// A change of password and a deletion end the sessions after they are stored, and this looks for
    /// them after it has stored. So one of the two sees the other.
    async fn store_unless_overtaken(
        &self,
        session: &SessionRecord,
        password_stamp: Option<&str>,
    ) -> Result<(), AccountError> {
        self.0.sessions.insert_session(session, self.0.settings.max_sessions).await?;
        let (accounts, stamp) = (self.clone(), password_stamp.map(String::from));
        let (account_id, id) = (session.account_id.clone(), session.id.clone());
        detached(audited_as(client(), async move {
            let refusal = if accounts.record(&account_id).await?.is_none_or(|it| it.disabled) {
                AccountError::Disabled
            } else if let Some(stamp) = stamp
                && accounts.password_stamp(&account_id).await? != stamp
            {
                AccountError::InvalidToken("password_changed")
            } else {
                return Ok(());
            };
            accounts.end(Ending::one(&account_id, &id, IfMissing::LogNothing)).await?;
            Err(refusal)
        }))
        .await
    }

    /// Tells the account's own password from any earlier one.
    pub(crate) async fn password_stamp(&self, account_id: &str) -> Stored<String> {
        let password = self.0.directory.password(account_id).await?;
        Ok(password.map(|password| stamp_of(&password.hash)).unwrap_or_default())
    }
}

/// `totp` is the account's, if it is on.
fn record_of(
    way: Way<'_>,
    totp: Option<&FactorRecord>,
    browser: &Browser,
    now: Millis,
) -> SignInRecord {
    SignInRecord {
        method: Some(way.name()),
        at: Some(way.proved_at().map_or(now, |at| at.min(now))).filter(|&at| at > 0),
        second_factor: way.factor().map(|factor| factor.name().into()),
        second_factor_at: way.factor().map(|_| now),
        totp_id: Some(match way {
            Way::WithSecondFactor { mark, .. } => mark.into(),
            _ => totp.map(FactorRecord::mark).unwrap_or_default(),
        }),
        passkey_id: match way {
            Way::PasskeyThatVerifiedItsUser { mark } => Some(mark.into()),
            _ => None,
        },
        is_vouched_for: matches!(way, Way::Service),
        user_agent: browser.user_agent.clone(),
        address: browser.address,
    }
}

pub(crate) fn stamp_of(hash: &str) -> String {
    digest::<16>(hash)
}
