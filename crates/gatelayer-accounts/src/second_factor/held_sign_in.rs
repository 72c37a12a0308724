//! A sign-in that waits for its second factor.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::SecondFactorPrompt;
use crate::ids::{digest, new_secret};
use crate::setup::Reach;
use crate::store::{Millis, Stored, to_json};
use crate::time::millis;
use crate::{Accounts, Browser};

pub(crate) const HELD_COOKIE: &str = "second_factor";
const LIFETIME: Duration = Duration::from_secs(5 * 60);

/// It is stored under a digest of its cookie.
#[derive(Serialize, Deserialize)]
pub(crate) struct HeldSignIn {
    pub(crate) account_id: String,
    pub(crate) method: String,
    /// It is void once the account's password is another.
    pub(crate) password_stamp: String,
    pub(crate) tokens_in_body: bool,
    pub(crate) return_to: String,
    /// When a provider last saw the user.
    #[serde(default)]
    pub(crate) proved_at: Option<Millis>,
    /// The mark of a passkey that verified its user, and is trusted to once the code is given too.
    #[serde(default)]
    pub(crate) passkey_to_trust: Option<String>,
}

impl HeldSignIn {
    pub(crate) fn key_of(cookie: &str) -> String {
        format!("second_factor:{}", digest::<32>(cookie))
    }

    pub(crate) async fn prompt(
        &self,
        accounts: &Accounts,
        browser: &Browser,
    ) -> Stored<SecondFactorPrompt> {
        let (secret, now, site) = (new_secret()?, accounts.now(), &accounts.0.site);
        let (key, held) = (Self::key_of(&secret), to_json(self)?);
        accounts.0.sessions.put_once(&key, &held, now, now + millis(LIFETIME)).await?;
        let name = site.cookies.name(HELD_COOKIE);
        Ok(SecondFactorPrompt {
            cookie: site.cookies.header(&name, &secret, Reach::Routes, LIFETIME),
            page: format!("{}/second-factor", site.public_prefix),
            wants_page: browser.wants_page && !self.tokens_in_body,
        })
    }
}
