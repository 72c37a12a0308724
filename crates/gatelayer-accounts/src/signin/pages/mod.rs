mod account;
mod contents;
mod forms;
mod plain;
mod plain_account;

pub use self::account::AccountOverview;
pub use self::contents::{ConfirmPage, FailurePage, MailSentPage, SignInPage};
pub use self::forms::{CodePage, PasswordRequestPage, SecretsPage, TotpPage};
use self::plain::{APP_CODE_FIELD, EMAIL_FIELD, NEW_PASSWORD_FIELD, form, hidden, secrets};
use crate::html::{escape_html, failure_content, layout};

/// Makes the HTML of the sign-in pages. Each method has a plain default, so override what you like.
///
/// Everything that a page is given is text, much of it from the request: pass it through
/// [`escape_html`]. Scripts must come from your own origin, and the pages cannot be framed.
pub trait Pages: Send + Sync + 'static {
    /// The ways to sign in.
    fn sign_in(&self, page: &SignInPage) -> String {
        layout(page.site(), "Sign in", &plain::ways_in(page))
    }

    /// After the form for a sign-in link was sent.
    fn mail_sent(&self, page: &MailSentPage) -> String {
        check_your_mail(page)
    }

    /// What the sign-in link opens: a form that posts `code`.
    fn confirm(&self, page: &ConfirmPage) -> String {
        let who = about_address("This signs you in as", page);
        let form = form(page.action(), &hidden("code", page.code()), "Sign in");
        let content =
            format!("<p>{who}Go on only if you asked for this link yourself.</p>\n{form}");
        layout(page.site(), "Finish signing in", &content)
    }

    /// When a sign-in fails.
    fn failure(&self, page: &FailurePage) -> String {
        what_failed("Sign-in failed", page)
    }

    /// Asks for the address of somebody who signs up, or has lost their password.
    fn request_password(&self, page: &PasswordRequestPage) -> String {
        let fields = format!("{}\n{EMAIL_FIELD}", hidden("return_to", page.return_to()));
        let form = form(page.action(), &fields, "Send me the link");
        let content = format!("<p>We mail you a link, where you choose your password.</p>{form}");
        layout(page.site(), "Sign up, or reset your password", &content)
    }

    /// After a link was sent that is no sign-in: to choose a password, or to add an address.
    fn other_mail_sent(&self, page: &MailSentPage) -> String {
        check_your_mail(page)
    }

    /// What the link to choose a password opens: a form that posts `code` and `password`.
    fn set_password(&self, page: &ConfirmPage) -> String {
        // It tells a password manager whose password this is.
        let email = escape_html(page.email().unwrap_or_default());
        let fields = format!(
            r#"{}<input autocomplete="username" value="{email}" hidden>{NEW_PASSWORD_FIELD}"#,
            hidden("code", page.code())
        );
        let (who, form) = (about_address("It is for", page), form(page.action(), &fields, "Save"));
        let content =
            format!("<p>{who}Use 8 characters or more. Other devices are signed out.</p>{form}");
        layout(page.site(), "Choose a password", &content)
    }

    /// What the link to add an address opens: a form that posts `code`.
    fn confirm_address(&self, page: &ConfirmPage) -> String {
        let who = about_address("You can then sign in to this account as", page);
        let form = form(page.action(), &hidden("code", page.code()), "Add it");
        layout(page.site(), "Add an address", &format!("<p>{who}</p>{form}"))
    }

    /// Asks somebody who is signing in for a code, from their app or for recovery.
    fn second_factor(&self, page: &CodePage) -> String {
        let field = r#"<label for="code">Code from your app, or a recovery code</label>
<input id="code" name="code" autocomplete="one-time-code" autocapitalize="off" spellcheck="false" required autofocus>"#;
        layout(page.site(), "One more step", &form(page.action(), field, "Sign in"))
    }

    /// Shows a new secret, and asks for its first code.
    fn set_up_totp(&self, page: &TotpPage) -> String {
        let [secret, uri] = [page.secret(), page.uri()].map(escape_html);
        let content = format!(
            r#"<p>Scan this with an authenticator app.</p><div role="img" aria-label="QR code">{}</div>
<p>Or <a href="{uri}">open the app</a>, or type in <code>{secret}</code></p>{}"#,
            page.picture(),
            form(page.action(), APP_CODE_FIELD, "Turn it on")
        );
        layout(page.site(), "Set up a second factor", &content)
    }

    /// Asks for the first code again, after a wrong one.
    fn confirm_totp(&self, page: &CodePage) -> String {
        layout(
            page.site(),
            "Set up a second factor",
            &form(page.action(), APP_CODE_FIELD, "Turn it on"),
        )
    }

    /// Shows new recovery codes.
    fn recovery_codes(&self, page: &SecretsPage) -> String {
        let advice = "Each works once, in place of a code from the app. Keep them safe: they are not shown again.";
        layout(page.site(), "Your recovery codes", &secrets(page, advice))
    }

    /// Shows a new API key.
    fn new_key(&self, page: &SecretsPage) -> String {
        layout(page.site(), "Your API key", &secrets(page, "Copy it now: it is not shown again."))
    }

    /// The signed-in user's ways in, second factor, keys and sessions.
    fn account(&self, page: &AccountOverview) -> String {
        layout(page.site(), "Your account", &plain_account::content(page))
    }

    /// When a change to the account fails.
    fn change_failed(&self, page: &FailurePage) -> String {
        what_failed("That did not work", page)
    }
}

fn check_your_mail(page: &MailSentPage) -> String {
    let email = escape_html(page.email());
    let content =
        format!("<p>We sent a link to <b>{email}</b>. It works once, for 10 minutes.</p>");
    layout(page.site(), "Check your mail", &content)
}

fn about_address(words: &str, page: &ConfirmPage) -> String {
    page.email().map(|email| format!("{words} <b>{}</b>. ", escape_html(email))).unwrap_or_default()
}

fn what_failed(title: &str, page: &FailurePage) -> String {
    let content = failure_content(page.detail(), page.code(), page.wait(), page.retry_url());
    layout(page.site(), title, &content)
}

pub(super) struct PlainPages;

impl Pages for PlainPages {}
