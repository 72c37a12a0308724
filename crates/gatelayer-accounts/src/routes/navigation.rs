//! What is different when a person, and not a script, makes the request.

use gatelayer_core::{Refusal, Request, Response};
use gatelayer_support::posted::read_field;
use http::StatusCode;
use http::header::LOCATION;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::html::{failure_content, layout, page};
use crate::setup::Site;

pub(crate) const SECOND_FACTOR_REQUIRED: &str = "second_factor_required";
pub(crate) const RENEWAL_DUE: &str = "renewal_due";

/// Whether the browser is going to show the answer.
pub(crate) fn is_navigation(request: &Request<'_>) -> bool {
    match request.header_values("sec-fetch-mode").next() {
        Some(mode) => mode == b"navigate",
        // Java's client asks for `text/html` too.
        None => request
            .header_values("accept")
            .any(|types| types.starts_with(b"text/html,application/xhtml+xml")),
    }
}

pub(crate) fn see_other(location: &str) -> Response {
    Response::redirect(location).with_status(StatusCode::SEE_OTHER)
}

/// The browser sends the same request there, with its body.
pub(crate) fn repeat_at(location: &str) -> Response {
    Response::redirect(location).with_status(StatusCode::TEMPORARY_REDIRECT)
}

pub(super) fn location_of(redirect: &Response) -> Option<String> {
    Some(redirect.headers().get(LOCATION)?.to_str().ok()?.into())
}

pub(crate) fn with_parameter(url: &str, name: &str, value: &str) -> String {
    const UNFIT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
    let joint = if url.contains('?') { '&' } else { '?' };
    format!("{url}{joint}{name}={}", utf8_percent_encode(value, UNFIT))
}

impl Site {
    /// A link to `url` that passes `return_to` on.
    pub(crate) fn link_with(&self, url: &str, return_to: &str) -> String {
        if return_to == self.home() {
            url.into()
        } else {
            with_parameter(url, "return_to", return_to)
        }
    }

    /// The page that the request came from, if it is ours.
    pub(super) fn referrer_of(&self, request: &Request<'_>) -> String {
        self.return_to(request.header("referer").ok().flatten())
    }
}

/// Where a posted form leads. `None` for JSON, and for a script's form that names no place.
pub(super) fn way_back(site: &Site, request: &Request<'_>, body: &[u8]) -> Option<Response> {
    if body.trim_ascii_start().starts_with(b"{") {
        return None;
    }
    let wanted = read_field(body, &["return_to".into()])
        .or_else(|| Some(request.query_param("return_to").ok()??.into_owned()));
    (wanted.is_some() || is_navigation(request))
        .then(|| see_other(&site.return_to(wanted.as_deref())))
}

/// Whether a page in its place would lose a header that matters.
pub(crate) fn has_its_reply(refusal: &Refusal) -> bool {
    refusal.status() == StatusCode::METHOD_NOT_ALLOWED
        || [SECOND_FACTOR_REQUIRED, RENEWAL_DUE].contains(&refusal.code())
}

/// A page in place of the problem document, where no `Pages` are set.
pub(super) fn as_page(refusal: Refusal, site: &Site, request: &Request<'_>) -> Refusal {
    if !is_navigation(request) || has_its_reply(&refusal) {
        return refusal;
    }
    let detail = refusal.detail().unwrap_or(match refusal.status() {
        StatusCode::UNAUTHORIZED => "the name or the password is wrong",
        _ => "the request could not be carried out",
    });
    let content =
        failure_content(detail, refusal.code(), refusal.retry_after(), &site.referrer_of(request));
    let response = page(refusal.status(), layout(&site.host, "Sign-in failed", &content));
    refusal.rendered_as(response)
}
