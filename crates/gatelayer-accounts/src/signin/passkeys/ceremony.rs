//! What adding a passkey and signing in by one have in common: a challenge, and its answer.

use std::fmt::Display;
use std::time::Duration;

use gatelayer_core::Refusal;
use gatelayer_support::posted::read_field;
use http::StatusCode;
use passki::{ClientData, Passki, PasskiError, UserVerificationRequirement};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::named_refusal;
use crate::ids::digest;
use crate::routes::table::Call;
use crate::signin::{Routes, Sender, malformed};
use crate::store::{Stored, from_json, to_json};
use crate::time::millis;

pub(super) const TIME_TO_ANSWER: Duration = Duration::from_secs(5 * 60);

/// What a challenge is for. It works for nothing else.
#[derive(Clone, Copy)]
pub(super) enum Ceremony<'a> {
    Registration { session_id: &'a str },
    SignIn,
}

impl Ceremony<'_> {
    fn key_of(self, challenge: &str) -> String {
        let challenge = digest::<32>(challenge);
        match self {
            Self::Registration { session_id } => format!("new_passkey:{session_id}:{challenge}"),
            Self::SignIn => format!("passkey:{challenge}"),
        }
    }

    /// The cause can quote the client's data, so it is cut short, and only for the log.
    pub(super) fn refused(self, cause: impl Display) -> Refusal {
        let status = match self {
            Self::Registration { .. } => StatusCode::BAD_REQUEST,
            Self::SignIn => StatusCode::UNAUTHORIZED,
        };
        let detail = "the passkey is unknown here, or its answer is wrong, used or too late";
        let cause: String = cause.to_string().escape_debug().take(200).collect();
        named_refusal(status, "passkey_refused", detail).with_cause(cause)
    }
}

/// What an authenticator says of its user.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum User {
    Present,
    /// By a PIN or a fingerprint.
    Verified,
}

/// The verifier does not say whether the user was verified, but it can insist on that.
pub(super) fn with_user<T>(
    mut verify: impl FnMut(UserVerificationRequirement) -> Result<T, PasskiError>,
) -> Result<(T, User), PasskiError> {
    match verify(UserVerificationRequirement::Required) {
        Err(PasskiError::UserVerificationRequired) => {
            Ok((verify(UserVerificationRequirement::Preferred)?, User::Present))
        }
        verified => Ok((verified?, User::Verified)),
    }
}

/// A credential's `toJSON()`, as the body or in a form's field `credential`, and the text of `field`.
pub(super) async fn read_answer<T: DeserializeOwned>(
    call: Call<'_>,
    field: &str,
) -> Result<(T, Option<String>), Refusal> {
    let body = call.request.body(call.limit).await?;
    let credential = match call.sender().await? {
        Sender::Script => serde_json::from_slice(&body).ok(),
        Sender::Form => read_field(&body, &["credential".into()])
            .and_then(|json| serde_json::from_str(&json).ok()),
    };
    let credential = credential.ok_or_else(|| malformed("the credential's `toJSON()`"))?;
    Ok((credential, read_field(&body, &[field.into()]).filter(|text| !text.is_empty())))
}

impl Routes {
    pub(super) fn verifier(&self, origin: &str) -> Passki {
        let domain = self.ways.passkey_domain.as_ref().unwrap_or(&self.accounts.0.site.host);
        Passki::new(domain, &[origin], &self.site_name())
    }

    pub(super) async fn keep_challenge(
        &self,
        ceremony: Ceremony<'_>,
        challenge: &str,
        state: &impl Serialize,
    ) -> Stored<()> {
        let (key, now) = (ceremony.key_of(challenge), self.accounts.now());
        self.accounts
            .0
            .sessions
            .put_once(&key, &to_json(state)?, now, now + millis(TIME_TO_ANSWER))
            .await
    }

    /// Spends the challenge that an answer names. Gives its state, and a verifier for the answer.
    pub(super) async fn take_challenge<S: DeserializeOwned>(
        &self,
        ceremony: Ceremony<'_>,
        client_data: &str,
    ) -> Result<(S, Passki), Refusal> {
        let ClientData { challenge, origin, .. } =
            ClientData::from_base64(client_data).map_err(|error| ceremony.refused(error))?;
        let stored = self.accounts.0.sessions.take_once(&ceremony.key_of(&challenge)).await?;
        let (state, _) =
            self.if_alive(stored).ok_or_else(|| ceremony.refused("the challenge is dead"))?;
        if !self.accounts.0.site.same_origin.trusts(&origin) {
            return Err(ceremony.refused(format_args!("it is for the origin {origin}")));
        }
        Ok((from_json(&state)?, self.verifier(&origin)))
    }
}
