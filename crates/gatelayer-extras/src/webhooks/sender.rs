use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD};
use gatelayer_core::SetupError;

/// Whose way of signing a webhook has. All use HMAC-SHA256.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sender {
    /// Any that follows Standard Webhooks, with `webhook-signature`.
    Standard,
    /// Stripe, with `Stripe-Signature`.
    Stripe,
    /// Slack, with `X-Slack-Signature`.
    Slack,
    /// GitHub, with `X-Hub-Signature-256`. It signs no time.
    GitHub,
}

impl Sender {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Standard => "standard",
            Self::Stripe => "stripe",
            Self::Slack => "slack",
            Self::GitHub => "github",
        }
    }

    pub(super) fn signature_header(self) -> &'static str {
        match self {
            Self::Standard => "webhook-signature",
            Self::Stripe => "stripe-signature",
            Self::Slack => "x-slack-signature",
            Self::GitHub => "x-hub-signature-256",
        }
    }

    pub(super) fn max_body_bytes(self) -> usize {
        (if self == Self::GitHub { 25 } else { 4 }) * 1024 * 1024
    }

    /// The HMAC key in a secret as this sender shows it.
    pub(super) fn key_in(self, secret: &str) -> Result<Vec<u8>, SetupError> {
        let secret = secret.trim();
        match self {
            Self::Standard => {
                let encoded = secret.strip_prefix("whsec_").unwrap_or(secret);
                BASE64_STANDARD_NO_PAD.decode(encoded.trim_end_matches('=')).map_err(|_| {
                    SetupError::new(
                        "a Standard Webhooks secret is `whsec_` and then base64; if your sender \
                         signs with the text itself, use `Webhook::with_key`",
                    )
                })
            }
            _ => Ok(secret.into()),
        }
    }

    /// A tag as this sender writes it. No other spelling passes.
    pub(super) fn spell(self, tag: &[u8]) -> String {
        if self == Self::Standard { BASE64_STANDARD.encode(tag) } else { hex::encode(tag) }
    }
}
