//! Sends a mail within the limits, which all processes share.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::{Refusal, RefusalKind, StoreError};
use gatelayer_support::throttle::network_of;
use tokio::time::timeout;

use super::mailer::Unacknowledged;
use super::{ErasedMailer, Mail, MailPurpose};
use crate::Accounts;
use crate::ids::digest;
use crate::signin::counts::Counted;
use crate::signin::{LIFETIME, SignIn};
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
        let (ways, mut bookings) = (&self.ways, Vec::new());
        let ready = async {
            if let Some(client) = self.client.map(|client| network_of(client).to_string()) {
                // This is never given back, or a relay that refuses would leave a client no limit.
                let attempts = ways.mails_per_client.saturating_mul(2);
                self.book("attempts", "attempts to mail", &client, attempts).await?;
                bookings.push(
                    self.book("client", "mails per client", &client, ways.mails_per_client).await?,
                );
            }
            // Each purpose has its count, or mails that are of no use could keep a reset from coming.
            let mailbox = match self.mail.purpose() {
                MailPurpose::SignIn => self.mail.to().into(),
                other => format!("{} {}", other.route(), self.mail.to()),
            };
            bookings.push(
                self.book("address", "mails per address", &mailbox, ways.mails_per_address).await?,
            );
            let (now, store) = (self.accounts.now(), &self.accounts.0.sessions);
            for Ticket { key, value, lifetime } in &self.tickets {
                store.put_once(key, value, now, now + millis(*lifetime)).await?;
            }
            Ok::<_, Refusal>(())
        };
        if let Err(refusal) = ready.await {
            // Asking for more than an address may get is the client's own doing, and counts against it.
            if refusal.kind() != RefusalKind::Throttled {
                self.cancel(&bookings).await;
            }
            return Err(refusal);
        }
        let cause = match timeout(ways.fetcher.timeout, self.mailer.send_boxed(&self.mail)).await {
            Ok(Ok(())) => return Ok(()),
            // If it may have gone, it counts and its link works.
            Err(_) => StoreError::new("the mailer did not answer in time"),
            Ok(Err(cause)) if Unacknowledged::is_behind(&cause) => cause,
            Ok(Err(cause)) => {
                self.cancel(&bookings).await;
                self.drop_tickets().await;
                cause
            }
        };
        Err(Refusal::unavailable("mail_failed")
            .with_detail("the mail could not be sent")
            .with_cause(cause))
    }

    /// A mail's place in a count. It is taken before the mail is sent, or parallel requests would all
    /// pass. `who` is whose count it is, and `what` words it for them.
    async fn book(
        &self,
        name: &str,
        what: &str,
        who: &str,
        limit: u32,
    ) -> Result<Counted, Refusal> {
        let key = format!("mails:{name}:{}", digest::<16>(who));
        let booking = self.accounts.count(key, LIFETIME).await?;
        if booking.place <= limit.into() {
            return Ok(booking);
        }
        let refusal = Refusal::throttled("too_many_mails", booking.wait)
            .with_detail(format!("over the limit of {limit} {what} in 10 minutes"));
        self.cancel(&[booking]).await;
        Err(refusal)
    }

    async fn cancel(&self, bookings: &[Counted]) {
        for booking in bookings {
            if let Err(cause) = self.accounts.uncount(booking).await {
                tracing::warn!(target: "gatelayer", reason = "unsent_mail_counted", %cause, "a mail that was not sent still counts");
            }
        }
    }

    /// Any that stay expire.
    async fn drop_tickets(&self) {
        for Ticket { key, .. } in &self.tickets {
            drop(self.accounts.0.sessions.take_once(key).await);
        }
    }
}
