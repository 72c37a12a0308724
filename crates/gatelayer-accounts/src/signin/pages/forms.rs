//! What the pages of passwords, second factors and keys are given to show.

use gatelayer_core::opaque_debug;

use super::contents::name_the_site;

/// What [`Pages::request_password`](super::Pages::request_password) shows.
#[derive(Debug)]
pub struct PasswordRequestPage {
    site: String,
    action: String,
    return_to: String,
}

impl PasswordRequestPage {
    /// A page to try your [`Pages`](super::Pages) on.
    pub fn new(action: impl Into<String>, return_to: impl Into<String>) -> Self {
        Self { site: String::new(), action: action.into(), return_to: return_to.into() }
    }

    /// Where to post `email` and `return_to`.
    pub fn action(&self) -> &str {
        &self.action
    }

    /// Where to end.
    pub fn return_to(&self) -> &str {
        &self.return_to
    }
}

/// A page that asks for a second factor's code.
#[derive(Debug)]
pub struct CodePage {
    site: String,
    action: String,
}

impl CodePage {
    /// A page to try your [`Pages`](super::Pages) on.
    pub fn new(action: impl Into<String>) -> Self {
        Self { site: String::new(), action: action.into() }
    }

    /// Where to post `code`.
    pub fn action(&self) -> &str {
        &self.action
    }
}

/// What [`Pages::set_up_totp`](super::Pages::set_up_totp) shows.
pub struct TotpPage {
    site: String,
    action: String,
    secret: String,
    uri: String,
    picture: String,
}

impl TotpPage {
    /// A page to try your [`Pages`](super::Pages) on.
    pub fn new(
        action: impl Into<String>,
        secret: impl Into<String>,
        uri: impl Into<String>,
        picture: impl Into<String>,
    ) -> Self {
        let [action, secret, uri, picture] =
            [action.into(), secret.into(), uri.into(), picture.into()];
        Self { site: String::new(), action, secret, uri, picture }
    }

    /// Where to post the app's first `code`.
    pub fn action(&self) -> &str {
        &self.action
    }

    /// The secret, to type into the app.
    pub fn secret(&self) -> &str {
        &self.secret
    }

    /// The `otpauth://` URI, which opens an app on the same device.
    pub fn uri(&self) -> &str {
        &self.uri
    }

    /// The URI's QR code as an `<svg>` element. It alone is markup, and must not be escaped.
    pub fn picture(&self) -> &str {
        &self.picture
    }
}

/// A page with recovery codes or a key, which cannot be shown again.
pub struct SecretsPage {
    site: String,
    secrets: Vec<String>,
    account_url: String,
}

impl SecretsPage {
    /// A page to try your [`Pages`](super::Pages) on.
    pub fn new(
        secrets: impl IntoIterator<Item: Into<String>>,
        account_url: impl Into<String>,
    ) -> Self {
        let secrets = secrets.into_iter().map(Into::into).collect();
        Self { site: String::new(), secrets, account_url: account_url.into() }
    }

    /// The codes, or the one key.
    pub fn secrets(&self) -> impl Iterator<Item = &str> {
        self.secrets.iter().map(String::as_str)
    }

    /// The way back to the account's page.
    pub fn account_url(&self) -> &str {
        &self.account_url
    }
}

opaque_debug!(TotpPage);
opaque_debug!(SecretsPage);
name_the_site!(PasswordRequestPage, CodePage, TotpPage, SecretsPage);
