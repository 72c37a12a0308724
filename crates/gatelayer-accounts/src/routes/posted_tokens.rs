//! The body of `/refresh` and `/logout`: nothing, JSON, or a form.

use std::collections::BTreeSet;

use gatelayer_core::{BodyLimit, Refusal, Request};
use percent_encoding::percent_decode;
use serde::Deserialize;

use super::read_json;
use crate::AccountError;

/// Each is going to be verified.
const MOST_TOKENS: usize = 8;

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

    /// Whatever has the shape of a token, under any name: a client that posts `token` or
    /// `refreshToken` must not be told that it is signed out when it is not.
    pub(super) async fn find_all(
        request: &Request<'_>,
        limit: BodyLimit,
    ) -> Result<Vec<String>, Refusal> {
        let posted = Self::read(request, limit).await?;
        let body = request.body(limit).await?;
        let text = percent_decode(&body).decode_utf8_lossy();
        let words = text.split(|c: char| !c.is_ascii_alphanumeric() && !"-_.".contains(c));
        let tokens: BTreeSet<_> = words
            .filter(|word| word.starts_with("eyJ") && word.matches('.').count() == 2)
            .chain(posted.refresh_token.as_deref().map(str::trim))
            .collect();
        if tokens.len() > MOST_TOKENS {
            let rule = format!("the body is over the limit of {MOST_TOKENS} tokens");
            return Err(AccountError::Malformed(rule).into());
        }
        Ok(tokens.into_iter().map(Into::into).collect())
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
