//! Which sign-in route a request is for, and what the routes share.

use std::fmt;

use gatelayer_core::internal::not_found;
use gatelayer_core::{BodyLimit, Demand, Refusal, Request, Response, SetupError};
use gatelayer_guards::jwt::JwtToken;
use gatelayer_guards::password::Passwords;
use http::StatusCode;

use super::providers::{Connection, STATE_TYPE, is_fit_id};
use super::{MailPurpose, SignIn, SignInPage, Table};
use crate::html::page;
use crate::routes::Answer;
use crate::routes::manual::Outline;
use crate::routes::rate_limit::{Client, RateLimit};
use crate::routes::table::dispatch;
use crate::store::Millis;
use crate::tokens::private_tokens;
use crate::{Accounts, Login};

pub(crate) struct Routes {
    pub(super) accounts: Accounts,
    pub(super) ways: SignIn,
    pub(super) state_tokens: JwtToken,
    pub(super) passwords: Option<Passwords>,
    pub(super) starts: RateLimit,
    pub(super) callbacks: RateLimit,
    other_calls: RateLimit,
    connections: Vec<Connection>,
    tables: Vec<Table>,
}

impl fmt::Debug for Routes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.tables.iter().flat_map(|table| table.routes)).finish()
    }
}

impl Routes {
    pub(super) fn new(accounts: Accounts, mut ways: SignIn) -> Result<Self, SetupError> {
        let clock = &accounts.0.settings.clock;
        let connect = |provider| Connection::new(provider, ways.fetcher.clone(), clock.clone());
        let connections = std::mem::take(&mut ways.providers).into_iter().map(connect);
        #[cfg(feature = "password-signin")]
        let passwords =
            ways.password_throttle.clone().map(|it| super::passwords::checker(&accounts, it));
        #[cfg(not(feature = "password-signin"))]
        let passwords = None;
        let routes = Self {
            connections: connections.collect::<Result<_, _>>()?,
            state_tokens: private_tokens(&accounts.0.keys, STATE_TYPE, clock),
            starts: RateLimit::new(ways.attempts_per_client, "sign-ins"),
            callbacks: RateLimit::new(ways.attempts_per_client, "callbacks"),
            other_calls: RateLimit::new(ways.attempts_per_client, "requests"),
            tables: ways.tables().into_iter().filter(|table| table.is_on).collect(),
            passwords,
            accounts,
            ways,
        };
        routes.check().map(|()| routes)
    }

    fn check(&self) -> Result<(), SetupError> {
        let (ways, ids) = (&self.ways, Vec::from_iter(self.providers().map(|(id, ..)| id)));
        if let Some(id) = ids.iter().find(|&id| ids.iter().filter(|&it| it == id).count() > 1) {
            return Err(SetupError::new(format!("two providers have the id {id:?}")));
        }
        if !ids.iter().all(|id| is_fit_id(id)) {
            return Err(SetupError::new(
                "a way's id has 1 to 64 ASCII letters, digits, `-` and `_`",
            ));
        }
        if self.passwords.is_some() && ways.mailer_for(MailPurpose::SetPassword).is_none() {
            return Err(SetupError::new(
                "passwords need a mailer, whose `has_words_for` is true of `MailPurpose::SetPassword`",
            ));
        }
        if self.passwords.is_some() && self.accounts.0.settings.passwords.is_some() {
            tracing::warn!(
                target: "gatelayer",
                reason = "two_kinds_of_password",
                remedy = "use one of the two, or give each user's account its address with `add_address`",
                "`passwords` neither checks nor resets the passwords of `password_users`; one of them who \
                 asks for a reset is refused if their name is that address, and else gets a second account"
            );
        }
        #[cfg(feature = "user-keys")]
        if ways.offers_keys {
            drop(self.accounts.user_key()?);
        }
        #[cfg(feature = "passkeys")]
        ways.check_passkeys(&self.accounts.0.site)?;
        if !self.has_ways() && !ways.has_account_page() {
            return Err(SetupError::new("sign-in needs a provider or a mailer"));
        }
        Ok(())
    }

    /// Whether the sign-in page has anything to show.
    pub(crate) fn has_ways(&self) -> bool {
        self.providers().next().is_some()
            || self.ways.offers_mailed_links()
            || self.passwords.is_some()
            || self.ways.offers_passkeys
    }

    pub(crate) fn outlines<'a>(&'a self, token: &'a Demand) -> impl Iterator<Item = Outline> + 'a {
        let routes = self.tables.iter().flat_map(|table| table.routes);
        routes.map(|route| route.outline(|needs| needs.given(token)))
    }

    pub(crate) async fn answer(
        &self,
        path: &[&str],
        request: &Request<'_>,
        limit: BodyLimit,
    ) -> Answer {
        for &Table { routes, errand, .. } in &self.tables {
            match dispatch(routes, self, path, request, limit).await {
                Some(Err(refusal)) => {
                    return Err(self.as_page(refusal, errand, request, limit).await);
                }
                Some(answer) => return answer,
                None => {}
            }
        }
        Err(self.for_people(not_found(), request, limit).await)
    }

    pub(super) fn count_call(&self, request: &Request<'_>) -> Result<(), Refusal> {
        self.count(&self.other_calls, request)
    }

    pub(super) fn count(&self, limit: &RateLimit, request: &Request<'_>) -> Result<(), Refusal> {
        // One count for all clients would let any of them lock the others out.
        match request.client_address() {
            None => Ok(()),
            address => limit.count(Client::at(address), self.accounts.now()),
        }
    }

    /// A route's path as the browser sees it.
    pub(super) fn public_path(&self, route: &str) -> String {
        format!("{}/{route}", self.accounts.0.site.public_prefix)
    }

    pub(super) fn public_url(&self, route: &str) -> String {
        format!("{}{}/{route}", self.accounts.issuer(), self.accounts.0.site.prefix)
    }

    pub(super) fn connection(&self, id: &str) -> Result<&Connection, Refusal> {
        self.connections.iter().find(|connection| connection.id() == id).ok_or_else(not_found)
    }

    pub(super) fn connection_of(&self, login: &Login) -> Option<&Connection> {
        self.connections.iter().find(|connection| connection.stores_under(&login.issuer))
    }

    /// The id, the label and the first route of each provider, and of each way of the application's own.
    pub(super) fn providers(&self) -> impl Iterator<Item = (&str, &str, &'static str)> {
        let own = self.ways.own_ways.iter().map(|way| (&*way.id, &*way.label, "signin/own"));
        self.connections.iter().map(|it| (it.id(), it.label(), "signin/start")).chain(own)
    }

    /// The store gives out what works once with its expiry, and does not judge that itself.
    pub(super) fn if_alive(&self, ticket: Option<(String, Millis)>) -> Option<(String, Millis)> {
        ticket.filter(|&(_, expires_at)| expires_at > self.accounts.now())
    }

    pub(super) fn site_name(&self) -> String {
        self.ways.site_name.as_ref().unwrap_or(&self.accounts.0.site.host).clone()
    }

    /// `query` is passed on to the providers.
    pub(crate) fn show_ways(&self, return_to: &str, query: &str) -> Response {
        let link =
            |route: &str| self.accounts.0.site.link_with(&self.public_path(route), return_to);
        let mut ways = SignInPage::new(return_to).with_site(self.site_name());
        for (id, label, route) in self.providers() {
            ways = ways.with_provider(label, link(&format!("{route}/{id}{query}")));
        }
        if self.ways.offers_mailed_links() {
            ways = ways.with_email_action(self.public_path("challenge"));
        }
        if self.passwords.is_some() {
            ways = ways.with_password(self.public_path("password/login"), link("password/request"));
        }
        if self.ways.offers_passkeys {
            ways = ways
                .with_passkey(self.public_path("passkeys/signin"), self.public_path("passkeys.js"));
        }
        match ways.only_provider() {
            Some(url) => Response::redirect(url),
            None => page(StatusCode::OK, self.ways.pages.sign_in(&ways)),
        }
    }
}
