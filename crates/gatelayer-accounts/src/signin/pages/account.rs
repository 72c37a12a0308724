use serde::Serialize;

use super::contents::name_the_site;
use crate::{Account, Passkey, Rights, Session, UserKey};

/// What [`Pages::account`](super::Pages::account) shows. A part that is turned off is `None`. It
/// serializes, for a template.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct AccountOverview {
    pub(in crate::signin) site: String,
    /// What goes before each route, as in `/api/auth`.
    pub prefix: String,
    /// The public URL's path.
    pub home: String,
    /// The time, in Unix seconds.
    pub now: u64,
    /// Whose it is.
    pub account: Account,
    /// Where to sign in again, if that is due before anything can be added or removed.
    pub sign_in_again: Option<String>,
    /// Whether there is a password. Also `None` for an account with no e-mail address.
    pub has_password: Option<bool>,
    /// Whether the second factor is on.
    pub has_second_factor: Option<bool>,
    /// How many recovery codes are left.
    pub recovery_codes: u32,
    /// Its passkeys.
    pub passkeys: Option<Vec<Passkey>>,
    /// The id and the label of each provider that can be added, at `/logins/link/<id>`.
    pub providers: Option<Vec<(String, String)>>,
    /// Whether an address can be added, at `/logins/link/email`.
    pub may_add_address: bool,
    /// What to call each of the account's logins, in their order.
    pub login_labels: Vec<String>,
    /// Its API keys.
    pub keys: Option<Vec<UserKey>>,
    /// The most that a key can have.
    pub rights: Rights,
    /// Its live sessions.
    pub sessions: Vec<Session>,
    /// The id of the one that is looking.
    pub current_session: String,
}

impl AccountOverview {
    /// A page with every part turned off, to try your [`Pages`](super::Pages) on.
    pub fn new(account: Account) -> Self {
        Self {
            site: String::new(),
            prefix: "/api/auth".into(),
            home: "/".into(),
            now: 0,
            login_labels: account.logins.iter().map(|login| login.kind.clone()).collect(),
            account,
            sign_in_again: None,
            has_password: None,
            has_second_factor: None,
            recovery_codes: 0,
            passkeys: None,
            providers: None,
            may_add_address: false,
            keys: None,
            rights: Rights::new(),
            sessions: Vec::new(),
            current_session: String::new(),
        }
    }
}

name_the_site!(AccountOverview);
