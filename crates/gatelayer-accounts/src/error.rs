use gatelayer_core::{Refusal, StoreError};
use http::StatusCode;

use crate::SecondFactorPrompt;

/// Why a call on [`Accounts`](crate::Accounts) failed. `Refusal::from` gives the response that the
/// routes would.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AccountError {
    /// 409.
    #[error("the identifier is taken")]
    IdentifierTaken,
    /// 404.
    #[error("there is no such record")]
    NotFound,
    /// 403.
    #[error("the account is disabled")]
    Disabled,
    /// 401, with a stable reason for logs.
    #[error("the token is not valid")]
    InvalidToken(&'static str),
    /// 400.
    #[error("a share is unknown, expired or revoked")]
    DeadShare,
    /// 403.
    #[error(
        "a share needs `createShare`, cannot carry `admin`, and cannot exceed its creator's rights"
    )]
    BeyondRights,
    /// 403.
    #[error("a key cannot exceed its owner's rights")]
    BeyondOwnersRights,
    /// 401: there is no session until the user has given their second factor.
    #[error("the second factor is required")]
    SecondFactorRequired(SecondFactorPrompt),
    /// 400.
    #[error("the code is wrong")]
    WrongCode,
    /// 409, with a stable code and the cause in words.
    #[error("{1}")]
    Conflict(&'static str, &'static str),
    /// 400, with what is wrong.
    #[error("{0}")]
    Malformed(String),
    /// 503.
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl From<AccountError> for Refusal {
    fn from(error: AccountError) -> Self {
        let detail = error.to_string();
        let (status, code) = match error {
            AccountError::Store(error) => return error.into(),
            AccountError::InvalidToken(reason) => {
                return Self::invalid(reason).with_bearer_challenge();
            }
            AccountError::Malformed(_) => {
                return Self::bad_request("body_malformed").with_detail(detail);
            }
            AccountError::IdentifierTaken => (StatusCode::CONFLICT, "identifier_taken"),
            AccountError::NotFound => (StatusCode::NOT_FOUND, "not_found"),
            AccountError::Disabled => (StatusCode::FORBIDDEN, "account_disabled"),
            AccountError::DeadShare => (StatusCode::BAD_REQUEST, "share_dead"),
            AccountError::SecondFactorRequired(prompt) => return prompt.into(),
            AccountError::WrongCode => (StatusCode::BAD_REQUEST, "code_wrong"),
            AccountError::Conflict(code, _) => (StatusCode::CONFLICT, code),
            AccountError::BeyondRights | AccountError::BeyondOwnersRights => {
                (StatusCode::FORBIDDEN, "beyond_rights")
            }
        };
        named_refusal(status, code, detail)
    }
}

pub(crate) fn invalid_token(refusal: Refusal) -> AccountError {
    AccountError::InvalidToken(refusal.reason())
}

/// A refusal whose cause the client may know, so its reason is its code too.
pub(crate) fn named_refusal(
    status: StatusCode,
    code: &'static str,
    detail: impl Into<String>,
) -> Refusal {
    let refusal = match status {
        StatusCode::FORBIDDEN => Refusal::forbidden(code),
        StatusCode::UNAUTHORIZED => Refusal::invalid(code),
        _ if status.is_server_error() => Refusal::unavailable(code),
        _ => Refusal::bad_request(code),
    };
    refusal.with_status(status).with_code(code).with_detail(detail.into())
}

/// The longest name of a role, group, asset or person.
pub(crate) const MAX_NAME_BYTES: usize = 256;

/// Names travel as path segments, so the two that a URL cannot hold are out as well.
pub(crate) fn check_name(what: &str, name: &str) -> Result<(), AccountError> {
    check_text(what, name, MAX_NAME_BYTES)?;
    if matches!(name, "." | "..") {
        return Err(AccountError::Malformed(format!("{what} cannot be `.` or `..`")));
    }
    Ok(())
}

pub(crate) fn check_text(what: &str, text: &str, max_bytes: usize) -> Result<(), AccountError> {
    if text.is_empty() || text.len() > max_bytes || text.contains(char::is_control) {
        let rule = format!("{what} must have 1 to {max_bytes} bytes and no control characters");
        return Err(AccountError::Malformed(rule));
    }
    Ok(())
}
