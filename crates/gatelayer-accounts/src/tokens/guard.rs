use std::sync::Arc;

use gatelayer_core::internal::{
    HolderPolicy, Internal, holder_in, rights_holder, unless_holder, with_unknown_permissions,
};
use gatelayer_core::{Demand, Guard, Identity, Outcome, Refusal, Request, TokenScheme, Verdict};
use gatelayer_guards::jwt::JwtToken;

use super::{Grant, only_valid, with_access_rules};
use crate::revocations::Watcher;
use crate::{AccountError, Accounts, Caller, Rights};

/// Verifies an access token from the `access` cookie or a Bearer header.
///
/// - The identity's subject is the account's id, its role the account's, and its permissions the
///   flags of its rights.
/// - A cookie counts only if the request passes the `SameOrigin` check.
/// - [`Accounts::access_token`] sees a revocation when the token expires,
///   [`Accounts::watched_access_token`] within a second, and [`Accounts::live_access_token`] at once.
/// - A guest, who has shares alone, gets 401. A rights check that follows in the same `and` can lift
///   that, and `optional` lets them pass as anonymous. Handlers never get an `Identity` for one.
///
/// ```
/// use gatelayer::accounts::Accounts;
/// use gatelayer::testing::TestRequest;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let accounts = Accounts::builder("https://app.example.com").build().await?;
/// let ann = accounts.register("ann").await?;
/// let cookie = format!("access={}", ann.tokens.access_token);
/// let request = TestRequest::get("/").header("cookie", cookie);
/// assert!(request.clone().check(&accounts.live_access_token()).await.is_ok());
///
/// accounts.end_sessions(&ann.account.id).await?;
/// assert!(request.clone().check(&accounts.access_token()).await.is_ok());
/// assert_eq!(request.check(&accounts.live_access_token()).await.unwrap_err().status(), 401);
/// # Ok(()) }
/// ```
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
    Watched(Arc<Watcher>),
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

    pub(crate) fn watched(token: JwtToken, watcher: Arc<Watcher>) -> Self {
        Self { token, source: Source::Watched(watcher) }
    }

    pub(crate) fn with_token(self, change: impl FnOnce(JwtToken) -> JwtToken) -> Self {
        Self { token: change(self.token), ..self }
    }

    pub(crate) fn require_a_token(&self, request: &Request<'_>) -> Result<(), Refusal> {
        self.token.find_in(request).map(drop)
    }

    async fn identify(&self, request: &Request<'_>, token: String) -> Result<Identity, Refusal> {
        let identity = self.token.verify(&token).await?;
        self.complete(request, identity).await
    }

    #[inline]
    fn incomplete<'a>(&self, outcome: &'a Outcome) -> Option<&'a Identity> {
        holder_in(outcome).filter(|who| match &self.source {
            Source::Store(_) => true,
            Source::Watched(watcher) => !watcher.vouches_for(who),
            Source::Offline | Source::Token(_) => who.has_unknown_permissions(),
        })
    }

    /// Adds what the store has to say, if it is to be asked.
    async fn complete(
        &self,
        request: &Request<'_>,
        identity: Identity,
    ) -> Result<Identity, Refusal> {
        match (&self.source, Grant::of(&identity).and_then(|grant| grant.rights_ref.as_ref())) {
            (Source::Store(accounts), _) => {
                let live = accounts.check_live(&identity).await?;
                let identity = live.caller.onto(identity);
                Ok(if live.lacks_factor { Grant::without_factor(identity) } else { identity })
            }
            (Source::Watched(watcher), _) => Ok(watcher.update(identity).await?),
            (_, None) => Ok(identity),
            (Source::Offline, Some(_)) => Ok(with_unknown_permissions(identity, request)),
            (Source::Token(accounts), Some(reference)) => {
                match accounts.resolve_rights(&identity, reference).await {
                    // Who it is, is still known; only checks of rights must fail.
                    Err(AccountError::Store(cause)) => {
                        tracing::warn!(target: "gatelayer", reason = "rights_unresolved", %cause, "rights are unknown");
                        Ok(with_unknown_permissions(identity, request))
                    }
                    rights => Ok(Grant::set_rights(identity, rights?)),
                }
            }
        }
    }
}

/// Refuses a guest, in a way that lets a later check of rights accept them.
#[inline]
pub(crate) fn unless_guest(outcome: Outcome) -> Verdict {
    unless_holder(outcome, || Refusal::absent("account_required").with_bearer_challenge())
}

/// Another guard's user could be named like an account's id, and must not pass for it.
pub(crate) fn account_of<'a>(request: &Request<'a>) -> Result<Option<&'a Identity>, Refusal> {
    // With its rights unknown the store has just failed, and is not waited for a second time.
    rights_holder(request)?;
    Ok(request.identity().filter(|who| Grant::of(who).is_some_and(|grant| !grant.is_api_key)))
}

impl Guard for AccessToken {
    fn demand(&self) -> Demand {
        self.token.demand()
    }

    fn holder_policy(&self, _: Internal) -> HolderPolicy {
        HolderPolicy::Relays
    }

    fn is_restartable(&self) -> bool {
        !matches!(self.source, Source::Store(_)) && self.token.is_restartable()
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        let outcome = match self.token.check(request).await {
            Err(refusal) if refusal.reason() == "repeated_cookie" => {
                let tokens = self.token.find_in(request)?;
                let identify = only_valid(tokens, |token| self.identify(request, token));
                Outcome::allow_as(Box::pin(identify).await?)
            }
            verdict => {
                let outcome = verdict?;
                match self.incomplete(&outcome).cloned() {
                    Some(who) => {
                        outcome.with_identity(Box::pin(self.complete(request, who)).await?)
                    }
                    None => outcome,
                }
            }
        };
        unless_guest(outcome)
    }
}

impl Caller {
    /// `identity`, with this caller's subject, role and rights.
    pub(crate) fn onto(self, identity: Identity) -> Identity {
        Grant::set_rights(identity, Arc::new(self.rights)).edit(|parts| {
            parts.token_scheme = Some(TokenScheme::Bearer);
            parts.nameless = self.account.is_none();
            parts.roles = self.account.iter().map(|account| account.role.as_str().into()).collect();
            parts.subject = self.account.map(|account| account.id.into()).unwrap_or_default();
        })
    }
}

impl Rights {
    /// The rights of an identity from an access token. `None` for any other identity, and when the
    /// store that holds them could not be reached.
    pub fn of(identity: &Identity) -> Option<&Self> {
        identity.parts().note_look_at_permissions();
        Grant::of(identity)?.rights.as_deref()
    }

    /// Gives `identity` these rights in place of its permissions, for tests and for guards of your
    /// own. Its subject then counts as an account's id.
    pub fn grant_to(self, identity: Identity) -> Identity {
        Grant::set_rights(identity, Arc::new(self))
    }
}
