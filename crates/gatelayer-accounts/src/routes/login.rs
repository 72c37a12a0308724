use gatelayer_core::{BodyLimit, Demand, Guard, Request, SetupError, Verdict};
use gatelayer_guards::password::{FieldPath, LoginForm, Passwords};
use gatelayer_support::posted::LOGIN_BODY;

use super::cookies::Jar;
use super::navigation::{as_page, location_of, way_back};
use super::refresh::{Delivery, reply};
use super::{Answer, answered, schemas};
use crate::sessions::{Start, Way};
use crate::{Accounts, Browser, audited_as};

/// Answers a POST of `username` and `password`, as a form or JSON, by starting a session.
///
/// - The reply is that of `/refresh`. The account is made at the user's first login.
/// - A browser's form, and any form with a `return_to`, gets a redirect there. If it fails, a browser
///   gets a plain page; replace that with [`render`](Guard::render).
/// - The password is checked and throttled as `Basic`'s is.
/// - An account with a second factor gets no session until it has given that.
/// - A post from another origin gets 403.
///
/// ```
/// use gatelayer::accounts::Accounts;
/// use gatelayer::{prelude::*, testing::TestRequest};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let users = MemoryUsers::from_iter([User::new("ann", PasswordHash::new("ann-password")?)]);
/// let accounts = Accounts::builder("https://app.example.com").password_users(users).build().await?;
/// let login = accounts.password_login()?;
/// let post = |form: &'static str| TestRequest::post("/api/auth/login").body(form);
///
/// let right = post("username=ann&password=ann-password").check(&login).await?;
/// assert!(right.response().unwrap().headers().contains_key("set-cookie"));
/// let wrong = post("username=ann&password=guess").check(&login).await;
/// assert_eq!(wrong.unwrap_err().status(), 401);
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct PasswordLogin {
    accounts: Accounts,
    passwords: Passwords,
    delivery: Delivery,
    form: LoginForm,
    limit: BodyLimit,
}

impl Accounts {
    /// A login for the [password users](crate::AccountsBuilder::password_users), which sets the
    /// session's cookies. Mount it under the prefix, so that it can end the browser's last session.
    ///
    /// # Errors
    /// If there are none.
    pub fn password_login(&self) -> Result<PasswordLogin, SetupError> {
        let passwords = self.0.settings.passwords.clone();
        let passwords = passwords.ok_or_else(|| {
            SetupError::new("a password login needs `password_users` on the builder")
        })?;
        Ok(PasswordLogin {
            accounts: self.clone(),
            passwords,
            delivery: Delivery::Cookies,
            form: LoginForm::new(),
            limit: LOGIN_BODY,
        })
    }
}

impl PasswordLogin {
    /// Puts the tokens in the reply and sets no cookies, for clients other than browsers.
    pub fn tokens_in_body(self) -> Self {
        Self { delivery: Delivery::Body, ..self }
    }

    /// Changes the fields from `username` and `password`, as in `.fields("email", "secret")` or
    /// `.fields(["user", "email"], ["user", "password"])`.
    pub fn fields(self, name: impl Into<FieldPath>, password: impl Into<FieldPath>) -> Self {
        Self { form: self.form.fields(name, password), ..self }
    }

    /// Changes the limit on the body from 64 KiB within 10 seconds.
    pub fn body_limit(self, limit: impl Into<BodyLimit>) -> Self {
        let limit = limit.into();
        Self { form: self.form.body_limit(limit), limit, ..self }
    }

    async fn answer(&self, request: &Request<'_>) -> Answer {
        let accounts = &self.accounts;
        // Else another site could sign the browser in to an account of its choosing.
        accounts.0.site.same_origin.require(request)?;
        let user = self.passwords.verify_posted(request, &self.form).await?;
        let account = accounts.account_of_password_user(&user).await?;
        let (mut browser, way) = (Browser::of(request), Way::Password { stamp: None });
        if self.delivery == Delivery::Body {
            let refreshed = accounts.begin(account, Start::by(way, &browser)).await?;
            return Ok(reply(&refreshed, Delivery::Body));
        }
        let onwards = way_back(&accounts.0.site, request, &request.body(self.limit).await?);
        browser.return_to = onwards.as_ref().and_then(location_of);
        browser.wants_page = onwards.is_some();
        let jar =
            onwards.as_ref().map_or(Jar::new(accounts), |onwards| Jar::beside(accounts, onwards));
        let (refreshed, jar) = jar.sign_in(&browser, account, way).await?;
        Ok(jar.onto(onwards.unwrap_or_else(|| reply(&refreshed, Delivery::Cookies))))
    }
}

impl Guard for PasswordLogin {
    const ANSWERS: bool = true;

    fn demand(&self) -> Demand {
        let reply = Some(schemas::refreshed());
        let login =
            self.passwords.login_demand(&self.form, "Starts a session by a password", reply);
        self.accounts.0.site.same_origin.demand().and(login)
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        let answer = audited_as(request.client_address(), self.answer(request)).await;
        answered(answer.map_err(|refusal| as_page(refusal, &self.accounts.0.site, request)))
    }
}
