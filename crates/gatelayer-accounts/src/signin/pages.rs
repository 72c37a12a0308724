use super::page_contents::{ConfirmPage, FailurePage, MailSentPage, SignInPage};
use crate::html::{escape_html, failure_content, layout};

/// Makes the HTML of the sign-in pages. Each method has a plain default, so override what you like.
///
/// Everything that a page is given is text, much of it from the request: pass it through
/// [`escape_html`]. Scripts must come from your own origin, and the pages cannot be framed.
pub trait Pages: Send + Sync + 'static {
    /// The ways to sign in.
    fn sign_in(&self, page: &SignInPage) -> String {
        let link = |(label, url)| {
            format!(
                r#"<p><a class="button" href="{}">Continue with {}</a></p>"#,
                escape_html(url),
                escape_html(label)
            )
        };
        let form = |action| {
            format!(
                r#"<form method="post" action="{}">
<input type="hidden" name="return_to" value="{}">
<label for="email">E-mail address</label>
<input id="email" name="email" type="email" autocomplete="email" required>
<button>Send me a link</button>
</form>"#,
                escape_html(action),
                escape_html(page.return_to())
            )
        };
        layout(
            page.site(),
            "Sign in",
            &page.providers().map(link).chain(page.email_action().map(form)).collect::<String>(),
        )
    }

    /// After the form for a link was sent.
    fn mail_sent(&self, page: &MailSentPage) -> String {
        let email = escape_html(page.email());
        layout(
            page.site(),
            "Check your mail",
            &format!("<p>We sent a link to <b>{email}</b>. It works once, for 10 minutes.</p>"),
        )
    }

    /// What the link in the mail opens: a form that posts `code`.
    fn confirm(&self, page: &ConfirmPage) -> String {
        let form = format!(
            r#"<p>{}Go on only if you asked for this link yourself.</p>
<form method="post" action="{}">
<input type="hidden" name="code" value="{}">
<button>Sign in</button>
</form>"#,
            page.email()
                .map(|email| format!("This signs you in as <b>{}</b>. ", escape_html(email)))
                .unwrap_or_default(),
            escape_html(page.action()),
            escape_html(page.code())
        );
        layout(page.site(), "Finish signing in", &form)
    }

    /// When a sign-in fails.
    fn failure(&self, page: &FailurePage) -> String {
        let content = failure_content(page.detail(), page.code(), page.wait(), page.retry_url());
        layout(page.site(), "Sign-in failed", &content)
    }
}

pub(super) struct PlainPages;

impl Pages for PlainPages {}
