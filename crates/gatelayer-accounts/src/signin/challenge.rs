//! Sign-in by a link in an e-mail.

use std::time::Duration;

use gatelayer_core::{BodyLimit, Refusal, Request, Response, StoreError};
use gatelayer_guards::internal::{read_fields, within};
use gatelayer_guards::throttle::network_of;
use http::StatusCode;
use lettre::Address;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::mailer::ErasedMailer;
use super::routes::{Routes, local_path, page};
use super::{ConfirmPage, LIFETIME, Mail, MailSentPage};
use crate::accounts::{LoginKind, digest, millis, new_secret};
use crate::error::named_refusal;
use crate::routes::{Answer, ok};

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

/// The mail goes to this spelling, so whoever gets it does own the account's address.
fn normalized(email: &str) -> Result<Address, Refusal> {
    let email = email.trim().to_lowercase();
    // Quoted names and literal domains would give one mailbox endless spellings.
    let is_odd = |c: char| c.is_control() || c.is_whitespace() || "\"<>()[],;:\\".contains(c);
    let address = Some(email)
        .filter(|email| email.len() <= 254 && !email.contains(is_odd))
        .and_then(|e| e.parse().ok());
    address.ok_or_else(|| {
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
    pub(super) async fn send_link(
        &self,
        mailer: &dyn ErasedMailer,
        request: &Request<'_>,
        limit: BodyLimit,
    ) -> Answer {
        let posted = read_posted::<Challenge>(request, limit, "email").await?;
        let (Posted::Json(asked) | Posted::Form(asked)) = &posted;
        let to = normalized(&asked.email)?;
        if let Some(client) = request.client_address() {
            self.count_mail("client", &network_of(client).to_string(), self.ways.mails_per_client)
                .await?;
        }
        self.count_mail("address", to.as_ref(), self.ways.mails_per_address).await?;

        let challenge = Challenge {
            email: to.to_string(),
            return_to: local_path(Some(&asked.return_to)).into(),
        };
        let (code, now) = (new_secret()?, self.accounts.now());
        let stored = serde_json::to_string(&challenge).map_err(StoreError::new)?;
        self.accounts
            .0
            .sessions
            .put_once(&key_of(&code), &stored, now, now + millis(LIFETIME))
            .await?;

        let link = self.public_url(&format!("challenge/complete?code={code}"));
        let mail = Mail { to, link, site: self.accounts.issuer().into() };
        within(self.ways.fetcher.timeout, mailer.send_boxed(&mail)).await.map_err(|cause| {
            Refusal::unavailable("mail_failed")
                .with_detail("the mail could not be sent")
                .with_cause(cause)
        })?;
        Ok(match posted {
            Posted::Json(_) => Response::json(StatusCode::ACCEPTED, &json!({})),
            Posted::Form(_) => page(
                StatusCode::ACCEPTED,
                self.ways.pages.mail_sent(&MailSentPage { email: challenge.email }),
            ),
        })
    }

    /// Uses nothing up, since mail scanners open links.
    pub(super) async fn show_confirmation(&self, request: &Request<'_>) -> Answer {
        let code = request.query_param("code")?.ok_or_else(dead_link)?.into_owned();
        let stored = self.accounts.0.sessions.peek_once(&key_of(&code)).await?;
        let email = stored
            .and_then(|stored| serde_json::from_str::<Challenge>(&stored).ok())
            .map(|c| c.email);
        let confirm = ConfirmPage { action: self.public_path("challenge/complete"), code, email };
        Ok(page(StatusCode::OK, self.ways.pages.confirm(&confirm)))
    }

    pub(super) async fn confirm(&self, request: &Request<'_>, limit: BodyLimit) -> Answer {
        let posted = read_posted::<Confirmation>(request, limit, "code").await?;
        let (Posted::Json(given) | Posted::Form(given)) = &posted;
        let stored = self.accounts.0.sessions.take_once(&key_of(&given.code)).await?;
        let (stored, _) = stored
            .filter(|&(_, expires_at)| expires_at > self.accounts.now())
            .ok_or_else(dead_link)?;
        let challenge: Challenge = serde_json::from_str(&stored).map_err(StoreError::new)?;

        let account =
            self.accounts.find_or_create(LoginKind::Email.login(&challenge.email)?, None).await?;
        let (refreshed, jar) = self.accounts.sign_in_browser(request, account).await?;
        Ok(jar.onto(match posted {
            Posted::Json(_) => ok(&json!({ "user": refreshed.caller.account })),
            Posted::Form(_) => {
                Response::redirect(&challenge.return_to).with_status(StatusCode::SEE_OTHER)
            }
        }))
    }

    async fn count_mail(&self, what: &str, who: &str, limit: u32) -> Result<(), Refusal> {
        let (key, now) = (format!("mails:{what}:{}", digest::<16>(who)), self.accounts.now());
        let (count, until) =
            self.accounts.0.sessions.count(&key, now, now + millis(LIFETIME)).await?;
        if count <= limit.into() {
            return Ok(());
        }
        let wait = Duration::from_millis((until - now).try_into().unwrap_or(0));
        Err(Refusal::throttled("too_many_mails", wait)
            .with_detail(format!("over the limit of {limit} mails in 10 minutes per {what}")))
    }
}

fn dead_link() -> Refusal {
    named_refusal(
        StatusCode::UNAUTHORIZED,
        "link_dead",
        "the link is wrong, used or older than 10 minutes",
    )
}
