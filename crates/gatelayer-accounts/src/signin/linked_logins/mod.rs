//! Further logins of an account. One is added by its owner, and never because two look alike.

mod manage;
mod routes;

pub(super) use self::routes::ROUTES;
use super::SignIn;

impl SignIn {
    /// Lets a signed-in user add another provider or e-mail address to their account, and remove one.
    /// Whoever leaves your provider can then still come in by another login, unless the
    /// [hook](Self::on_sign_in) refuses it.
    pub fn linked_logins(self) -> Self {
        Self { offers_links: true, ..self }
    }
}
