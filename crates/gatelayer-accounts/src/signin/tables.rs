//! Which routes there are, for the ways that are turned on.

use super::{Routes, SignIn, account_page, email, own_way, providers};
use crate::routes::table::Route;

/// What a table's routes are for, and so how their failures are shown.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Errand {
    SignIn,
    Change,
}

#[derive(Clone, Copy)]
pub(super) struct Table {
    pub(super) routes: &'static [Route<Routes>],
    pub(super) is_on: bool,
    pub(super) errand: Errand,
}

impl SignIn {
    pub(super) fn has_account_page(&self) -> bool {
        let offers = [self.offers_totp, self.offers_passkeys, self.offers_links, self.offers_keys];
        self.password_throttle.is_some() || offers.contains(&true)
    }

    /// Also those that are off.
    pub(super) fn tables(&self) -> Vec<Table> {
        let sign_in = |routes, is_on| Table { routes, is_on, errand: Errand::SignIn };
        let change = |routes, is_on| Table { routes, is_on, errand: Errand::Change };
        vec![
            sign_in(providers::ROUTES, true),
            sign_in(email::ROUTES, self.offers_mailed_links()),
            sign_in(own_way::ROUTES, !self.own_ways.is_empty()),
            change(account_page::ROUTES, self.has_account_page()),
            #[cfg(feature = "password-signin")]
            sign_in(super::passwords::LOGIN, self.password_throttle.is_some()),
            #[cfg(feature = "password-signin")]
            change(super::passwords::CHOICE, self.password_throttle.is_some()),
            // Whoever has a factor must be able to give it, even where no new one is offered.
            #[cfg(feature = "totp")]
            sign_in(super::totp::SECOND_STEP, true),
            #[cfg(feature = "totp")]
            change(super::totp::ROUTES, self.offers_totp),
            #[cfg(feature = "passkeys")]
            sign_in(super::passkeys::SIGN_IN, self.offers_passkeys),
            #[cfg(feature = "passkeys")]
            change(super::passkeys::REGISTRATION, self.offers_passkeys),
            #[cfg(feature = "linked-logins")]
            change(super::linked_logins::ROUTES, self.offers_links),
            #[cfg(feature = "user-keys")]
            change(super::user_keys::ROUTES, self.offers_keys),
        ]
    }
}
