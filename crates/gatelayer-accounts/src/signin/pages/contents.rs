//! What each of the [`Pages`](super::Pages) is given to show.

use std::time::Duration;

use gatelayer_core::opaque_debug;

/// What [`Pages::sign_in`](super::Pages::sign_in) shows.
#[derive(Debug)]
pub struct SignInPage {
    site: String,
    providers: Vec<(String, String)>,
    email_action: Option<String>,
    password_urls: Option<(String, String)>,
    passkey_urls: Option<(String, String)>,
    return_to: String,
}

impl SignInPage {
    /// A page with no ways yet, to try your [`Pages`](super::Pages) on.
    pub fn new(return_to: impl Into<String>) -> Self {
        Self {
            site: String::new(),
            providers: Vec::new(),
            email_action: None,
            password_urls: None,
            passkey_urls: None,
            return_to: return_to.into(),
        }
    }

    /// Adds a provider.
    #[must_use]
    pub fn with_provider(mut self, label: impl Into<String>, url: impl Into<String>) -> Self {
        self.providers.push((label.into(), url.into()));
        self
    }

    /// Adds sign-in by e-mail.
    #[must_use]
    pub fn with_email_action(self, action: impl Into<String>) -> Self {
        Self { email_action: Some(action.into()), ..self }
    }

    /// Adds sign-in by a password.
    #[must_use]
    pub fn with_password(self, action: impl Into<String>, request_url: impl Into<String>) -> Self {
        Self { password_urls: Some((action.into(), request_url.into())), ..self }
    }

    /// Adds sign-in by a passkey.
    #[must_use]
    pub fn with_passkey(self, action: impl Into<String>, script: impl Into<String>) -> Self {
        Self { passkey_urls: Some((action.into(), script.into())), ..self }
    }

    /// Each provider's label, and the URL that starts its sign-in.
    pub fn providers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.providers.iter().map(|(label, url)| (&**label, &**url))
    }

    /// Where to post `email` and `return_to`, if there is sign-in by e-mail.
    pub fn email_action(&self) -> Option<&str> {
        self.email_action.as_deref()
    }

    /// Where to post `email`, `password` and `return_to`, if there are passwords.
    pub fn password_action(&self) -> Option<&str> {
        self.password_urls.as_ref().map(|(action, _)| &**action)
    }

    /// The page to sign up or to reset a password, if there are passwords.
    pub fn password_request_url(&self) -> Option<&str> {
        self.password_urls.as_ref().map(|(_, url)| &**url)
    }

    /// Where to post `credential` and `return_to`, if there are passkeys.
    pub fn passkey_action(&self) -> Option<&str> {
        self.passkey_urls.as_ref().map(|(action, _)| &**action)
    }

    /// A module that fills in `credential` for a form that has `data-passkey="get"`.
    pub fn passkey_script(&self) -> Option<&str> {
        self.passkey_urls.as_ref().map(|(_, script)| &**script)
    }

    /// Its URL, if there is nothing else to choose.
    pub(in crate::signin) fn only_provider(&self) -> Option<&str> {
        match (&self.providers[..], &self.email_action, &self.password_urls, &self.passkey_urls) {
            ([(_, url)], None, None, None) => Some(url),
            _ => None,
        }
    }

    /// Where to end: a local path, or a URL on a trusted origin.
    pub fn return_to(&self) -> &str {
        &self.return_to
    }
}

/// What [`Pages::mail_sent`](super::Pages::mail_sent) shows.
#[derive(Debug)]
pub struct MailSentPage {
    pub(in crate::signin) site: String,
    pub(in crate::signin) email: String,
}

impl MailSentPage {
    /// A page to try your [`Pages`](super::Pages) on.
    pub fn new(email: impl Into<String>) -> Self {
        Self { site: String::new(), email: email.into() }
    }

    /// Where the link went.
    pub fn email(&self) -> &str {
        &self.email
    }
}

/// What a link in a mail opens, such as [`Pages::confirm`](super::Pages::confirm).
pub struct ConfirmPage {
    pub(in crate::signin) site: String,
    pub(in crate::signin) action: String,
    pub(in crate::signin) code: String,
    pub(in crate::signin) email: Option<String>,
}

opaque_debug!(ConfirmPage);

impl ConfirmPage {
    /// A page to try your [`Pages`](super::Pages) on.
    pub fn new(action: impl Into<String>, code: impl Into<String>) -> Self {
        Self { site: String::new(), action: action.into(), code: code.into(), email: None }
    }

    /// Says whom the link signs in.
    #[must_use]
    pub fn with_email(self, email: impl Into<String>) -> Self {
        Self { email: Some(email.into()), ..self }
    }

    /// Where to post `code`.
    pub fn action(&self) -> &str {
        &self.action
    }

    /// Whom the link is for, if it is known. Show it: the link may be somebody else's.
    pub fn email(&self) -> Option<&str> {
        self.email.as_deref()
    }

    /// The code from the link.
    pub fn code(&self) -> &str {
        &self.code
    }
}

/// What [`Pages::failure`](super::Pages::failure) shows.
#[derive(Debug)]
pub struct FailurePage {
    pub(in crate::signin) site: String,
    pub(in crate::signin) code: &'static str,
    pub(in crate::signin) detail: String,
    pub(in crate::signin) retry_url: String,
    pub(in crate::signin) wait: Option<Duration>,
}

impl FailurePage {
    /// A page to try your [`Pages`](super::Pages) on.
    pub fn new(
        code: &'static str,
        detail: impl Into<String>,
        retry_url: impl Into<String>,
    ) -> Self {
        Self {
            site: String::new(),
            code,
            detail: detail.into(),
            retry_url: retry_url.into(),
            wait: None,
        }
    }

    /// The stable name of the cause, such as `access_denied`.
    pub fn code(&self) -> &str {
        self.code
    }

    /// The cause in words.
    pub fn detail(&self) -> &str {
        &self.detail
    }

    /// Says how long to wait.
    #[must_use]
    pub fn with_wait(self, wait: Duration) -> Self {
        Self { wait: Some(wait), ..self }
    }

    /// How long to wait, after too many attempts.
    pub fn wait(&self) -> Option<Duration> {
        self.wait
    }

    /// Where to try again, such as the sign-in page with the `return_to` of the sign-in that failed.
    pub fn retry_url(&self) -> &str {
        &self.retry_url
    }
}

macro_rules! name_the_site {
    ($($page:ty),+) => {$(
        impl $page {
            /// Names the site.
            #[must_use]
            pub fn with_site(self, name: impl Into<String>) -> Self {
                Self { site: name.into(), ..self }
            }

            /// What the site is [called](crate::signin::SignIn::site_name).
            pub fn site(&self) -> &str {
                &self.site
            }
        }
    )+};
}

pub(super) use name_the_site;

name_the_site!(SignInPage, MailSentPage, ConfirmPage, FailurePage);
