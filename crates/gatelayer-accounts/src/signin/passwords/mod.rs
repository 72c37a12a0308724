//! Passwords, which are chosen by whoever has the account's mailbox.

mod routes;
mod stored;

use gatelayer_guards::throttle::Throttle;

pub(super) use self::routes::{CHOICE, LOGIN};
pub(super) use self::stored::checker;
use super::SignIn;

impl SignIn {
    /// Adds sign-up, sign-in and reset by an e-mail address and a password. It needs a
    /// [mailer](Self::mailer) that [has words](super::Mailer::has_words_for) for the mail.
    pub fn passwords(self) -> Self {
        self.passwords_throttled_by(Throttle::default())
    }

    /// The same with another throttle on wrong passwords, such as one that processes share.
    pub fn passwords_throttled_by(self, throttle: impl Into<Throttle>) -> Self {
        Self { password_throttle: Some(throttle.into()), ..self }
    }
}
