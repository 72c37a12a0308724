//! Which sign-in route a request is for, and what the routes share.

use std::fmt;

use gatelayer_core::internal::not_found;
use gatelayer_core::{BodyLimit, Demand, Refusal, Request, Response, SetupError};
use gatelayer_guards::jwt::JwtToken;
use gatelayer_support::posted::method_not_allowed;
use http::{Method, StatusCode};

use super::providers::{Connection, STATE_TYPE};
use super::{SignIn, SignInPage};
use crate::Accounts;
use crate::html::page;
use crate::routes::Answer;
use crate::routes::manual::{Manual, Needs, Outline, ends_in, gives};
use crate::routes::rate_limit::{Client, RateLimit};
use crate::routes::schemas::{account, object, text};
use crate::routes::table::{Call, Route, dispatch, routes};
use crate::tokens::private_tokens;

const WAYS: &[Route<Routes>] = routes! {
    GET "/signin/start/{provider}" => Routes::leave_for_provider, "Sends the browser to a provider",
        ends_in(302).query(&["return_to"]).or(&[404, 429]).needs(Needs::Nothing);
    GET "/signin/complete/{provider}" => Routes::take_callback, "A provider's callback",
        callback();
    GET "/complete/{provider}" => Routes::take_callback, "The same, at a shorter path",
        callback();
};

const BY_EMAIL: &[Route<Routes>] = routes! {
    POST "/challenge" => Routes::send_link, "Sends a link by e-mail",
        ends_in(202).takes(object([("email", text()), ("return_to?", text())])).or(&[403, 429]).needs(Needs::Nothing);
    GET "/challenge/complete" => Routes::show_confirmation, "The page that the link opens",
        ends_in(200).query(&["code"]).or(&[429]).needs(Needs::Proof("a link's code"));
    POST "/challenge/complete" => Routes::confirm, "Signs in with the link's code",
        gives(200, object([("user", account())])).takes(object([("code", text())])).or(&[303, 403, 429]).needs(Needs::Proof("a link's code"));
};

fn callback() -> Manual {
    ends_in(302)
        .query(&["code", "state"])
        .or(&[400, 404, 429])
        .needs(Needs::Proof("a provider's code"))
}

pub(crate) struct Routes {
    pub(super) accounts: Accounts,
    pub(super) ways: SignIn,
    pub(super) state_tokens: JwtToken,
    connections: Vec<Connection>,
    starts: RateLimit,
    callbacks: RateLimit,
    email_calls: RateLimit,
}

impl fmt::Debug for Routes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.tables().flatten()).finish()
    }
}

impl Routes {
    pub(super) fn new(accounts: Accounts, mut ways: SignIn) -> Result<Self, SetupError> {
        let clock = &accounts.0.settings.clock;
        let mut connections = Vec::<Connection>::new();
        for provider in std::mem::take(&mut ways.providers) {
            let new = Connection::new(provider, ways.fetcher.clone(), clock.clone())?;
            if connections.iter().any(|known| known.id() == new.id()) {
                return Err(SetupError::new(format!("two providers have the id {:?}", new.id())));
            }
            connections.push(new);
        }
        if connections.is_empty() && ways.mailer.is_none() {
            return Err(SetupError::new("sign-in needs a provider or a mailer"));
        }
        Ok(Self {
            state_tokens: private_tokens(&accounts.0.keys, STATE_TYPE, clock),
            starts: RateLimit::new(ways.attempts_per_client, "sign-ins"),
            callbacks: RateLimit::new(ways.attempts_per_client, "callbacks"),
            email_calls: RateLimit::new(ways.attempts_per_client, "requests"),
            accounts,
            ways,
            connections,
        })
    }

    fn tables(&self) -> impl Iterator<Item = &'static [Route<Self>]> + use<> {
        [WAYS].into_iter().chain(self.ways.mailer.is_some().then_some(BY_EMAIL))
    }

    pub(crate) fn outlines(&self) -> impl Iterator<Item = Outline> {
        self.tables().flatten().map(|route| route.outline(|needs| needs.given(&Demand::closed())))
    }

    pub(crate) async fn answer(
        &self,
        path: &[&str],
        request: &Request<'_>,
        limit: BodyLimit,
    ) -> Answer {
        let mut answer = None;
        for table in self.tables() {
            if answer.is_none() {
                answer = dispatch(table, self, path, request, limit).await;
            }
        }
        match answer.unwrap_or_else(|| Err(not_found())) {
            Err(refusal) => Err(self.for_people(refusal, request, limit).await),
            answer => answer,
        }
    }

    async fn leave_for_provider(&self, Call { request, parameter, .. }: Call<'_>) -> Answer {
        self.count(&self.starts, request)?;
        self.start(self.connection(parameter)?, request).await
    }

    async fn take_callback(&self, Call { request, parameter, .. }: Call<'_>) -> Answer {
        self.count(&self.callbacks, request)?;
        // A HEAD must not use the state up.
        if request.method() != Method::GET {
            return Err(method_not_allowed("GET"));
        }
        self.complete(self.connection(parameter)?, request).await
    }

    pub(super) fn count_email_call(&self, request: &Request<'_>) -> Result<(), Refusal> {
        self.count(&self.email_calls, request)
    }

    fn count(&self, limit: &RateLimit, request: &Request<'_>) -> Result<(), Refusal> {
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

    fn connection(&self, id: &str) -> Result<&Connection, Refusal> {
        self.connections.iter().find(|connection| connection.id() == id).ok_or_else(not_found)
    }

    pub(super) fn site_name(&self) -> String {
        self.ways.site_name.as_ref().unwrap_or(&self.accounts.0.site.host).clone()
    }

    pub(crate) fn show_ways(&self, return_to: String) -> Response {
        let way = |connection: &Connection| {
            let start = self.public_path(&format!("signin/start/{}", connection.id()));
            (connection.label().to_owned(), self.accounts.0.site.link_with(&start, &return_to))
        };
        let providers: Vec<_> = self.connections.iter().map(way).collect();
        let email_action = self.ways.mailer.as_ref().map(|_| self.public_path("challenge"));
        if let ([(_, only)], None) = (&providers[..], &email_action) {
            return Response::redirect(only);
        }
        let ways = SignInPage { site: self.site_name(), providers, email_action, return_to };
        page(StatusCode::OK, self.ways.pages.sign_in(&ways))
    }
}
