//! The throttle for secrets other than passwords.

use std::net::IpAddr;

use gatelayer_core::{Refusal, opaque_debug};
use gatelayer_support::throttle::{Attempt, Permit, Settlement};

use super::Throttle;

/// Leave to check one secret, from [`Throttle::guess`].
///
/// It counts as wrong unless told otherwise, so neither a `?` nor a client who hangs up makes a guess
/// free.
#[must_use = "a guess that is dropped counts as wrong"]
pub struct Guess(Option<Box<dyn Permit>>);

opaque_debug!(Guess);

impl Throttle {
    /// Asks leave to check a secret of your own, such as an API key or a one-time code.
    ///
    /// `name` says what is guessed at: an account's id, or a fixed word where the secret names its
    /// owner, but never the secret. Failures count per name and address, as a password's do. With no
    /// address they count for the name alone. That is what a short code needs, but under a fixed word
    /// it lets one client lock all others out, so there the server must know addresses.
    ///
    /// A [`StackingDelay`](super::StackingDelay) goes by address alone, and allows one guess at a time:
    /// settle this one before the next, or before a password is checked under it.
    ///
    /// ```
    /// use gatelayer::Refusal;
    /// use gatelayer::throttle::Throttle;
    ///
    /// async fn confirm(throttle: &Throttle, code_is_right: bool) -> Result<(), Refusal> {
    ///     let guess = throttle.guess("ann", None).await?;
    ///     if code_is_right {
    ///         return guess.right().await;
    ///     }
    ///     guess.wrong().await?;
    ///     Err(Refusal::invalid("code_wrong"))
    /// }
    ///
    /// # #[tokio::main] async fn main() {
    /// let throttle = Throttle::default();
    /// assert!(confirm(&throttle, true).await.is_ok());
    /// while confirm(&throttle, false).await.unwrap_err().status() == 401 {}
    /// assert_eq!(confirm(&throttle, true).await.unwrap_err().status(), 429);
    /// # }
    /// ```
    ///
    /// # Errors
    /// 429 past a limit, and 503 if the counts are in a store that fails.
    pub async fn guess(&self, name: &str, address: Option<IpAddr>) -> Result<Guess, Refusal> {
        self.permit(Attempt::new(name, address)).await.map(|permit| Guess(Some(permit)))
    }

    /// A quicker way to try first, for a secret that `check` can find at once. It gives what `check`
    /// found only to a client with no failure and no guess in flight, and keeps no books.
    ///
    /// On `None`, go on with [`guess`](Self::guess), which the client then needs for a while. A
    /// throttle that is not [`FailureLimits`](super::FailureLimits) in this process always gives `None`.
    #[inline]
    pub fn try_at_once<T>(
        &self,
        name: &str,
        address: Option<IpAddr>,
        check: impl FnOnce() -> Option<T>,
    ) -> Option<T> {
        self.try_unthrottled(Attempt::new(name, address), check)
    }
}

impl Guess {
    /// The secret was right.
    ///
    /// # Errors
    /// 503 if the counts are in a store that fails.
    pub async fn right(self) -> Result<(), Refusal> {
        self.settle(Settlement::Right).await
    }

    /// The secret was wrong. Unlike dropping the guess, this waits until the failure is counted, and
    /// for a [`StackingDelay`](super::StackingDelay).
    ///
    /// # Errors
    /// 503 if the counts are in a store that fails.
    pub async fn wrong(self) -> Result<(), Refusal> {
        self.settle(Settlement::Wrong).await
    }

    /// The secret could not be checked, as when your store is down. Nothing is counted.
    pub fn unchecked(mut self) {
        self.0 = None;
    }

    async fn settle(mut self, settlement: Settlement) -> Result<(), Refusal> {
        match self.0.take() {
            Some(permit) => permit.settle(settlement).await,
            None => Ok(()),
        }
    }
}

impl Drop for Guess {
    fn drop(&mut self) {
        drop(self.0.take().map(|permit| permit.settle(Settlement::Wrong)));
    }
}
