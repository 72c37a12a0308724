//! Credentials in the `Authorization` header and in cookies.

pub use gatelayer_core::internal::{
    MAX_CREDENTIAL_BYTES, after_scheme, check_length, credentials_for,
};
use gatelayer_core::{Refusal, Request};

/// The different values of a cookie, less those that are empty or no text.
pub fn distinct_cookies<'a>(request: &Request<'a>, name: &str) -> Result<Vec<&'a str>, Refusal> {
    distinct_values(request.cookie_values(name), name)
}

/// The same, of the `sent` values of the cookie `name`.
pub fn distinct_values<'a>(
    sent: impl Iterator<Item = &'a [u8]>,
    name: &str,
) -> Result<Vec<&'a str>, Refusal> {
    // Each is going to be verified. A browser has one for each path and domain that set it.
    const MOST: usize = 8;
    let mut values = Vec::new();
    for value in sent.filter_map(|value| str::from_utf8(value).ok()) {
        if !value.is_empty() && !values.contains(&value) {
            values.push(value);
        }
        if values.len() > MOST {
            return Err(Refusal::bad_request("repeated_cookie")
                .with_detail(format!("the cookie `{name}` is over the limit of {MOST} values")));
        }
    }
    Ok(values)
}
