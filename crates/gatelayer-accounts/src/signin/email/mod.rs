//! Links in mails, and sign-in by one.

mod address;
mod dispatch;
mod folder;
mod link;
mod mailer;
mod smtp;
mod tickets;

pub(super) use address::Recipient;
pub use folder::FolderMailer;
pub(super) use link::{PostedCode, ROUTES};
pub(super) use mailer::ErasedMailer;
pub use mailer::{Mail, MailPurpose, Mailer};
pub use smtp::SmtpMailer;
pub(super) use tickets::{Link, LinkRequest, dead_link, recipient};
