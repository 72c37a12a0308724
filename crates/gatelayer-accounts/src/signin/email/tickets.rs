//! Links in mails, each of which works once and for one purpose.

use std::time::Duration;

use gatelayer_core::internal::not_found;
use gatelayer_core::{Refusal, RefusalKind, Request, StoreError};
use gatelayer_support::tasks::detached;
use http::StatusCode;
use serde::{Deserialize, Serialize};

use super::address::NO_ADDRESS;
use super::dispatch::{Dispatch, Ticket};
use super::{Mail, MailPurpose, Recipient};
use crate::Accounts;
use crate::error::named_refusal;
use crate::ids::{digest, new_secret};
use crate::routes::Answer;
use crate::sessions::stamp_of;
use crate::signin::{LIFETIME, Routes};
use crate::store::{Millis, PasswordRecord, from_json, to_json};

/// So that a retry finds the link again, without a stalled store holding the 503 up.
const PUT_BACK_WAIT: Duration = Duration::from_millis(500);
/// For how long "Try again" on a dead link's page knows where the link would have led.
const RETURN_TO_KEPT: Duration = Duration::from_secs(24 * 60 * 60);

/// What is posted to ask for a link.
#[derive(Deserialize)]
pub(in crate::signin) struct LinkRequest {
    pub(in crate::signin) email: String,
    #[serde(default)]
    pub(in crate::signin) return_to: String,
}

/// What is stored until the link is used.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::signin) struct Link {
    pub(in crate::signin) email: String,
    /// With its capitals, which a user store may tell apart.
    #[serde(default)]
    pub(super) as_typed: Option<String>,
    #[serde(default)]
    pub(in crate::signin) return_to: String,
    #[serde(default)]
    pub(in crate::signin) sent_at: Millis,
    /// The account that asked for it, if one did.
    pub(in crate::signin) asked_by: Option<String>,
    /// When its account's password had last been reset, or zero. Format 2 began without this.
    #[serde(default)]
    last_reset: Option<Millis>,
    /// Of its account's password, when the link was last found alive.
    #[serde(skip)]
    pub(in crate::signin) password_stamp: String,
}

impl Link {
    /// A reset voids every earlier link. This compares no two clocks, but for a link of format 2.
    pub(in crate::signin) fn outlives(&self, password: Option<&PasswordRecord>) -> bool {
        let reset_at = password.map_or(0, |password| password.reset_at);
        self.last_reset.map_or(reset_at <= self.sent_at, |known| known == reset_at)
    }
}

impl MailPurpose {
    /// The store keeps only this, from which the code cannot be had.
    fn key_of(self, code: &str) -> String {
        let name = match self {
            Self::SignIn => "challenge",
            Self::SetPassword => "password",
            Self::AddAddress => "address",
        };
        format!("{name}:{}", digest::<32>(code))
    }

    pub(in crate::signin) fn route(self) -> &'static str {
        match self {
            Self::SignIn => "challenge/complete",
            Self::SetPassword => "password/set",
            Self::AddAddress => "logins/confirm",
        }
    }
}

fn key_of_return_to(code: &str) -> String {
    format!("return_to:{}", digest::<32>(code))
}

pub(in crate::signin) fn recipient(email: &str) -> Result<Recipient, Refusal> {
    Recipient::parse(email)
        .ok_or_else(|| named_refusal(StatusCode::BAD_REQUEST, "email_malformed", NO_ADDRESS))
}

impl Routes {
    /// The answer does not tell whether the address has an account.
    pub(in crate::signin) async fn mail_link(
        &self,
        request: &Request<'_>,
        purpose: MailPurpose,
        asked: &LinkRequest,
        asked_by: Option<String>,
    ) -> Result<Link, Refusal> {
        let (Recipient { typed, address: to }, site) =
            (recipient(&asked.email)?, &self.accounts.0.site);
        let return_to = site.return_to(Some(&asked.return_to));
        let password = self.password_behind(&typed, asked_by.as_deref()).await?;
        let link = Link {
            as_typed: Some(asked.email.trim().into()).filter(|it| *it != typed),
            email: typed,
            return_to,
            sent_at: self.accounts.now(),
            asked_by,
            last_reset: Some(password.map_or(0, |password| password.reset_at)),
            password_stamp: String::new(),
        };
        let code = new_secret()?;
        let mut tickets =
            vec![Ticket { key: purpose.key_of(&code), value: to_json(&link)?, lifetime: LIFETIME }];
        if link.return_to != site.home() {
            let (key, value) = (key_of_return_to(&code), link.return_to.clone());
            tickets.push(Ticket { key, value, lifetime: RETURN_TO_KEPT });
        }
        let url = self.public_url(&format!("{}?code={code}", purpose.route()));
        let dispatch = Dispatch {
            accounts: self.accounts.clone(),
            ways: self.ways.clone(),
            mailer: self.ways.mailer_for(purpose).cloned().ok_or_else(not_found)?,
            client: request.client_address(),
            tickets,
            mail: Mail { to, link: url, site: self.accounts.issuer().into(), purpose },
        };
        // A client who hangs up must not leave a mail counted and unsent.
        detached(dispatch.run()).await?;
        Ok(link)
    }

    /// Uses nothing up, since mail scanners open links.
    pub(in crate::signin) async fn peek_link(
        &self,
        purpose: MailPurpose,
        code: &str,
    ) -> Result<Link, Refusal> {
        let stored = self.accounts.0.sessions.peek_once(&purpose.key_of(code)).await?;
        let link: Link = from_json(&self.if_alive(stored).ok_or_else(dead_link)?.0)?;
        let password = self.password_behind(&link.email, link.asked_by.as_deref()).await?;
        if !link.outlives(password.as_ref()) {
            return Err(dead_link());
        }
        let password_stamp = password.map(|password| stamp_of(&password.hash)).unwrap_or_default();
        Ok(Link { password_stamp, ..link })
    }

    /// That of the account which a link would sign in to or change.
    async fn password_behind(
        &self,
        email: &str,
        asked_by: Option<&str>,
    ) -> Result<Option<PasswordRecord>, Refusal> {
        let owner = self.accounts.account_of_mailbox(&recipient(email)?).await?;
        // Asked for an unknown address too, which so takes as long.
        let id = asked_by.or(owner.as_ref().map(|owner| &*owner.id)).unwrap_or_default();
        Ok(self.accounts.0.directory.password(id).await?)
    }

    pub(in crate::signin) async fn take_link(
        &self,
        purpose: MailPurpose,
        code: &str,
    ) -> Result<(Link, TakenLink<'_>), Refusal> {
        let (key, link) = (purpose.key_of(code), self.peek_link(purpose, code).await?);
        let taken = self.accounts.0.sessions.take_once(&key).await?;
        let (stored, expires_at) = self.if_alive(taken).ok_or_else(dead_link)?;
        Ok((link, TakenLink { accounts: &self.accounts, ticket: Some((key, stored, expires_at)) }))
    }

    pub(in crate::signin) async fn return_to_of_link(&self, code: &str) -> Option<String> {
        Some(self.accounts.0.sessions.peek_once(&key_of_return_to(code)).await.ok()??.0)
    }
}

/// A link that has done nothing yet. It works again if a store fails or the client hangs up.
pub(in crate::signin) struct TakenLink<'a> {
    accounts: &'a Accounts,
    ticket: Option<(String, String, Millis)>,
}

impl TakenLink<'_> {
    pub(in crate::signin) async fn settle(mut self, answer: Answer) -> Answer {
        if answer.as_ref().is_err_and(|refusal| refusal.kind() == RefusalKind::Unavailable)
            && let Some(restoring) = self.put_back()
        {
            drop(tokio::time::timeout(PUT_BACK_WAIT, restoring).await);
        }
        self.ticket = None;
        answer
    }

    /// There is one try: after one whose outcome is unknown, a second could revive a used link.
    fn put_back(&mut self) -> Option<tokio::task::JoinHandle<Result<(), StoreError>>> {
        let ((key, stored, expires_at), accounts) = (self.ticket.take()?, self.accounts.clone());
        let put = async move {
            accounts.0.sessions.put_once(&key, &stored, accounts.now(), expires_at).await
        };
        Some(tokio::runtime::Handle::try_current().ok()?.spawn(put))
    }
}

impl Drop for TakenLink<'_> {
    fn drop(&mut self) {
        self.put_back();
    }
}

pub(in crate::signin) fn dead_link() -> Refusal {
    named_refusal(
        StatusCode::UNAUTHORIZED,
        "link_dead",
        "the link is wrong, used, older than 10 minutes, or from before a reset of the password",
    )
}
