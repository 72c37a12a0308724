//! Sign-in through Discord, GitHub, Google, any OpenID provider, or a link by e-mail.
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

mod email;
mod hook;
mod page_contents;
mod pages;
mod providers;
mod retry;
mod routes;

use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::{SetupError, opaque_debug};
use gatelayer_support::fetch::Fetcher;

use self::email::ErasedMailer;
pub use self::email::{FolderMailer, Mail, Mailer, SmtpMailer};
pub use self::hook::Arrival;
use self::hook::Hook;
pub use self::page_contents::{ConfirmPage, FailurePage, MailSentPage, SignInPage};
pub use self::pages::Pages;
pub use self::providers::{ClientAuth, Provider};
pub(crate) use self::routes::Routes;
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

    /// Changes how many mails one e-mail address gets in 10 minutes, from 5.
    pub fn mails_per_address(self, mails_per_address: u32) -> Self {
        Self { mails_per_address, ..self }
    }

    /// Changes how many mails one client may ask for in 10 minutes, from 20.
    pub fn mails_per_client(self, mails_per_client: u32) -> Self {
        Self { mails_per_client, ..self }
    }

    /// Changes how many sign-ins one client may start in a minute, from 300. It may make as many
    /// callbacks, and as many calls of the e-mail routes. Each process counts for itself.
    pub fn attempts_per_client(self, attempts_per_client: u32) -> Self {
        Self { attempts_per_client, ..self }
    }
}

impl BrowserRoutes {
    /// Adds `/signin`, `/complete` and `/challenge`. Register
    /// `<public URL><prefix>/signin/complete/<provider id>` as the redirect URI with each provider.
    ///
    /// # Errors
    /// If there is no way to sign in, two providers have one id, or a provider's setting is unfit.
    pub fn sign_in(mut self, ways: SignIn) -> Result<Self, SetupError> {
        self.sign_in = Some(Arc::new(Routes::new(self.accounts.clone(), ways)?));
        Ok(self)
    }
}
