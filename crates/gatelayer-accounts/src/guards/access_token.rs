use std::sync::Arc;

use gatelayer_core::internal::{GuestHandling, Internal};
use gatelayer_core::{Guard, Identity, Outcome, Request, Verdict};
use gatelayer_guards::jwt::JwtToken;

use crate::accounts::{Grant, with_access_rules};
use crate::{Accounts, Caller, Rights};

/// Verifies an access token from the `access` cookie or a Bearer header. The identity's subject is
/// the account's id, its role the account's, and its permissions the flags of its rights.
///
/// A guest, who has shares alone, gets through only where a rights check follows in the same
/// `and`, or as anonymous behind `optional`. Handlers never get an `Identity` for one.
#[derive(Clone, Debug)]
#[must_use]
pub struct AccessToken {
    token: JwtToken,
    source: Source,
}

#[derive(Clone, Debug)]
enum Source {
    /// Only the token is there.
    Offline,
    /// The store is asked only for rights that are too large for the token.
    Token(Accounts),
    Store(Accounts),
}

impl Accounts {
    /// The guard for access tokens. It asks no store, so an ended session, a revoked share or a
    /// changed role shows only when the token expires.
    pub fn access_token(&self) -> AccessToken {
        AccessToken { token: self.0.access_tokens.clone(), source: Source::Token(self.clone()) }
    }

    /// The same, but asking the store on each request, so that every change shows at once.
    pub fn live_access_token(&self) -> AccessToken {
        AccessToken { token: self.0.access_tokens.clone(), source: Source::Store(self.clone()) }
    }
}

impl AccessToken {
    /// For a service that has no store, and trusts an auth server's keys through `token`. A check
    /// of rights that were too large for the token gives 503.
    pub fn offline(token: JwtToken) -> Self {
        Self { token: with_access_rules(token), source: Source::Offline }
    }
}

impl AccessToken {
    async fn identify(&self, request: &Request<'_>) -> Verdict {
        let outcome = self.token.check(request).await?;
        let Some(identity) = outcome.holder() else { return Ok(outcome) };
        match (&self.source, Grant::of(identity).and_then(|grant| grant.rights_ref.as_ref())) {
            (Source::Store(accounts), _) => Ok(Outcome::allow_as(
                accounts.check_live(identity).await?.caller.onto(identity.clone()),
            )),
            (Source::Token(accounts), Some(reference)) => match accounts
                .resolve_rights(reference)
                .await
            {
                Ok(rights) => Ok(Outcome::allow_as(Grant::set_rights(identity.clone(), rights))),
                // Who it is, is still known; only checks of rights must fail.
                Err(cause) => {
                    tracing::warn!(target: "gatelayer", reason = "rights_unresolved", %cause, "rights are unknown");
                    Ok(Outcome::allow_as(request.with_unknown_rights(identity.clone())))
                }
            },
            (Source::Offline, Some(_)) => {
                Ok(Outcome::allow_as(request.with_unknown_rights(identity.clone())))
            }
            (_, None) => Ok(outcome),
        }
    }
}

impl Guard for AccessToken {
    fn guest_handling(&self, _: Internal) -> GuestHandling {
        GuestHandling::Relays
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        self.identify(request).await?.unless_guest()
    }

    fn shortcut(&self, request: &Request<'_>, _: Internal) -> Option<Verdict> {
        if let Source::Store(_) = self.source {
            return None;
        }
        let is_incomplete =
            |outcome: &Outcome| outcome.holder().is_some_and(Identity::has_unknown_permissions);
        self.token
            .shortcut(request, Internal)
            .filter(|verdict| !verdict.as_ref().is_ok_and(is_incomplete))
            .map(|verdict| verdict?.unless_guest())
    }
}

impl Caller {
    /// `identity`, with this caller's subject, role and rights.
    pub(crate) fn onto(self, identity: Identity) -> Identity {
        Grant::set_rights(identity, Arc::new(self.rights)).edit(|parts| {
            (parts.bearer, parts.guest) = (true, self.account.is_none());
            parts.roles = self.account.iter().map(|account| account.role.as_str().into()).collect();
            parts.subject = self.account.map(|account| account.id.into()).unwrap_or_default();
        })
    }
}

impl Rights {
    /// The rights of an identity from an access token. `None` for any other identity, and when the
    /// store that holds them could not be reached.
    pub fn of(identity: &Identity) -> Option<&Self> {
        identity.parts().note_look_at_rights();
        Grant::of(identity)?.rights.as_deref()
    }

    /// Gives `identity` these rights in place of its permissions, for tests and for guards of your
    /// own. Its subject then counts as an account's id.
    pub fn grant_to(self, identity: Identity) -> Identity {
        Grant::set_rights(identity, Arc::new(self))
    }
}
