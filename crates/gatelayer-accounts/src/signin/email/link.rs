//! Signing in whoever confirms a link.

use gatelayer_core::{Refusal, Request, Response};
use http::StatusCode;
use serde::Deserialize;
use serde_json::json;

use super::{Link, LinkRequest, MailPurpose, Recipient, dead_link, recipient};
use crate::html::page;
use crate::routes::Answer;
use crate::routes::manual::{Needs, ends_in, gives};
use crate::routes::schemas::{object, signed_in, text};
use crate::routes::table::{Call, Route, routes};
use crate::sessions::Way;
use crate::signin::{ConfirmPage, MailSentPage, Onwards, Proved, Routes, Sender};
use crate::users::LoginKind;
use crate::{Account, AccountChange, AccountError, Accounts};

pub(in crate::signin) const ROUTES: &[Route<Routes>] = routes! {
    POST "/challenge" => send_link, "Sends a link by e-mail",
        ends_in(202).takes(object([("email", text()), ("return_to?", text())])).or(&[403, 429]).needs(Needs::Nothing);
    GET "/challenge/complete" => show_confirmation, "The page that the link opens",
        ends_in(200).query(&["code"]).or(&[429]).needs(Needs::Proof("a link's code"));
    POST "/challenge/complete" => confirm, "Signs in with the link's code",
        gives(200, signed_in()).takes(object([("code", text())])).or(&[303, 403, 429]).needs(Needs::Proof("a link's code"));
};

const PASSWORD_USER: AccountError = AccountError::Conflict(
    "password_user_exists",
    "that address already has a login at this site, whose password cannot be reset here",
);

#[derive(Deserialize)]
pub(in crate::signin) struct PostedCode {
    pub(in crate::signin) code: String,
}

async fn send_link(routes: &Routes, call: Call<'_>) -> Answer {
    routes.count_call(call.request)?;
    let asked: LinkRequest = call.fields("`email`").await?;
    let link = routes.mail_link(call.request, MailPurpose::SignIn, &asked, None).await?;
    routes.link_is_sent(call, link, MailPurpose::SignIn).await
}

async fn show_confirmation(routes: &Routes, call: Call<'_>) -> Answer {
    routes.count_call(call.request)?;
    let (_, confirm) = routes.opened_link(call.request, MailPurpose::SignIn).await?;
    Ok(page(StatusCode::OK, routes.ways.pages.confirm(&confirm)))
}

async fn confirm(routes: &Routes, call: Call<'_>) -> Answer {
    routes.count_call(call.request)?;
    let (PostedCode { code }, sender) = (call.fields("`code`").await?, call.sender().await?);
    let (link, taken) = routes.take_link(MailPurpose::SignIn, &code).await?;
    let sign_in = async {
        let way = Way::Email { stamp: &link.password_stamp };
        let account = routes.admit_mailbox(&link, way).await?;
        let onwards = Onwards { sender, return_to: &link.return_to };
        routes.let_in(call.request, account, way, onwards).await
    };
    taken.settle(sign_in.await).await
}

impl Accounts {
    /// The account that has this e-mail address. It is made if there is none, so that it can be given
    /// a role or a password before its first sign-in.
    ///
    /// # Errors
    /// [`AccountError::Malformed`].
    pub async fn email_account(&self, email: &str) -> Result<Account, AccountError> {
        let recipient = Recipient::of(email)?;
        if let Some(known) = self.account_of_mailbox(&recipient).await? {
            return Ok(known);
        }
        self.find_or_create(recipient.login()?, &AccountChange::new()).await
    }

    pub(in crate::signin) async fn account_of_mailbox(
        &self,
        recipient: &Recipient,
    ) -> Result<Option<Account>, AccountError> {
        for spelling in recipient.spellings() {
            let login = LoginKind::Email.login(&spelling)?;
            if let Some(account) = self.0.directory.account_by_login(&login).await? {
                return Ok(Some(account));
            }
        }
        Ok(None)
    }
}

impl Routes {
    pub(in crate::signin) async fn link_is_sent(
        &self,
        call: Call<'_>,
        link: Link,
        purpose: MailPurpose,
    ) -> Answer {
        let (sent, pages) =
            (MailSentPage { site: self.site_name(), email: link.email }, &self.ways.pages);
        Ok(match (call.sender().await?, purpose) {
            (Sender::Script, _) => Response::json(StatusCode::ACCEPTED, &json!({})),
            (Sender::Form, MailPurpose::SignIn) => {
                page(StatusCode::ACCEPTED, pages.mail_sent(&sent))
            }
            (Sender::Form, _) => page(StatusCode::ACCEPTED, pages.other_mail_sent(&sent)),
        })
    }

    /// The link whose code is in the query, and its page.
    pub(in crate::signin) async fn opened_link(
        &self,
        request: &Request<'_>,
        purpose: MailPurpose,
    ) -> Result<(Link, ConfirmPage), Refusal> {
        let code = request.query_param("code")?.ok_or_else(dead_link)?.into_owned();
        let link = self.peek_link(purpose, &code).await?;
        let (action, email) = (self.public_path(purpose.route()), Some(link.email.clone()));
        Ok((link, ConfirmPage { site: self.site_name(), action, code, email }))
    }

    /// The account of a mailbox that was just proved. It is made if there is none.
    pub(in crate::signin) async fn admit_mailbox(
        &self,
        link: &Link,
        way: Way<'_>,
    ) -> Result<Account, Refusal> {
        let recipient = &recipient(&link.email)?;
        let proof = Proved::Mailbox(recipient.address.to_string());
        match self.accounts.account_of_mailbox(recipient).await? {
            Some(account) => self.admit_known(account, way, proof).await,
            None if self.names_a_password_user(link).await? => Err(PASSWORD_USER.into()),
            None => self.admit_new(recipient.login()?, None, way, proof).await,
        }
    }

    /// Where the page has a form for passwords, such a user would take it for theirs, and by a reset
    /// end up in a second, empty account. Nothing says that the mailbox is theirs, so it is not joined.
    async fn names_a_password_user(&self, link: &Link) -> Result<bool, Refusal> {
        if self.passwords.is_some() {
            for name in recipient(&link.email)?.spellings().into_iter().chain(link.as_typed.clone())
            {
                if self.accounts.is_password_user(&name).await? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}
