use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::{
    Clock, Demand, Guard, Identity, Outcome, Refusal, Request, SetupError, TokenScheme, Verdict,
};
use http::HeaderValue;
use serde::Deserialize;
use serde_json::Value;

/// How far the provider's clock may be ahead, in seconds.
const LEEWAY: f64 = 60.0;

/// Asks for a recent or strong sign-in at an outside provider, by the token's `auth_time` and `acr`.
/// Put it after the token's guard.
///
/// - A claim that is missing, or of another type, is not good enough.
/// - The refusal is the 401 of RFC 9470. Its challenge names all that is asked for, which the client
///   passes on to the provider.
///
/// ```
/// use gatelayer::{StepUp, prelude::*, testing::TestRequest};
/// use std::time::Duration;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let guard = StepUp::acr(["mfa"])?.and_within(Duration::from_secs(300));
///
/// let refusal = TestRequest::get("/").identity(Identity::new("ann")).check(&guard).await.unwrap_err();
/// assert_eq!(
///     refusal.challenges().next().unwrap(),
///     r#"Bearer error="insufficient_user_authentication", acr_values="mfa", max_age="300""#
/// );
/// # Ok(()) }
/// ```
#[doc(alias("auth_time", "max_age"))]
#[derive(Clone, Debug)]
#[must_use]
pub struct StepUp {
    max_age: Option<Duration>,
    /// Empty if any will do.
    acr_values: Arc<[String]>,
    clock: Clock,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct SignIn {
    auth_time: Value,
    acr: Value,
}

impl StepUp {
    /// The user signed in at most this long ago, in whole seconds. Refreshing a token is no sign-in.
    pub fn within(max_age: Duration) -> Self {
        Self { max_age: Some(max_age), acr_values: Arc::new([]), clock: Clock::system() }
    }

    /// The user signed in in one of these ways, the preferred one first. They have no order of
    /// strength, so list each that is good enough.
    ///
    /// # Errors
    /// If there is none, or one is empty or has a space, `"`, `\` or anything but ASCII.
    pub fn acr(values: impl IntoIterator<Item: AsRef<str>>) -> Result<Self, SetupError> {
        let acr_values: Arc<[String]> = values.into_iter().map(|v| v.as_ref().into()).collect();
        let is_fit = |value: &String| {
            !value.is_empty()
                && value.bytes().all(|b| b.is_ascii_graphic() && !br#""\"#.contains(&b))
        };
        if acr_values.is_empty() || !acr_values.iter().all(is_fit) {
            return Err(SetupError::new(
                "list at least one `acr` value, each of ASCII with no space, quote or backslash",
            ));
        }
        Ok(Self { max_age: None, acr_values, clock: Clock::system() })
    }

    /// Asks for [`within`](Self::within) too, in the same challenge.
    pub fn and_within(self, max_age: Duration) -> Self {
        Self { max_age: Some(max_age), ..self }
    }

    /// Replaces the clock.
    pub fn clock(self, clock: impl Into<Clock>) -> Self {
        Self { clock: clock.into(), ..self }
    }

    fn is_recent(&self, sign_in: &SignIn) -> bool {
        let now = self.clock.unix_time().as_secs() as f64;
        let age = sign_in.auth_time.as_f64().map(|time| now - time);
        self.max_age.is_none_or(|max| {
            age.is_some_and(|age| (-LEEWAY..=max.as_secs() as f64).contains(&age))
        })
    }

    fn is_strong(&self, sign_in: &SignIn) -> bool {
        self.acr_values.is_empty() || self.acr_values.iter().any(|value| sign_in.acr == **value)
    }

    #[cold]
    fn refusal(&self, reason: &'static str, who: &Identity) -> Refusal {
        const ERROR: &str = "insufficient_user_authentication";
        let scheme = who.token_scheme().unwrap_or(TokenScheme::Bearer).name();
        let mut challenge = format!(r#"{scheme} error="{ERROR}""#);
        if !self.acr_values.is_empty() {
            challenge += &format!(r#", acr_values="{}""#, self.acr_values.join(" "));
        }
        if let Some(max_age) = self.max_age {
            challenge += &format!(r#", max_age="{}""#, max_age.as_secs());
        }
        let refusal = Refusal::invalid(reason).with_code(ERROR);
        let refusal = refusal.with_detail(format!("this needs {}", self.in_words()));
        HeaderValue::try_from(challenge).into_iter().fold(refusal, Refusal::with_challenge)
    }

    fn in_words(&self) -> String {
        let mut words = String::from("a sign-in");
        if !self.acr_values.is_empty() {
            words += &format!(" by {}", self.acr_values.join(" or "));
        }
        if let Some(max_age) = self.max_age {
            words += &format!(" within the last {} s", max_age.as_secs());
        }
        words
    }
}

impl Guard for StepUp {
    fn demand(&self) -> Demand {
        Demand::caller_condition(self.in_words())
    }

    fn is_restartable(&self) -> bool {
        true
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        let who = request.require_identity()?;
        let sign_in: SignIn = who.claims().unwrap_or_default();
        match (self.is_strong(&sign_in), self.is_recent(&sign_in)) {
            (true, true) => Ok(Outcome::allow()),
            (false, _) => Err(self.refusal("sign_in_too_weak", who)),
            (_, false) => Err(self.refusal("sign_in_too_old", who)),
        }
    }
}

gatelayer_core::hint_at_wrapping!(StepUp);
