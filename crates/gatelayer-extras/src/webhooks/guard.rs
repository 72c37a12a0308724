use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::{
    BodyLimit, Clock, Demand, Guard, Identity, Outcome, Refusal, Request, Scheme, SetupError,
    Verdict,
};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use subtle::ConstantTimeEq;

use super::Sender;
use super::signed::Signed;

/// Lets a webhook through if its sender signed it. The handler gets the body byte for byte.
///
/// - A signature that is missing or wrong, or over 5 minutes old or ahead, gets 401.
/// - A body past 4 MiB gets 413; for GitHub, past 25 MiB.
/// - The caller is named after the sender, as in `webhook:stripe`, and has no rights.
///
/// A delivery may come twice, as a retry or as a replay, so have the handler skip those that it knows.
/// The path and the headers are not signed, but for the time and Standard Webhooks' id.
///
/// ```
/// use gatelayer::testing::TestRequest;
/// use gatelayer::webhooks::{Sender, Webhook};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// // The test values in GitHub's documentation.
/// let guard = Webhook::new(Sender::GitHub, "It's a Secret to Everybody")?;
/// let signature = "sha256=757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17";
/// let delivery = |body| TestRequest::post("/").header("x-hub-signature-256", signature).body(body);
///
/// assert!(delivery("Hello, World!").check(&guard).await.is_ok());
/// assert_eq!(delivery("Hello, World?").check(&guard).await.unwrap_err().status(), 401);
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use]
pub struct Webhook {
    sender: Sender,
    keys: Arc<[Hmac<Sha256>]>,
    tolerance: Duration,
    body_limit: BodyLimit,
    clock: Clock,
    caller: Identity,
}

impl Webhook {
    /// With the signing secret as the sender shows it, such as `whsec_…`. Space around it is dropped.
    ///
    /// # Errors
    /// If it is empty, or for [`Sender::Standard`] is not base64.
    pub fn new(sender: Sender, secret: &str) -> Result<Self, SetupError> {
        Self::with_key(sender, sender.key_in(secret)?)
    }

    /// With exactly these bytes as the HMAC key.
    ///
    /// # Errors
    /// If there are none.
    pub fn with_key(sender: Sender, key: impl AsRef<[u8]>) -> Result<Self, SetupError> {
        let keyless = Self {
            sender,
            keys: Arc::new([]),
            tolerance: Duration::from_secs(300),
            body_limit: sender.max_body_bytes().into(),
            clock: Clock::system(),
            caller: Identity::new(format!("webhook:{}", sender.name())),
        };
        keyless.also_key(key)
    }

    /// Accepts another secret too, while one replaces the other.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    pub fn also_secret(self, secret: &str) -> Result<Self, SetupError> {
        let key = self.sender.key_in(secret)?;
        self.also_key(key)
    }

    /// Accepts another key too.
    ///
    /// # Errors
    /// As for [`with_key`](Self::with_key).
    pub fn also_key(self, key: impl AsRef<[u8]>) -> Result<Self, SetupError> {
        let key = Some(key.as_ref()).filter(|key| !key.is_empty());
        let key = key.and_then(|key| Hmac::new_from_slice(key).ok());
        let key = key.ok_or_else(|| SetupError::new("the webhook's secret is empty"))?;
        Ok(Self { keys: self.keys.iter().cloned().chain([key]).collect(), ..self })
    }

    /// Changes how far the signed time may be from now, either way, from 5 minutes.
    pub fn tolerance(self, tolerance: Duration) -> Self {
        Self { tolerance, ..self }
    }

    /// Changes the largest body, and the 30 seconds in which it must arrive.
    pub fn body_limit(self, limit: impl Into<BodyLimit>) -> Self {
        Self { body_limit: limit.into(), ..self }
    }

    /// Replaces the clock.
    pub fn clock(self, clock: impl Into<Clock>) -> Self {
        Self { clock: clock.into(), ..self }
    }

    async fn verify(&self, request: &Request<'_>) -> Result<(), Refusal> {
        let signed = Signed::read(self.sender, request)?;
        let off_by = signed.time.map_or(0, |time| time.abs_diff(self.clock.unix_time().as_secs()));
        if off_by > self.tolerance.as_secs() {
            let cause = format_args!("the signed time is {off_by} s from this clock");
            return Err(Refusal::invalid("signature_stale").with_cause(cause));
        }
        let body = request.body(self.body_limit).await?;
        let has_signed = |key: &Hmac<Sha256>| {
            let tag = key.clone().chain_update(&signed.preamble).chain_update(&body).finalize();
            let right = self.sender.spell(&tag.into_bytes());
            signed.signatures.iter().any(|given| given.as_bytes().ct_eq(right.as_bytes()).into())
        };
        if self.keys.iter().any(has_signed) {
            Ok(())
        } else {
            Err(Refusal::invalid("signature_wrong"))
        }
    }
}

impl Guard for Webhook {
    fn demand(&self) -> Demand {
        let header = self.sender.signature_header();
        Demand::key(Scheme::header(header).in_words(format!("the body's signature in `{header}`")))
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        self.verify(request).await.map_err(Refusal::without_challenges)?;
        Ok(Outcome::allow_as(self.caller.clone()))
    }
}

impl fmt::Debug for Webhook {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Webhook").field("sender", &self.sender).finish_non_exhaustive()
    }
}
