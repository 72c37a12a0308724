//! The `Authorization` header.

use gatelayer_core::{Refusal, RefusalKind, Request};
use http::{HeaderValue, StatusCode};

/// The default limit on a token or an `Authorization` value.
pub const MAX_CREDENTIAL_BYTES: usize = 16 * 1024;

/// What follows `scheme` in the header. Another scheme is another guard's business, so it counts
/// as absent.
#[inline]
pub fn credentials_for<'a>(
    request: &Request<'a>,
    scheme: &str,
    max_bytes: usize,
) -> Result<Option<&'a [u8]>, Refusal> {
    let Some(value) = request.authorization()? else { return Ok(None) };
    check_length(value, max_bytes)?;
    Ok(match value.trim_ascii().split_at_checked(scheme.len()) {
        Some((name, rest @ ([] | [b' ' | b'\t', ..])))
            if name.eq_ignore_ascii_case(scheme.as_bytes()) =>
        {
            Some(rest.trim_ascii_start())
        }
        _ => None,
    })
}

#[inline]
pub(crate) fn check_length(credentials: &[u8], max_bytes: usize) -> Result<(), Refusal> {
    if credentials.len() <= max_bytes {
        return Ok(());
    }
    Err(Refusal::too_large("credentials_too_large")
        .with_status(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE)
        .with_detail(format!("the credentials are over the limit of {max_bytes} bytes")))
}

/// Adds the challenge of RFC 6750, section 3, that goes with the refusal.
pub fn bearer_challenge(refusal: Refusal) -> Refusal {
    let challenge = match refusal.kind() {
        RefusalKind::Absent => gatelayer_core::internal::BEARER_CHALLENGE,
        RefusalKind::Invalid => r#"Bearer error="invalid_token""#,
        RefusalKind::BadRequest => r#"Bearer error="invalid_request""#,
        _ => return refusal,
    };
    refusal.with_challenge(HeaderValue::from_static(challenge))
}
