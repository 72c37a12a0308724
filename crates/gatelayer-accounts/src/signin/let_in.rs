//! How every way in ends.

use gatelayer_core::Request;
use serde_json::json;

use super::{Routes, Sender};
use crate::routes::cookies::Jar;
use crate::routes::navigation::see_other;
use crate::routes::{Answer, ok};
use crate::sessions::Way;
use crate::{Account, Browser};

/// Where a sign-in leads.
#[derive(Clone, Copy)]
pub(super) struct Onwards<'a> {
    pub(super) sender: Sender,
    /// As the client gave it.
    pub(super) return_to: &'a str,
}

impl Routes {
    /// Starts the browser's session, or asks for the second factor.
    pub(super) async fn let_in(
        &self,
        request: &Request<'_>,
        account: Account,
        way: Way<'_>,
        Onwards { sender, return_to }: Onwards<'_>,
    ) -> Answer {
        let response = match sender {
            Sender::Script => ok(&json!({ "user": account })),
            Sender::Form => see_other(&self.accounts.0.site.return_to(Some(return_to))),
        };
        let mut browser = Browser::of(request).returning_to(return_to);
        browser.wants_page = sender == Sender::Form;
        let jar = Jar::beside(&self.accounts, &response).clear_held_sign_in(&browser);
        Ok(jar.sign_in(&browser, account, way).await?.1.onto(response))
    }
}
