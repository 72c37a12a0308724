//! Guards on how, and how long ago, the caller signed in.

use std::time::Duration;

use gatelayer_core::{Clock, Demand, Guard, Outcome, Refusal, Request, Verdict};
use http::HeaderValue;

use crate::routes::navigation::SECOND_FACTOR_REQUIRED;
use crate::store::Millis;
use crate::time::{FAR_AHEAD, millis};
use crate::tokens::Grant;

/// How old a sign-in may be, to add or remove a way in, a factor or a key.
pub(crate) const RECENT: Duration = Duration::from_secs(10 * 60);

/// Requires that the caller signed in within the last 10 minutes. Put it after an access token's guard.
///
/// - A refresh is no sign-in. One by a provider is as old as the provider's `auth_time` says.
/// - It goes by the tokens of [`Accounts`](crate::Accounts) alone, and not by another issuer's claims.
/// - Anyone else gets 401 `recent_signin_required`, an API key too. Send a browser to
///   `/api/auth/signin?again&return_to=…`.
///
/// ```
/// use gatelayer::accounts::{Accounts, recent_sign_in};
/// use gatelayer::{prelude::*, testing::TestRequest};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let accounts = Accounts::builder("https://app.example.com").build().await?;
/// let token = accounts.register("ann").await?.tokens.access_token;
/// let request = TestRequest::post("/").header("authorization", format!("Bearer {token}"));
/// assert!(request.check(&accounts.access_token().and(recent_sign_in())).await.is_ok());
///
/// let another = TestRequest::post("/").identity(Identity::new("ann"));
/// assert_eq!(another.check(&recent_sign_in()).await.unwrap_err().code(), "recent_signin_required");
/// # Ok(()) }
/// ```
pub fn recent_sign_in() -> RecentSignIn {
    RecentSignIn { max_age: RECENT, clock: Clock::system() }
}

/// Requires that the caller's session has used a second factor: a code, or a passkey that verified
/// its user. Put it after an access token's guard.
///
/// - The factor counts while it exists. Its removal shows when a revocation would, by the guard before.
/// - It goes by the tokens of [`Accounts`](crate::Accounts) alone, and not by another issuer's `amr`.
/// - Anyone else gets 401 `second_factor_required`: an account with no factor, an API key, and a
///   session that the service's `/login` started. Send a browser to `/api/auth/account`.
///
/// ```
/// use gatelayer::accounts::{Accounts, used_second_factor};
/// use gatelayer::{prelude::*, testing::TestRequest};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let accounts = Accounts::builder("https://app.example.com").build().await?;
/// let token = accounts.register("ann").await?.tokens.access_token;
/// let request = TestRequest::get("/").header("authorization", format!("Bearer {token}"));
///
/// let refusal = request.check(&accounts.access_token().and(used_second_factor())).await.unwrap_err();
/// assert_eq!(refusal.code(), "second_factor_required");
/// # Ok(()) }
/// ```
pub fn used_second_factor() -> UsedSecondFactor {
    UsedSecondFactor(())
}

/// The guard made by [`recent_sign_in`].
#[derive(Clone, Debug)]
#[must_use]
pub struct RecentSignIn {
    max_age: Duration,
    clock: Clock,
}

/// The guard made by [`used_second_factor`].
#[derive(Clone, Debug)]
#[must_use]
pub struct UsedSecondFactor(());

impl RecentSignIn {
    /// Changes how long ago the sign-in may be.
    pub fn within(self, max_age: Duration) -> Self {
        Self { max_age, ..self }
    }

    /// Replaces the clock.
    pub fn clock(self, clock: impl Into<Clock>) -> Self {
        Self { clock: clock.into(), ..self }
    }
}

/// The challenge is that of RFC 9470, which tells a client that a refresh will not help.
fn step_up(code: &'static str, detail: String) -> Refusal {
    let challenge = HeaderValue::from_static(r#"Bearer error="insufficient_user_authentication""#);
    Refusal::invalid(code).with_code(code).with_detail(detail).with_challenge(challenge)
}

/// A time that is far ahead came from a clock that was wrong, and says nothing.
pub(crate) fn is_within(max_age: Duration, signed_in_at: Option<Millis>, now: Millis) -> bool {
    let fitting = now.saturating_sub(millis(max_age))..=now.saturating_add(FAR_AHEAD);
    signed_in_at.is_some_and(|at| fitting.contains(&at))
}

pub(crate) fn sign_in_too_old() -> Refusal {
    step_up("recent_signin_required", "this needs a recent sign-in".into())
}

impl Guard for RecentSignIn {
    fn demand(&self) -> Demand {
        Demand::caller_condition(format!("a sign-in within the last {} s", self.max_age.as_secs()))
    }

    fn is_restartable(&self) -> bool {
        true
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        let at = Grant::of(request.require_identity()?).and_then(|grant| grant.signed_in_at);
        is_within(self.max_age, at, millis(self.clock.unix_time()))
            .then(Outcome::allow)
            .ok_or_else(sign_in_too_old)
    }
}

impl Guard for UsedSecondFactor {
    fn demand(&self) -> Demand {
        Demand::caller_condition("a sign-in with a second factor")
    }

    fn is_restartable(&self) -> bool {
        true
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        match Grant::of(request.require_identity()?) {
            Some(grant) if grant.used_second_factor => Ok(Outcome::allow()),
            _ => Err(step_up(SECOND_FACTOR_REQUIRED, "this needs a second factor".into())),
        }
    }
}
