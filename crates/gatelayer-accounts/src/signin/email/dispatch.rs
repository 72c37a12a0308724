//! Sends a mail within the limits, which all processes share.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::{Refusal, RefusalKind};
use gatelayer_support::tasks::within;
use gatelayer_support::throttle::network_of;

use super::{ErasedMailer, Mail, MailPurpose};
use crate::Accounts;
use crate::ids::digest;
use crate::signin::{LIFETIME, SignIn};
use crate::store::Millis;
use crate::time::millis;

/// Something to remember about a link.
pub(super) struct Ticket {
    pub(super) key: String,
    pub(super) value: String,
    pub(super) lifetime: Duration,
}

/// One mail on its way.
pub(super) struct Dispatch {
    pub(super) accounts: Accounts,
    pub(super) ways: SignIn,
    pub(super) mailer: Arc<dyn ErasedMailer>,
    pub(super) client: Option<IpAddr>,
    pub(super) tickets: Vec<Ticket>,
    pub(super) mail: Mail,
}

impl Dispatch {
    pub(super) async fn run(self) -> Result<(), Refusal> {
        let (accounts, mut bookings) = (&self.accounts, Vec::new());
        let sent = async {
            if let Some(client) = self.client.map(|client| network_of(client).to_string()) {
                bookings
                    .push(accounts.book_mail("client", &client, self.ways.mails_per_client).await?);
            }
            // Each purpose has its count, or mails that are of no use could keep a reset from coming.
            let mailbox = match self.mail.purpose() {
                MailPurpose::SignIn => self.mail.to().into(),
                other => format!("{} {}", other.route(), self.mail.to()),
            };
            bookings
                .push(accounts.book_mail("address", &mailbox, self.ways.mails_per_address).await?);
            self.send().await
        };
        let sent = sent.await;
        // Asking for more than an address may get is the client's own doing, and counts against it.
        if sent.as_ref().is_err_and(|refusal| refusal.kind() != RefusalKind::Throttled) {
            accounts.cancel_bookings(bookings).await;
        }
        sent
    }

    async fn send(&self) -> Result<(), Refusal> {
        let now = self.accounts.now();
        for Ticket { key, value, lifetime } in &self.tickets {
            self.accounts.0.sessions.put_once(key, value, now, now + millis(*lifetime)).await?;
        }
        within(self.ways.fetcher.timeout, self.mailer.send_boxed(&self.mail)).await.map_err(
            |cause| {
                Refusal::unavailable("mail_failed")
                    .with_detail("the mail could not be sent")
                    .with_cause(cause)
            },
        )
    }
}

/// One mail's place in a count. It is taken before the mail is sent, or parallel requests would all
/// pass, and given back if the mail is not.
struct Booking {
    key: String,
    until: Millis,
}

impl Accounts {
    /// `what` names the count, and `who` is whose it is.
    async fn book_mail(&self, what: &str, who: &str, limit: u32) -> Result<Booking, Refusal> {
        let (key, now) = (format!("mails:{what}:{}", digest::<16>(who)), self.now());
        let (count, until) = self.0.sessions.count(&key, now, now + millis(LIFETIME)).await?;
        let booking = Booking { key, until };
        if count <= limit.into() {
            return Ok(booking);
        }
        self.cancel_bookings([booking]).await;
        let wait = Duration::from_millis((until - now).try_into().unwrap_or(0));
        Err(Refusal::throttled("too_many_mails", wait)
            .with_detail(format!("over the limit of {limit} mails in 10 minutes per {what}")))
    }

    async fn cancel_bookings(&self, bookings: impl IntoIterator<Item = Booking>) {
        for Booking { key, until } in bookings {
            if let Err(cause) = self.0.sessions.uncount(&key, until).await {
                tracing::warn!(target: "gatelayer", reason = "unsent_mail_counted", %cause, "a mail that was not sent still counts");
            }
        }
    }
}
