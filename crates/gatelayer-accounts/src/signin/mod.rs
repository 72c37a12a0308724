//! Sign-in through Discord, GitHub, Google, any OpenID provider, a link by e-mail, a password, a
//! passkey or a [way of your own](WayIn), with a second factor on each. Start at [`SignIn`].
//!
//! ```
//! use gatelayer_accounts::Accounts;
//! use gatelayer_accounts::signin::{FolderMailer, Provider, SignIn};
//!
//! # tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
//! let accounts = Accounts::builder("https://app.example.com").build().await?;
//! let ways = SignIn::new()
//!     .provider(Provider::github("client id", "client secret"))
//!     .mailer(FolderMailer::new("mails", "Notes <notes@example.com>")?);
//! let routes = accounts.browser_routes().sign_in(ways)?;
//! # Ok::<(), gatelayer_core::SetupError>(()) })?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod account_page;
mod counts;
mod email;
mod hook;
mod let_in;
#[cfg(feature = "linked-logins")]
mod linked_logins;
mod member;
mod own_way;
mod pages;
#[cfg(feature = "passkeys")]
mod passkeys;
#[cfg(feature = "password-signin")]
mod passwords;
mod posted;
mod providers;
mod retry;
mod routes;
mod tables;
#[cfg(feature = "totp")]
mod totp;
#[cfg(feature = "user-keys")]
mod user_keys;

use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::{SetupError, opaque_debug};
use gatelayer_guards::throttle::Throttle;
use gatelayer_support::fetch::Fetcher;

use self::email::{ErasedMailer, Link, LinkRequest, PostedCode, Recipient, dead_link};
pub use self::email::{FolderMailer, Mail, MailPurpose, Mailer, SmtpMailer};
pub use self::hook::Arrival;
use self::hook::{Hook, Proved};
use self::let_in::Onwards;
use self::member::Member;
use self::own_way::OwnWay;
pub use self::own_way::{Step, WayIn};
pub use self::pages::{
    AccountOverview, CodePage, ConfirmPage, FailurePage, MailSentPage, Pages, PasswordRequestPage,
    SecretsPage, SignInPage, TotpPage,
};
use self::posted::{Sender, malformed};
pub use self::providers::{ClientAuth, Provider};
pub(crate) use self::routes::Routes;
use self::tables::{Errand, Table};
#[cfg(feature = "totp")]
pub use self::totp::TotpSetup;
use crate::BrowserRoutes;
pub use crate::html::escape_html;

/// How long a sign-in may take at the provider, and a link by e-mail lasts.
const LIFETIME: Duration = Duration::from_secs(10 * 60);

/// The ways to sign in. See [`BrowserRoutes::sign_in`].
#[derive(Clone)]
#[must_use]
pub struct SignIn {
    providers: Vec<Provider>,
    mailer: Option<Arc<dyn ErasedMailer>>,
    signs_in_by_link: bool,
    own_ways: Vec<OwnWay>,
    /// `None` unless there are passwords.
    password_throttle: Option<Throttle>,
    offers_totp: bool,
    offers_passkeys: bool,
    passkey_domain: Option<String>,
    offers_links: bool,
    offers_keys: bool,
    pages: Arc<dyn Pages>,
    site_name: Option<String>,
    hook: Option<Hook>,
    fetcher: Fetcher,
    mails_per_address: u32,
    mails_per_client: u32,
    attempts_per_client: u32,
}

opaque_debug!(SignIn);

impl Default for SignIn {
    fn default() -> Self {
        Self {
            providers: Vec::new(),
            mailer: None,
            signs_in_by_link: true,
            own_ways: Vec::new(),
            password_throttle: None,
            offers_totp: false,
            offers_passkeys: false,
            passkey_domain: None,
            offers_links: false,
            offers_keys: false,
            pages: Arc::new(pages::PlainPages),
            site_name: None,
            hook: None,
            fetcher: Fetcher::default(),
            mails_per_address: 5,
            mails_per_client: 20,
            attempts_per_client: 300,
        }
    }
}

impl SignIn {
    /// No way yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a provider.
    pub fn provider(mut self, provider: Provider) -> Self {
        self.providers.push(provider);
        self
    }

    /// Adds sign-in by e-mail. Anyone with an address can then make an account.
    pub fn mailer(self, mailer: impl Mailer) -> Self {
        Self { mailer: Some(Arc::new(mailer)), ..self }
    }

    /// Has the mailer send no sign-in links, but only those to choose a password or add an address.
    pub fn without_sign_in_links(self) -> Self {
        Self { signs_in_by_link: false, ..self }
    }

    /// Replaces the pages.
    pub fn pages(self, pages: impl Pages) -> Self {
        Self { pages: Arc::new(pages), ..self }
    }

    /// Changes what the pages call the site, from the public URL's host.
    pub fn site_name(self, name: impl Into<String>) -> Self {
        Self { site_name: Some(name.into()), ..self }
    }

    /// Changes how long a provider, the mailer or the hook may take, from 10 seconds.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.fetcher.timeout = timeout;
        self
    }

    /// Changes a provider's largest reply from 1 MiB.
    pub fn max_reply_bytes(mut self, bytes: usize) -> Self {
        self.fetcher.max_bytes = bytes;
        self
    }

    /// Changes how many mails of each purpose one e-mail address gets in 10 minutes, from 5.
    pub fn mails_per_address(self, mails_per_address: u32) -> Self {
        Self { mails_per_address, ..self }
    }

    /// Changes how many mails one client may ask for in 10 minutes, from 20.
    pub fn mails_per_client(self, mails_per_client: u32) -> Self {
        Self { mails_per_client, ..self }
    }

    /// Changes how many sign-ins one client may start in a minute, from 300. It may make as many
    /// callbacks, and as many calls of the other routes. Each process counts for itself.
    pub fn attempts_per_client(self, attempts_per_client: u32) -> Self {
        Self { attempts_per_client, ..self }
    }

    fn mailer_for(&self, purpose: MailPurpose) -> Option<&Arc<dyn ErasedMailer>> {
        self.mailer.as_ref().filter(|mailer| mailer.may_send(purpose))
    }

    fn offers_mailed_links(&self) -> bool {
        self.signs_in_by_link && self.mailer_for(MailPurpose::SignIn).is_some()
    }
}

impl BrowserRoutes {
    /// Adds the routes of these ways. Register
    /// `<public URL><prefix>/signin/complete/<provider id>` as the redirect URI with each provider.
    ///
    /// # Errors
    /// If there is no way to sign in, two providers have one id, a provider's setting is unfit, or
    /// passwords have no mailer with words for them.
    pub fn sign_in(mut self, ways: SignIn) -> Result<Self, SetupError> {
        self.sign_in = Some(Arc::new(Routes::new(self.accounts.clone(), ways)?));
        Ok(self)
    }
}
