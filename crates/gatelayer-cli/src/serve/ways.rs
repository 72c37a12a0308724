//! The server's ways in: their flags, and the browser routes that they make.

use std::path::PathBuf;

use gatelayer::accounts::signin::{FolderMailer, Provider, SignIn, SmtpMailer};
use gatelayer::accounts::{Accounts, BrowserRoutes};
use gatelayer::api_keys::KeyPrefix;
use gatelayer::stores::Valkey;
use gatelayer::throttle::FailureLimits;

use super::variables::{flag_or_secret, secret};
use crate::Fallible;

#[derive(clap::Args)]
pub(super) struct Ways {
    /// smtps://… or smtp://…, for sign-in by e-mail
    #[arg(
        long,
        value_name = "URL",
        env = "GATELAYER_SMTP",
        hide_env_values = true,
        conflicts_with = "mail_dir"
    )]
    smtp: Option<String>,
    /// Write each mail to an .eml file here, and send none
    #[arg(long, value_name = "DIR")]
    mail_dir: Option<PathBuf>,
    /// The sender of mails [default: gatelayer@ and the public URL's host]
    #[arg(long, value_name = "ADDRESS")]
    mail_from: Option<String>,
    /// Sign-up, sign-in and reset by a password; needs --smtp or --mail-dir
    #[arg(long)]
    passwords: bool,
    /// Send no sign-in links, but only those to choose a password or add an address
    #[arg(long)]
    no_sign_in_links: bool,
    /// Let users turn on a second factor from an authenticator app
    #[arg(long)]
    totp: bool,
    /// Let users add passkeys, and sign in by them
    #[arg(long)]
    passkeys: bool,
    /// The domain that passkeys belong to [default: the public URL's host]
    #[arg(long, value_name = "DOMAIN", requires = "passkeys")]
    passkey_domain: Option<String>,
    /// Let users make API keys
    #[arg(long)]
    api_keys: bool,
    /// What users' API keys start with
    #[arg(long, value_name = "TEXT", default_value = "glk")]
    api_key_prefix: KeyPrefix,
    /// Let users link providers and addresses [default: true with --passwords, --totp, --passkeys or --api-keys]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    linked_logins: Option<bool>,
    /// What the pages call the site [default: the public URL's host]
    #[arg(long, value_name = "NAME")]
    site_name: Option<String>,
    /// The application's own sign-in page, for browsers whose session cannot be renewed
    #[arg(long, value_name = "URL")]
    sign_in_page: Option<String>,
}

impl Ways {
    pub(super) fn key_prefix(&self) -> Option<KeyPrefix> {
        self.api_keys.then(|| self.api_key_prefix.clone())
    }

    pub(super) fn browser_routes(
        &self,
        accounts: &Accounts,
        valkey: Option<&Valkey>,
    ) -> Fallible<BrowserRoutes> {
        let routes =
            self.sign_in_page.iter().try_fold(accounts.browser_routes(), |routes, page| {
                routes.sign_in_page(page).map_err(|error| format!("--sign-in-page: {error}"))
            })?;
        let providers = secret("LOGIN_PROVIDERS")?;
        let providers = providers.map_or(Ok(Vec::new()), |json| Provider::list_from_json(&json));
        let providers = providers.map_err(|error| format!("LOGIN_PROVIDERS: {error}"))?;
        let has_others = !providers.is_empty() || self.has_a_flag() || self.links_logins();
        let ways = providers.into_iter().fold(self.flagged(valkey), SignIn::provider);
        let from = self.mail_from.clone().unwrap_or_else(|| default_sender(accounts.issuer()));
        let ways = match (&flag_or_secret(self.smtp.as_deref(), "GATELAYER_SMTP")?, &self.mail_dir)
        {
            (Some(_), Some(_)) => {
                return Err("--mail-dir cannot go with GATELAYER_SMTP_FILE".into());
            }
            (Some(url), None) => ways.mailer(SmtpMailer::new(url, &from)?),
            (None, Some(folder)) => ways.mailer(FolderMailer::new(folder, &from)?),
            (None, None) if self.passwords => {
                return Err("--passwords needs --smtp or --mail-dir".into());
            }
            (None, None) if has_others => ways,
            (None, None) => return Ok(routes),
        };
        Ok(routes.sign_in(ways)?)
    }

    fn has_a_flag(&self) -> bool {
        self.passwords || self.totp || self.passkeys || self.api_keys
    }

    fn links_logins(&self) -> bool {
        self.linked_logins.unwrap_or(self.has_a_flag())
    }

    fn flagged(&self, valkey: Option<&Valkey>) -> SignIn {
        let switches = [
            (self.no_sign_in_links, SignIn::without_sign_in_links as fn(_) -> _),
            (self.passwords, SignIn::passwords),
            (self.totp, SignIn::totp),
            (self.passkeys, SignIn::passkeys),
            (self.api_keys, SignIn::user_keys),
            (self.links_logins(), SignIn::linked_logins),
        ];
        let on = switches.into_iter().filter(|&(is_on, _)| is_on);
        let ways = on.fold(SignIn::new(), |ways, (_, turn_on)| turn_on(ways));
        let shared = valkey.filter(|_| self.passwords).map(|it| it.throttle(FailureLimits::new()));
        let ways = shared.into_iter().fold(ways, SignIn::passwords_throttled_by);
        let ways = self.passkey_domain.iter().fold(ways, SignIn::passkeys_for_domain);
        self.site_name.iter().fold(ways, SignIn::site_name)
    }
}

fn default_sender(public_url: &str) -> String {
    let uri = public_url.parse::<gatelayer::http::Uri>().unwrap_or_default();
    let is_name = |host: &&str| !host.starts_with('[') && host.parse::<std::net::IpAddr>().is_err();
    format!("gatelayer@{}", uri.host().filter(is_name).unwrap_or("localhost"))
}
