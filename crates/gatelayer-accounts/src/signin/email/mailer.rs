use std::error::Error;
use std::fmt;

use gatelayer_core::internal::BoxFuture;
use gatelayer_core::{SetupError, StoreError, opaque_debug};
use lettre::message::header::{ContentTransferEncoding, ContentType};
use lettre::message::{Body, Mailbox};
use lettre::{Address, Message};

use super::address::Recipient;

/// Delivers links: to sign in, and for whatever else it [has words](Self::has_words_for).
pub trait Mailer: Send + Sync + 'static {
    /// Sends the mail. An error gives 503 and is logged, so it must not hold the link. It says
    /// that no mail went out: the link is void, and the mail counts against no address.
    fn send(&self, mail: &Mail) -> impl Future<Output = Result<(), StoreError>> + Send;

    /// Whether [`send`](Self::send) words a mail of this purpose rightly. It is given no other, so a
    /// reset never goes out as a sign-in. If it uses [`Mail::subject`] and [`Mail::text`], say `true`.
    fn has_words_for(&self, purpose: MailPurpose) -> bool {
        purpose == MailPurpose::SignIn
    }
}

/// What the link in a [`Mail`] does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MailPurpose {
    /// It signs in.
    SignIn,
    /// It sets a password, to sign up or as a reset. The mail must fit both.
    SetPassword,
    /// It adds the address to the account that asked.
    AddAddress,
}

pub(in crate::signin) trait ErasedMailer: Send + Sync {
    fn send_boxed<'a>(&'a self, mail: &'a Mail) -> BoxFuture<'a, Result<(), StoreError>>;
    fn may_send(&self, purpose: MailPurpose) -> bool;
}

impl<M: Mailer> ErasedMailer for M {
    fn send_boxed<'a>(&'a self, mail: &'a Mail) -> BoxFuture<'a, Result<(), StoreError>> {
        Box::pin(self.send(mail))
    }

    fn may_send(&self, purpose: MailPurpose) -> bool {
        self.has_words_for(purpose)
    }
}

/// The source of a mailer's error after which the mail may be on its way all the same.
#[derive(Debug)]
pub(super) struct Unacknowledged;

impl Unacknowledged {
    pub(super) fn is_behind(error: &StoreError) -> bool {
        error.source().is_some_and(<dyn Error>::is::<Self>)
    }
}

impl fmt::Display for Unacknowledged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the mail may have gone")
    }
}

impl Error for Unacknowledged {}

/// A mail with a link. Nothing in it but the address comes from the request.
pub struct Mail {
    pub(super) to: Address,
    pub(super) link: String,
    pub(super) site: String,
    pub(super) purpose: MailPurpose,
}

opaque_debug!(Mail);

impl Mail {
    /// A mail as sign-in makes it for the site at `public_url`, to try a [`Mailer`] on.
    ///
    /// # Errors
    /// If `to` is not an e-mail address.
    pub fn new(
        to: &str,
        link: impl Into<String>,
        public_url: impl Into<String>,
    ) -> Result<Self, SetupError> {
        let to = Recipient::parse(to).map(|recipient| recipient.address);
        let to = to.ok_or_else(|| SetupError::new("the recipient is not an e-mail address"))?;
        Ok(Self { to, link: link.into(), site: public_url.into(), purpose: MailPurpose::SignIn })
    }

    /// Makes it a mail for something else than a sign-in.
    #[must_use]
    pub fn with_purpose(self, purpose: MailPurpose) -> Self {
        Self { purpose, ..self }
    }

    /// What the link does.
    pub fn purpose(&self) -> MailPurpose {
        self.purpose
    }

    /// The address, trimmed, in lower case, and with its domain in Punycode.
    pub fn to(&self) -> &str {
        self.to.as_ref()
    }

    /// The link, which is a credential.
    pub fn link(&self) -> &str {
        &self.link
    }

    /// The default subject.
    pub fn subject(&self) -> String {
        let words = match self.purpose {
            MailPurpose::SignIn => "Sign in to",
            MailPurpose::SetPassword => "Choose your password for",
            MailPurpose::AddAddress => "Add this address to your account at",
        };
        format!("{words} {}", self.site)
    }

    /// The default text.
    pub fn text(&self) -> String {
        let deed = match self.purpose {
            MailPurpose::SignIn => "sign in",
            MailPurpose::SetPassword => {
                "choose a password, for a new account or in place of your old one"
            }
            MailPurpose::AddAddress => "add this address to your account",
        };
        format!(
            "Open this link to {deed}. It works once, for 10 minutes.\n\n{}\n\n\
             If you did not ask for it, ignore this mail.\n",
            self.link
        )
    }

    pub(super) fn message(&self, from: &Mailbox) -> Result<Message, StoreError> {
        // The text is ASCII. lettre would still encode its long line, and so break the link for
        // anyone who reads the file.
        let text = self.text().replace('\n', "\r\n").into_bytes();
        Message::builder()
            .from(from.clone())
            .to(Mailbox::new(None, self.to.clone()))
            .subject(self.subject())
            .message_id(Some(format!(
                "<{}@{}>",
                gatelayer_support::random::hex::<16>()?,
                from.email.domain()
            )))
            .header(ContentType::TEXT_PLAIN)
            .body(Body::dangerous_pre_encoded(text, ContentTransferEncoding::SevenBit))
            .map_err(StoreError::new)
    }
}

pub(super) fn sender(from: &str) -> Result<Mailbox, SetupError> {
    from.parse()
        .map_err(|_| SetupError::new("the sender must look like `Notes <notes@example.com>`"))
}
