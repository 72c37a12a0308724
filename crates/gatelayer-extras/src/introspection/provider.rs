//! The way from a token to the provider's answer: the cache, a shared call, and the budget.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::{Clock, Refusal, Request, StoreError};
use gatelayer_guards::jwt::{Endpoint, TokenRules};
use gatelayer_guards::throttle::Throttle;
use sha2::{Digest, Sha256};

use super::Client;
use super::answer::{self, Active};
use super::budget::{self, Budget};
use super::cache::{Answers, Freshness, TokenDigest};
use super::flights::Flights;

/// How long a call may wait behind others for its place in the budget.
const LONGEST_WAIT: Duration = Duration::from_secs(4);

#[derive(Clone)]
pub(super) struct Settings {
    issuer: String,
    endpoint: Endpoint,
    client: Client,
    pub(super) rules: TokenRules,
    pub(super) cache_for: Duration,
    pub(super) cache_bytes: usize,
    pub(super) throttle: Option<Throttle>,
    pub(super) max_wasted_calls: usize,
    pub(super) clock: Clock,
}

impl Settings {
    pub(super) fn new(issuer: &str, endpoint: Endpoint, client: Client) -> Self {
        Self {
            issuer: issuer.into(),
            endpoint,
            client,
            // The guard itself refuses a bound token that comes without a proof.
            rules: TokenRules::new(issuer).danger_take_dpop_tokens(),
            cache_for: Duration::from_secs(10),
            cache_bytes: 16 * 1024 * 1024,
            throttle: None,
            max_wasted_calls: budget::IN_ALL,
            clock: Clock::system(),
        }
    }
}

pub(super) struct Provider {
    pub(super) settings: Settings,
    answers: Answers,
    flights: Flights,
    budget: Budget,
}

impl Provider {
    pub(super) fn new(settings: Settings) -> Arc<Self> {
        Arc::new(Self {
            answers: Answers::new(settings.cache_bytes),
            flights: Flights::default(),
            budget: Budget::new(
                settings.throttle.clone(),
                settings.max_wasted_calls,
                &settings.clock,
            ),
            settings,
        })
    }

    pub(super) async fn answer(
        self: &Arc<Self>,
        token: &str,
        request: &Request<'_>,
    ) -> Result<Active, Refusal> {
        let digest = Sha256::digest(token).into();
        if let Some(answer) = self.answers.fresh(&digest, &self.settings.clock) {
            return answer;
        }
        if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(Refusal::invalid("token_malformed"));
        }
        // A check that may be started again ends here, before anything is counted.
        tokio::task::yield_now().await;
        let call =
            || self.clone().ask_within_budget(token.into(), digest, request.client_address());
        Box::pin(self.flights.share(digest, call)).await
    }

    async fn ask_within_budget(
        self: Arc<Self>,
        token: String,
        digest: TokenDigest,
        client: Option<IpAddr>,
    ) -> Result<Active, Refusal> {
        // Another call may have ended since the cache was read.
        if let Some(answer) = self.answers.fresh(&digest, &self.settings.clock) {
            return answer;
        }
        if self.answers.was_active(&digest) {
            return self.ask(&token, digest).await.map_err(failed)?;
        }
        let allowance = tokio::time::timeout(LONGEST_WAIT, self.budget.allow(client)).await;
        let allowance =
            allowance.map_err(|_| failed(StoreError::new("too many calls are waiting")))??;
        let answer = self.ask(&token, digest).await;
        match &answer {
            Ok(Ok(_)) => allowance.token_was_right().await?,
            Ok(Err(_)) => allowance.token_was_wrong().await?,
            Err(_) => allowance.call_failed().await?,
        }
        answer.map_err(failed)?
    }

    async fn ask(
        &self,
        token: &str,
        digest: TokenDigest,
    ) -> Result<Result<Active, Refusal>, StoreError> {
        let Settings { issuer, endpoint, client, rules, cache_for, clock, .. } = &self.settings;
        let fresh = Freshness::from_now(clock, *cache_for);
        let reply = client.ask(endpoint, token).await?;
        let answer = answer::read(&reply, issuer, rules, clock.unix_time().as_secs_f64())?;
        self.answers.keep(digest, answer.clone(), fresh);
        Ok(answer)
    }
}

fn failed(error: StoreError) -> Refusal {
    Refusal::unavailable("introspection_failed").with_cause(error)
}
