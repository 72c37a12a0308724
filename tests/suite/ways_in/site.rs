//! A site with every way in, and the people who use it.

use std::sync::{Arc, Mutex};

use gatelayer::accounts::signin::{Mail, MailPurpose, Mailer, SignIn, Step, WayIn};
use gatelayer::accounts::{Accounts, AccountsBuilder, recent_sign_in, used_second_factor};
use gatelayer::http::StatusCode;
use gatelayer::{Clock, Guard, ManualClock, Refusal, Request, Response, StoreError};
use totp_rs::{Builder, Secret};

use super::*;
use crate::accounts::World;
use crate::stand_in::{CLIENT_SECRET, Service, StandIn};

pub(super) const PASSWORD: &str = "correct horse";

/// Keeps each mail's subject and text.
#[derive(Clone, Default)]
pub(super) struct Outbox(Arc<Mutex<Vec<String>>>);

impl Mailer for Outbox {
    async fn send(&self, mail: &Mail) -> Result<(), StoreError> {
        self.0.lock().unwrap().push(format!("{}\n{}", mail.subject(), mail.text()));
        Ok(())
    }

    fn has_words_for(&self, _: MailPurpose) -> bool {
        true
    }
}

impl Outbox {
    pub(super) fn last(&self) -> String {
        self.0.lock().unwrap().last().unwrap().clone()
    }

    pub(super) fn last_code(&self) -> String {
        self.last().split_once("?code=").unwrap().1.lines().next().unwrap().into()
    }
}

/// Takes the word of whoever says `badge=NAME`, in the body or the query.
pub(super) struct Badge;

impl WayIn for Badge {
    async fn prove(&self, request: &Request<'_>) -> Result<Step, Refusal> {
        let body = request.body(1024).await?;
        let posted = serde_json::from_slice::<Value>(&body).unwrap_or_default();
        let posted = posted["badge"].as_str().map(Into::into);
        Ok(match posted.or(request.query_param("badge")?) {
            Some(name) if name == "forged" => return Err(Refusal::invalid("badge_unknown")),
            Some(name) => Step::Proved(name.into()),
            None => Step::Reply(Response::html(StatusCode::OK, "<form>Badge</form>")),
        })
    }
}

pub(crate) fn all_ways(ways: SignIn) -> SignIn {
    ways.passwords().passkeys().totp().linked_logins().user_keys().way("badge", "a badge", Badge)
}

pub(super) struct Site {
    pub(super) world: World,
    pub(super) outbox: Outbox,
    pub(super) provider: StandIn,
}

impl Site {
    pub(super) async fn new(host: &Host, backend: &Backend) -> Self {
        Self::with(host, backend.builder().await, all_ways, |_| App::new()).await
    }

    /// `ways` is given a mailer and the provider `p`.
    pub(super) async fn with(
        host: &Host,
        builder: AccountsBuilder,
        ways: impl FnOnce(SignIn) -> SignIn,
        routes: impl FnOnce(&Accounts) -> App,
    ) -> Self {
        Self::on_clock(clock_at(2_000_000_000), host, builder, ways, routes).await
    }

    pub(super) async fn on_clock(
        clock: ManualClock,
        host: &Host,
        builder: AccountsBuilder,
        ways: impl FnOnce(SignIn) -> SignIn,
        routes: impl FnOnce(&Accounts) -> App,
    ) -> Self {
        let (outbox, provider) = (Outbox::default(), StandIn::start(Service::OpenId));
        let ways =
            ways(SignIn::new().mailer(outbox.clone()).provider(provider.provider(CLIENT_SECRET)));
        let (builder, recent) =
            (builder.user_keys("test".parse().unwrap()), recent_sign_in().clock(clock.clone()));
        let world = World::on_clock(clock, host, builder, |accounts| {
            let who = accounts.access_token().or(accounts.user_key().unwrap());
            routes(accounts)
                .route("/recent", who.clone().and(recent))
                .route("/strong", who.and(used_second_factor()))
                .endpoint("/api/auth", accounts.browser_routes().sign_in(ways).unwrap())
        });
        Self { world: world.await, outbox, provider }
    }

    pub(super) fn visitor(&self) -> Person<'_> {
        Person { site: self, browser: Browser::default() }
    }

    /// Signed up with [`PASSWORD`], as `NAME@example.com`.
    pub(super) async fn member(&self, name: &str) -> Person<'_> {
        let person = self.visitor();
        person.set_password(&self.reset_code(name).await, PASSWORD).await.is(200);
        person
    }

    pub(super) async fn reset_code(&self, name: &str) -> String {
        self.mailed_code("/password/request", name).await
    }

    pub(super) async fn mailed_code(&self, route: &str, name: &str) -> String {
        self.visitor().post(route, json!({ "email": format!("{name}@example.com") })).await.is(202);
        self.outbox.last_code()
    }

    /// What the app shows, so many seconds from now.
    pub(super) fn code_in(&self, seconds: i64, secret: &str) -> String {
        let now = Clock::from(self.world.clock.clone()).unix_time().as_secs();
        let totp = Builder::new().with_secret(Secret::try_from_base32(secret).unwrap()).build();
        totp.unwrap().generate(now.saturating_add_signed(seconds)).to_string()
    }

    /// Waits for the app's next code.
    pub(super) fn next_code(&self, factor: &Factor) -> String {
        self.world.wait(30);
        self.code_in(0, &factor.secret)
    }
}

pub(super) struct Factor {
    pub(super) secret: String,
    pub(super) recovery_codes: Vec<String>,
}

pub(super) struct Person<'a> {
    pub(super) site: &'a Site,
    pub(super) browser: Browser,
}

impl Person<'_> {
    pub(super) async fn call(&self, method: &str, route: &str) -> Reply {
        self.browser.send(self.site.world.auth(method, route)).await
    }

    pub(super) async fn post(&self, route: &str, body: Value) -> Reply {
        self.browser.send(self.site.world.auth("POST", route).json(body)).await
    }

    pub(super) async fn submit(&self, route: &str, form: &str) -> Reply {
        let client = self.site.world.app.uncompared();
        self.browser.send(client.post(&format!("/api/auth{route}")).form(form)).await
    }

    /// Any path of the application.
    pub(super) async fn open(&self, path: &str) -> Reply {
        self.browser.send(self.site.world.app.get(path)).await
    }

    pub(super) async fn id(&self) -> String {
        self.call("GET", "/me").await.is(200).string("/user/id")
    }

    pub(super) async fn set_password(&self, code: &str, password: &str) -> Reply {
        self.post("/password/set", json!({ "code": code, "password": password })).await
    }

    pub(super) async fn log_in(&self, name: &str, password: &str) -> Reply {
        let email = format!("{name}@example.com");
        self.post("/password/login", json!({ "email": email, "password": password })).await
    }

    pub(super) async fn show_badge(&self, name: &str) -> Reply {
        self.post("/signin/own/badge", json!({ "badge": name })).await
    }

    pub(super) async fn give_code(&self, code: &str) -> Reply {
        self.post("/second-factor", json!({ "code": code })).await
    }

    pub(super) async fn turn_totp_on(&self) -> Factor {
        let secret = self.call("POST", "/totp").await.is(200).string("/secret");
        let code = self.site.code_in(0, &secret);
        let codes = self.post("/totp/confirm", json!({ "code": code })).await.is(200);
        let recovery_codes = serde_json::from_value(codes.json()["recovery_codes"].take()).unwrap();
        Factor { secret, recovery_codes }
    }

    /// Gives the callback, which is not yet opened.
    pub(super) async fn start_linking(&self) -> String {
        self.site
            .provider
            .consent(&self.call("POST", "/logins/link/p").await.is(200).string("/url"))
    }

    pub(super) async fn sign_in_at_provider(&self) -> Reply {
        let start = self.call("GET", "/signin/start/p").await;
        self.open(&self.site.provider.consent(start.leads(302))).await
    }

    pub(super) async fn add_passkey(&self) -> Authenticator {
        let options = self.call("POST", "/passkeys/options").await.is(200).json();
        let authenticator = Authenticator::for_options(&options);
        self.post("/passkeys", authenticator.register(&options)).await.is(201);
        authenticator
    }

    pub(super) async fn passkey_answer(&self, authenticator: &Authenticator) -> Value {
        authenticator.answer(&self.call("POST", "/passkeys/signin/options").await.is(200).json())
    }

    pub(super) async fn use_passkey(&self, authenticator: &Authenticator) -> Reply {
        self.post("/passkeys/signin", self.passkey_answer(authenticator).await).await
    }
}
