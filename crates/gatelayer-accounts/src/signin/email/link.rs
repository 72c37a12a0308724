//! Sending a link, and signing in whoever confirms it.

use std::time::Duration;

use gatelayer_core::internal::not_found;
use gatelayer_core::{BodyLimit, Refusal, RefusalKind, Request, Response, StoreError};
use gatelayer_support::posted::read_fields;
use gatelayer_support::tasks::detached;
use http::StatusCode;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Mail;
use super::address::Recipient;
use super::dispatch::{Dispatch, Ticket};
use crate::error::named_refusal;
use crate::html::page;
use crate::ids::{digest, new_secret};
use crate::routes::cookies::Jar;
use crate::routes::navigation::see_other;
use crate::routes::table::Call;
use crate::routes::{Answer, ok};
use crate::sessions::Way;
use crate::signin::hook::Proved;
use crate::signin::{Arrival, ConfirmPage, LIFETIME, MailSentPage, Routes};
use crate::store::Millis;
use crate::users::LoginKind;
use crate::{Account, Accounts, Browser};

/// So that a retry finds the link again, without a stalled store holding the 503 up.
const PUT_BACK_WAIT: Duration = Duration::from_millis(500);
/// For how long "Try again" on a dead link's page knows where the link would have led.
const RETURN_TO_KEPT: Duration = Duration::from_secs(24 * 60 * 60);

/// As it is posted, and as it is stored until its link is used.
#[derive(Serialize, Deserialize)]
struct Challenge {
    email: String,
    #[serde(default)]
    return_to: String,
}

#[derive(Deserialize)]
struct Confirmation {
    code: String,
}

enum Posted<T> {
    Json(T),
    Form(T),
}

/// The store keeps only this, from which the code cannot be had.
fn key_of(code: &str) -> String {
    format!("challenge:{}", digest::<32>(code))
}

fn key_of_return_to(code: &str) -> String {
    format!("return_to:{}", digest::<32>(code))
}

fn recipient(email: &str) -> Result<Recipient, Refusal> {
    Recipient::parse(email).ok_or_else(|| {
        named_refusal(StatusCode::BAD_REQUEST, "email_malformed", "that is not an e-mail address")
    })
}

async fn read_posted<T: DeserializeOwned>(
    request: &Request<'_>,
    limit: BodyLimit,
    field: &str,
) -> Result<Posted<T>, Refusal> {
    let body = request.body(limit).await?;
    let fields = read_fields(&body).ok_or_else(|| {
        Refusal::bad_request("body_malformed")
            .with_detail(format!("send `{field}` once, as a form or JSON"))
    })?;
    Ok(if body.trim_ascii_start().starts_with(b"{") {
        Posted::Json(fields)
    } else {
        Posted::Form(fields)
    })
}

impl Routes {
    /// No account is looked up here, so the answer cannot tell whether there is one.
    pub(in crate::signin) async fn send_link(
        &self,
        Call { request, limit, .. }: Call<'_>,
    ) -> Answer {
        self.count_email_call(request)?;
        let posted = read_posted::<Challenge>(request, limit, "email").await?;
        let (Posted::Json(asked) | Posted::Form(asked)) = &posted;
        let Recipient { typed, address: to } = recipient(&asked.email)?;
        let site = &self.accounts.0.site;
        let challenge =
            Challenge { email: typed, return_to: site.return_to(Some(&asked.return_to)) };
        let code = new_secret()?;
        let value = serde_json::to_string(&challenge).map_err(StoreError::new)?;
        let mut tickets = vec![Ticket { key: key_of(&code), value, lifetime: LIFETIME }];
        if challenge.return_to != site.home() {
            let (key, value) = (key_of_return_to(&code), challenge.return_to.clone());
            tickets.push(Ticket { key, value, lifetime: RETURN_TO_KEPT });
        }
        let link = self.public_url(&format!("challenge/complete?code={code}"));
        let dispatch = Dispatch {
            accounts: self.accounts.clone(),
            ways: self.ways.clone(),
            mailer: self.ways.mailer.clone().ok_or_else(not_found)?,
            client: request.client_address(),
            tickets,
            mail: Mail { to, link, site: self.accounts.issuer().into() },
        };
        // A client who hangs up must not leave a mail counted and unsent.
        detached(dispatch.run()).await?;
        Ok(match posted {
            Posted::Json(_) => Response::json(StatusCode::ACCEPTED, &json!({})),
            Posted::Form(_) => page(
                StatusCode::ACCEPTED,
                self.ways
                    .pages
                    .mail_sent(&MailSentPage { site: self.site_name(), email: challenge.email }),
            ),
        })
    }

    /// Uses nothing up, since mail scanners open links.
    pub(in crate::signin) async fn show_confirmation(
        &self,
        Call { request, .. }: Call<'_>,
    ) -> Answer {
        self.count_email_call(request)?;
        let code = request.query_param("code")?.ok_or_else(dead_link)?.into_owned();
        let stored = self.accounts.0.sessions.peek_once(&key_of(&code)).await?;
        let Challenge { email, .. } =
            serde_json::from_str(&self.if_alive(stored)?.0).map_err(StoreError::new)?;
        let action = self.public_path("challenge/complete");
        let confirm = ConfirmPage { site: self.site_name(), action, code, email: Some(email) };
        Ok(page(StatusCode::OK, self.ways.pages.confirm(&confirm)))
    }

    pub(in crate::signin) async fn confirm(&self, Call { request, limit, .. }: Call<'_>) -> Answer {
        self.count_email_call(request)?;
        let posted = read_posted::<Confirmation>(request, limit, "code").await?;
        let (Posted::Json(given) | Posted::Form(given)) = &posted;
        let key = key_of(&given.code);
        let stored = self.accounts.0.sessions.take_once(&key).await?;
        let (stored, expires_at) = self.if_alive(stored)?;
        let challenge: Challenge = serde_json::from_str(&stored).map_err(StoreError::new)?;

        let mut link =
            TakenLink { accounts: &self.accounts, ticket: Some((key, stored, expires_at)) };
        let answer = self.sign_in_by_mail(&challenge, &posted, request).await;
        if answer.as_ref().is_err_and(|refusal| refusal.kind() == RefusalKind::Unavailable)
            && let Some(restoring) = link.put_back()
        {
            drop(tokio::time::timeout(PUT_BACK_WAIT, restoring).await);
        }
        link.ticket = None;
        answer
    }

    fn if_alive(&self, ticket: Option<(String, Millis)>) -> Result<(String, Millis), Refusal> {
        ticket.filter(|&(_, expires_at)| expires_at > self.accounts.now()).ok_or_else(dead_link)
    }

    pub(in crate::signin) async fn return_to_of_link(&self, code: &str) -> Option<String> {
        Some(self.accounts.0.sessions.peek_once(&key_of_return_to(code)).await.ok()??.0)
    }

    async fn account_of(&self, recipient: &Recipient) -> Result<Account, Refusal> {
        let (address, mut account): (&str, _) = (recipient.address.as_ref(), None);
        for spelling in recipient.spellings() {
            if account.is_none() {
                let login = LoginKind::Email.login(&spelling)?;
                account = self.accounts.0.directory.account_by_login(&login).await?;
            }
        }
        let arrival = Arrival { account, proof: Proved::Mailbox(address.into()) };
        self.admit(arrival, LoginKind::Email.login(address)?, None).await
    }

    async fn sign_in_by_mail(
        &self,
        challenge: &Challenge,
        posted: &Posted<Confirmation>,
        request: &Request<'_>,
    ) -> Answer {
        let account = self.account_of(&recipient(&challenge.email)?).await?;
        let response = match posted {
            Posted::Json(_) => ok(&json!({ "user": account })),
            Posted::Form(_) => see_other(&challenge.return_to),
        };
        let (_, jar) = Jar::beside(&self.accounts, &response)
            .sign_in(&Browser::of(request), account, Way::Email)
            .await?;
        Ok(jar.onto(response))
    }
}

/// A link that has signed nobody in yet. It works again if a store fails or the client hangs up.
struct TakenLink<'a> {
    accounts: &'a Accounts,
    ticket: Option<(String, String, Millis)>,
}

impl TakenLink<'_> {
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

fn dead_link() -> Refusal {
    named_refusal(
        StatusCode::UNAUTHORIZED,
        "link_dead",
        "the link is wrong, used or older than 10 minutes",
    )
}
