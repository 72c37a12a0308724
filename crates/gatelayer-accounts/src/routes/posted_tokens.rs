//! The body of `/refresh` and `/logout`: nothing, JSON, or a form.

use gatelayer_core::{BodyLimit, Refusal, Request};
use serde::Deserialize;

use super::read_json;
use super::stray_tokens::tokens_in;
use crate::AccountError;

#[derive(Default, Deserialize)]
pub(super) struct PostedTokens {
    pub(super) refresh_token: Option<String>,
    pub(super) shares: Option<Vec<String>>,
}

impl PostedTokens {
    /// A form's other fields, such as its button, are skipped. A body that may hold a token which
    /// cannot be read is refused, or a logout would succeed without ending that token's session.
    pub(super) async fn read(request: &Request<'_>, limit: BodyLimit) -> Result<Self, Refusal> {
        let body = request.body(limit).await?;
        let media_type = request.header("content-type").ok().flatten().unwrap_or_default();
        let media_type =
            media_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
        let posted = match (body.trim_ascii(), &*media_type) {
            ([], _) => Some(Self::default()),
            ([b'{', ..], _) => return read_json(request, limit).await,
            (form, "application/x-www-form-urlencoded") => Self::from_form(form),
            (form, "multipart/form-data") => {
                let form = String::from_utf8_lossy(form);
                let names_a_token = ["refresh_token", "access_token", "shares"]
                    .iter()
                    .any(|field| form.contains(field));
                (!names_a_token).then(Self::default)
            }
            _ => None,
        };
        let rule = "the body must be a JSON object, or a URL-encoded form with each token once";
        posted.ok_or_else(|| AccountError::Malformed(rule.into()).into())
    }

    /// The posted refresh token, and whatever else in the body [looks like a token](tokens_in).
    pub(super) async fn find_all(
        request: &Request<'_>,
        limit: BodyLimit,
    ) -> Result<Vec<String>, Refusal> {
        let posted = Self::read(request, limit).await?;
        let mut tokens = tokens_in(&request.body(limit).await?)?;
        tokens.extend(posted.refresh_token.map(|token| token.trim().into()));
        Ok(tokens)
    }

    fn from_form(form: &[u8]) -> Option<Self> {
        if !form.split(|&byte| byte == b'&').all(|pair| pair.is_empty() || pair.contains(&b'=')) {
            return None;
        }
        let mut posted = Self::default();
        for (name, value) in form_urlencoded::parse(form).filter(|(_, value)| !value.is_empty()) {
            match &*name {
                "refresh_token" if posted.refresh_token.is_some() => return None,
                "refresh_token" => posted.refresh_token = Some(value.into()),
                "shares" => posted.shares.get_or_insert_default().push(value.into()),
                _ => {}
            }
        }
        Some(posted)
    }
}
