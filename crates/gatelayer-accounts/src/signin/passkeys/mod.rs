//! Passkeys. passki verifies the answers; whose they are, and that each works once, is checked here.

mod ceremony;
mod registration;
mod sign_in;
mod stored;

use gatelayer_core::SetupError;

pub(super) use self::registration::ROUTES as REGISTRATION;
pub(super) use self::sign_in::ROUTES as SIGN_IN;
use super::SignIn;
use crate::setup::{Site, is_within};

impl SignIn {
    /// Lets users add passkeys, and sign in by one with no name asked. They belong to the public URL's
    /// host, and are lost if that changes.
    pub fn passkeys(self) -> Self {
        Self { offers_passkeys: true, ..self }
    }

    /// The same, for passkeys that belong to a domain of which that host is a part. They then work on
    /// each trusted origin in it, and outlast a move within it.
    pub fn passkeys_for_domain(self, domain: impl Into<String>) -> Self {
        Self { passkey_domain: Some(domain.into().to_ascii_lowercase()), ..self.passkeys() }
    }

    pub(super) fn check_passkeys(&self, site: &Site) -> Result<(), SetupError> {
        let host = &site.host;
        if self.passkey_domain.as_ref().is_some_and(|it| it.is_empty() || !is_within(host, it)) {
            return Err(SetupError::new(format!(
                "the passkeys' domain must be a name such as example.com, of which {host} is a part"
            )));
        }
        let is_address = host.starts_with('[') || host.parse::<std::net::IpAddr>().is_ok();
        if self.offers_passkeys && is_address {
            tracing::warn!(
                target: "gatelayer",
                reason = "passkeys_need_a_name",
                "browsers make no passkey for an IP address; give a public URL with a name, such as localhost"
            );
        }
        Ok(())
    }
}
