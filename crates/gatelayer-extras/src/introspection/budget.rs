//! Bounds the calls that tokens which turn out to be wrong can cause.

use std::net::IpAddr;
use std::time::Duration;

use gatelayer_core::{Clock, Refusal};
use gatelayer_guards::throttle::{FailureLimits, Guess, Throttle};

const GUESSED: &str = "gatelayer:introspection";
/// Short, since those who share an address with a flood must wait too.
const WINDOW: Duration = Duration::from_secs(5);
const PER_ADDRESS: usize = 50;
pub(super) const IN_ALL: usize = 250;

pub(super) struct Budget {
    per_address: Throttle,
    /// Apart from wrong tokens, so that an outage gives 503 and not 429.
    failures_per_address: Throttle,
    in_all: Throttle,
}

/// Leave for one call.
pub(super) struct Allowance {
    per_address: Guess,
    failures_per_address: Guess,
    in_all: Guess,
}

impl Budget {
    pub(super) fn new(per_address: Option<Throttle>, in_all: usize, clock: &Clock) -> Self {
        let limits = |calls| {
            FailureLimits::new()
                .per_user(calls)
                .per_address(calls)
                .window(WINDOW)
                .clock(clock.clone())
        };
        Self {
            per_address: per_address.unwrap_or_else(|| limits(PER_ADDRESS).into()),
            failures_per_address: limits(PER_ADDRESS).into(),
            in_all: limits(in_all).into(),
        }
    }

    pub(super) async fn allow(&self, client: Option<IpAddr>) -> Result<Allowance, Refusal> {
        let per_address = self.per_address.guess(GUESSED, client).await?;
        let over = |cause| Err(Refusal::unavailable("introspection_over_budget").with_cause(cause));
        let Ok(failures_per_address) = self.failures_per_address.guess(GUESSED, client).await
        else {
            per_address.unchecked();
            return over("too many calls for this address failed");
        };
        let Ok(in_all) = self.in_all.guess(GUESSED, None).await else {
            // It is not this client's doing.
            per_address.unchecked();
            failures_per_address.unchecked();
            return over("too many calls failed or found a wrong token; see `max_wasted_calls`");
        };
        Ok(Allowance { per_address, failures_per_address, in_all })
    }
}

impl Allowance {
    pub(super) async fn token_was_right(self) -> Result<(), Refusal> {
        self.in_all.unchecked();
        self.failures_per_address.unchecked();
        self.per_address.right().await
    }

    pub(super) async fn token_was_wrong(self) -> Result<(), Refusal> {
        self.failures_per_address.unchecked();
        self.in_all.wrong().await?;
        self.per_address.wrong().await
    }

    /// It counts against the whole, or a provider that is failing would get all of a flood. It counts
    /// against the address, since some providers answer an odd token with an error.
    pub(super) async fn call_failed(self) -> Result<(), Refusal> {
        self.per_address.unchecked();
        self.failures_per_address.wrong().await?;
        self.in_all.wrong().await
    }
}
