//! The frame of the pages, and what keeps them on this site.

use std::time::Duration;

use gatelayer_core::Response;
use http::header::{CONTENT_SECURITY_POLICY, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, StatusCode};

pub(crate) fn page(status: StatusCode, html: String) -> Response {
    const POLICY: &str =
        "script-src 'self'; object-src 'none'; base-uri 'none'; frame-ancestors 'none'";
    Response::html(status, html)
        .with_header(CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY))
        // The URL may hold a code. `no-referrer` would also blank the `Origin` of the page's form.
        .with_header(REFERRER_POLICY, HeaderValue::from_static("strict-origin"))
        .with_header(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"))
}

pub(crate) fn layout(site: &str, title: &str, content: &str) -> String {
    let site = escape_html(site);
    let title_bar = if site.is_empty() { title.into() } else { format!("{title} · {site}") };
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title_bar}</title>
<style>
:root {{ color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }}
main {{ max-width: 22rem; margin: 12vh auto; padding: 0 1rem; overflow-wrap: anywhere }}
header {{ font-weight: 600; opacity: .75 }}
h1 {{ margin-top: 0; line-height: 1.2 }}
h2 {{ margin: 2rem 0 .25rem; font-size: 1.1rem }}
p {{ margin: .75rem 0 }}
input, select, button, .button {{ display: block; box-sizing: border-box; width: 100%; margin: .25rem 0 .75rem; padding: .6rem; font: inherit; border: 1px solid #767676; border-radius: .4rem }}
button, .button {{ background: #1d4ed8; border-color: #1d4ed8; color: #fff; text-align: center; text-decoration: none; cursor: pointer }}
.quiet {{ background: none; border-color: #767676; color: inherit }}
[hidden], p:empty {{ display: none }}
ul {{ margin: 0 0 .75rem; padding: 0; list-style: none }}
li, .choice {{ display: flex; gap: .75rem; align-items: center; margin: .4rem 0 }}
li span {{ flex: 1 }}
li button, .choice input {{ width: auto; margin: 0; padding: .25rem .7rem; white-space: nowrap }}
small {{ display: block; opacity: .75 }}
svg {{ display: block; max-width: 15rem; height: auto; margin: auto }}
.secrets {{ font-size: .85rem }}
.notice, .secrets {{ padding: .5rem .75rem; border-radius: .4rem; background: #8882 }}
</style>
<main>
<header>{site}</header>
<h1>{title}</h1>
{content}
</main>
</html>
"#
    )
}

pub(crate) fn failure_content(
    detail: &str,
    code: &str,
    wait: Option<Duration>,
    retry_url: &str,
) -> String {
    let [detail, code, retry] = [detail, code, retry_url].map(escape_html);
    let wait = wait.map(|wait| format!(" Wait {} before you try again.", in_words(wait)));
    let wait = wait.unwrap_or_default();
    format!(
        r#"<p role="alert">Cause: {detail} (<code>{code}</code>).{wait}</p><p><a class="button" href="{retry}">Try again</a></p>"#
    )
}

/// Rounded up, so that whoever waits that long is let in.
fn in_words(wait: Duration) -> String {
    let (number, unit) = match wait.as_millis().div_ceil(1_000).max(1) {
        seconds @ ..60 => (seconds, "second"),
        seconds => (seconds.div_ceil(60), "minute"),
    };
    format!("{number} {unit}{}", if number == 1 { "" } else { "s" })
}

/// Makes text safe inside an HTML element or a quoted attribute.
#[cfg_attr(not(feature = "signin"), allow(unreachable_pub))]
pub fn escape_html(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}
