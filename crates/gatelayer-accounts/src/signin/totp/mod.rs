//! Codes from an authenticator app as the second factor, with recovery codes.

mod codes;
mod enrolment;
mod second_step;

pub use self::codes::TotpSetup;
pub(super) use self::enrolment::ROUTES;
pub(super) use self::second_step::ROUTES as SECOND_STEP;
use super::SignIn;

impl SignIn {
    /// Lets users turn a second factor on. Those who have are asked for it with or without this.
    pub fn totp(self) -> Self {
        Self { offers_totp: true, ..self }
    }
}
