//! Finds tokens wherever a client has put them. One that sends `refreshToken`, or leaves out `Bearer`,
//! must not be told that it is signed out when it is not.

use std::collections::BTreeSet;

use base64::prelude::{BASE64_STANDARD, Engine};
use gatelayer_core::{Refusal, Request};
use percent_encoding::percent_decode;

use crate::AccountError;

/// Each is going to be verified.
const MOST_TOKENS: usize = 8;
/// How `{"` starts in base64.
const START: &str = "eyJ";

/// Those in the query, and in `Authorization` under any scheme or none.
pub(super) fn tokens_in_head(request: &Request<'_>) -> Result<Vec<String>, Refusal> {
    let mut text = request.query().unwrap_or_default().as_bytes().to_vec();
    for value in request.header_values("authorization") {
        let last_word = value.rsplit(|&byte| byte == b' ').next().unwrap_or_default();
        let as_basic = BASE64_STANDARD.decode(last_word).unwrap_or_default();
        text.extend([b" ", value, b" ", &as_basic].concat());
    }
    tokens_in(&text)
}

/// Whatever has the shape of a token, also behind the escapes of a URL or of JSON.
pub(super) fn tokens_in(text: &[u8]) -> Result<Vec<String>, Refusal> {
    let text = without_json_escapes(&percent_decode(text).decode_utf8_lossy());
    let mut tokens = BTreeSet::new();
    for word in text.split(|c: char| !c.is_ascii_alphanumeric() && !"-_.".contains(c)) {
        for parts in word.split('.').collect::<Vec<_>>().windows(3) {
            if let [header, claims, signature] = parts
                && let Some(start) = header.find(START)
                && !signature.is_empty()
            {
                tokens.insert([&header[start..], claims, signature].join("."));
            }
            if tokens.len() > MOST_TOKENS {
                let rule = format!("the request is over the limit of {MOST_TOKENS} tokens");
                return Err(AccountError::Malformed(rule).into());
            }
        }
    }
    Ok(tokens.into_iter().collect())
}

/// As far as they can stand for a token's characters.
fn without_json_escapes(text: &str) -> String {
    let mut pieces = text.split(r"\u00");
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(2).unwrap_or(("", piece));
        plain.push(u8::from_str_radix(digits, 16).map_or(' ', char::from));
        plain.push_str(rest);
    }
    plain
}
