use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use gatelayer_core::internal::{HolderPolicy, Internal, lock};
use gatelayer_core::{Clock, Demand, Guard, Identity, Refusal, Request, Verdict};
use gatelayer_guards::SameOrigin;
use gatelayer_guards::jwt::JwtToken;
use gatelayer_support::tasks::STORE_TIMEOUT;

use super::Watcher;
use crate::time::millis;
use crate::tokens::Grant;
use crate::{AccessToken, Accounts};

/// How often [`WatchedToken::until_invalid`] looks when the log is quiet, or cannot be read.
const LOOK_EVERY: Duration = Duration::from_secs(1);

/// An [`AccessToken`] guard that sees a revocation within a second, with no store call for a request.
///
/// - It follows the store's log of ended sessions, revoked shares, and changed accounts and roles.
/// - About a token that such a change has touched, or that has shares, it asks once. The caller then
///   has the role and the rights of now, or gets 401.
/// - If it has not read the log for 3 seconds, it asks about every request, or gives 503.
///
/// ```
/// use gatelayer::accounts::Accounts;
/// use gatelayer::testing::TestRequest;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let accounts = Accounts::builder("https://app.example.com").build().await?;
/// let guard = accounts.watched_access_token();
/// let ann = accounts.register("ann").await?;
/// let request = TestRequest::get("/").header("cookie", format!("access={}", ann.tokens.access_token));
/// let outcome = request.clone().check(&guard).await?;
///
/// accounts.end_sessions(&ann.account.id).await?;
/// guard.until_invalid(outcome.identity().unwrap()).await;
/// # tokio::time::sleep(std::time::Duration::from_secs(1)).await;
/// assert_eq!(request.check(&guard).await.unwrap_err().status(), 401);
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct WatchedToken {
    guard: AccessToken,
    watcher: Arc<Watcher>,
    clock: Clock,
    /// For keys that the watcher brings.
    has_keys: Option<Arc<AtomicBool>>,
}

impl Accounts {
    /// The guard for access tokens that sees a revocation within a second, in every process. All that
    /// are made here share one task, which reads the store five times a second while one of them lives.
    pub fn watched_access_token(&self) -> WatchedToken {
        let mut shared = lock(&self.0.watcher);
        let watcher = shared.upgrade().unwrap_or_else(|| Watcher::start(self.clone()));
        *shared = Arc::downgrade(&watcher);
        WatchedToken::new(self.0.access_tokens.clone(), watcher, self.0.settings.clock.clone())
    }
}

impl WatchedToken {
    pub(crate) fn new(token: JwtToken, watcher: Arc<Watcher>, clock: Clock) -> Self {
        Self { guard: AccessToken::watched(token, watcher.clone()), watcher, clock, has_keys: None }
    }

    #[cfg(feature = "remote")]
    pub(crate) fn once_it_has(self, keys: Arc<AtomicBool>) -> Self {
        Self { has_keys: Some(keys), ..self }
    }

    #[inline]
    fn lacks_keys(&self) -> bool {
        self.has_keys.as_ref().is_some_and(|has_keys| !has_keys.load(Ordering::Acquire))
    }

    /// A token that cannot be verified yet is not a wrong one.
    async fn wait_for_keys(&self, request: &Request<'_>) -> Result<(), Refusal> {
        self.guard.require_a_token(request)?;
        self.watcher.keep_polling();
        let mut changes = self.watcher.changes.subscribe();
        drop(
            tokio::time::timeout(STORE_TIMEOUT, changes.wait_for(|has_tried| *has_tried))
                .await
                .map(drop),
        );
        if self.lacks_keys() {
            return Err(Refusal::unavailable("keys_unavailable")
                .with_cause("the auth server has given no public key"));
        }
        Ok(())
    }

    /// Replaces the check on requests whose token is a cookie, to trust further origins.
    pub fn same_origin(self, check: SameOrigin) -> Self {
        Self { guard: self.guard.with_token(|token| token.same_origin(check)), ..self }
    }

    /// Finds the access cookie of an auth server that has this cookie prefix.
    #[cfg(feature = "remote")]
    pub fn cookie_prefix(self, prefix: &str) -> Self {
        let name = format!("{prefix}{}", crate::routes::ACCESS_COOKIE);
        Self { guard: self.guard.with_token(|token| token.accept_cookie(name)), ..self }
    }

    /// Waits until the caller's token has expired, is revoked, or has lost a right, its role or its
    /// second factor. It also ends when that cannot be known. End a WebSocket or an event stream with
    /// it, as in `events.take_until(guard.until_invalid(&who))`; the client then reconnects with a new token.
    ///
    /// For an identity that came from no access token, it ends at once.
    pub fn until_invalid(
        &self,
        who: &Identity,
    ) -> impl Future<Output = ()> + Send + 'static + use<> {
        let (watcher, clock, who) = (self.watcher.clone(), self.clock.clone(), who.clone());
        async move {
            let Some(grant) = Grant::of(&who) else { return };
            let mut changes = watcher.changes.subscribe();
            loop {
                let left = grant.expires_at - millis(clock.unix_time());
                if left <= 0
                    || !watcher.update(who.clone()).await.is_ok_and(|now| has_all_of(&now, &who))
                {
                    return;
                }
                let pause = LOOK_EVERY.min(Duration::from_millis(left.unsigned_abs()));
                drop(tokio::time::timeout(pause, changes.changed()).await);
            }
        }
    }
}

fn has_all_of(now: &Identity, before: &Identity) -> bool {
    let [rights_now, rights_before] = [now, before].map(|who| Grant::of(who)?.rights.as_deref());
    let lost_nothing = rights_now.zip(rights_before).is_some_and(|(now, before)| {
        std::ptr::eq(now, before) || now.clone().merged(before) == *now
    });
    let has_factor = |who| Grant::of(who).is_some_and(|grant| grant.used_second_factor);
    lost_nothing && has_factor(now) == has_factor(before) && now.roles().eq(before.roles())
}

impl Guard for WatchedToken {
    fn demand(&self) -> Demand {
        self.guard.demand()
    }

    fn holder_policy(&self, _: Internal) -> HolderPolicy {
        HolderPolicy::Relays
    }

    fn is_restartable(&self) -> bool {
        self.guard.is_restartable()
    }

    #[inline]
    async fn check(&self, request: &Request<'_>) -> Verdict {
        if self.lacks_keys() {
            Box::pin(self.wait_for_keys(request)).await?;
        }
        self.guard.check(request).await
    }
}
