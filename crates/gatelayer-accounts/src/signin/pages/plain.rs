//! The parts that the plain pages are made of.

use super::{SecretsPage, SignInPage};
use crate::html::escape_html;

pub(super) const EMAIL_FIELD: &str = r#"<label for="email">E-mail address</label>
<input id="email" name="email" type="email" autocomplete="email" required>"#;

pub(super) const NEW_PASSWORD_FIELD: &str = r#"<label for="password">New password</label>
<input id="password" name="password" type="password" autocomplete="new-password" minlength="8" required>"#;

pub(super) const APP_CODE_FIELD: &str = r#"<label for="code">Code from the app</label>
<input id="code" name="code" inputmode="numeric" autocomplete="one-time-code" required>"#;

pub(super) fn form(action: &str, fields: &str, button: &str) -> String {
    let [action, button] = [action, button].map(escape_html);
    format!(
        "<form method=\"post\" action=\"{action}\">\n{fields}\n<button>{button}</button>\n</form>"
    )
}

pub(super) fn hidden(name: &str, value: &str) -> String {
    format!(r#"<input type="hidden" name="{name}" value="{}">"#, escape_html(value))
}

/// `step` is `create` or `get`. The script shows the form where the browser can do that.
pub(super) fn passkey_form(
    step: &str,
    (action, script): (&str, &str),
    fields: &str,
    button: &str,
) -> String {
    let [action, script] = [action, script].map(escape_html);
    format!(
        r#"<form method="post" action="{action}" data-passkey="{step}" hidden>
<input type="hidden" name="credential">{fields}
<button class="quiet">{button}</button><p role="alert"></p>
</form><script type="module" src="{script}"></script>"#
    )
}

pub(super) fn ways_in(page: &SignInPage) -> String {
    let provider = |(label, url)| {
        let [label, url] = [label, url].map(escape_html);
        format!(r#"<p><a class="button" href="{url}">Continue with {label}</a></p>"#)
    };
    let return_to = hidden("return_to", page.return_to());
    let by_address = match page.password_action().zip(page.password_request_url()) {
        Some((action, request)) => Some(password_form(page, action, request, &return_to)),
        None => page
            .email_action()
            .map(|action| form(action, &format!("{return_to}\n{EMAIL_FIELD}"), "Send me a link")),
    };
    let passkey = page.passkey_action().zip(page.passkey_script());
    let passkey = passkey.map(|urls| passkey_form("get", urls, &return_to, "Use a passkey"));
    page.providers().map(provider).chain(by_address).chain(passkey).collect()
}

fn password_form(page: &SignInPage, action: &str, request: &str, return_to: &str) -> String {
    let by_link = page.email_action().map(|action| {
        format!(
            r#"<button class="quiet" formaction="{}">Send me a link</button>"#,
            escape_html(action)
        )
    });
    format!(
        r#"<form method="post" action="{}">
{return_to}
{EMAIL_FIELD}
<label for="password">Password</label>
<input id="password" name="password" type="password" autocomplete="current-password">
<button>Sign in</button>
<p><a href="{}">Sign up, or reset your password</a></p>{}
</form>"#,
        escape_html(action),
        escape_html(request),
        by_link.unwrap_or_default()
    )
}

pub(super) fn secrets(page: &SecretsPage, advice: &str) -> String {
    let items: String =
        page.secrets().map(|it| format!("<li><code>{}</code></li>", escape_html(it))).collect();
    let back = escape_html(page.account_url());
    format!(
        r#"<p>{advice}</p><ul class="secrets">{items}</ul><a class="button" href="{back}">Done</a>"#
    )
}
