use std::sync::Arc;

use gatelayer_core::internal::{HolderPolicy, Internal, SentBack};
use gatelayer_core::{Demand, Guard, Refusal, RefusalKind, Request, Verdict};
use http::header::SET_COOKIE;
use http::{HeaderValue, Method};

use super::Renewal;
use crate::routes::navigation::{is_navigation, repeat_at};
use crate::routes::renew::Need;
use crate::{AccessToken, WatchedToken};

/// A guard for access tokens under which a page load or a form post succeeds after the access cookie
/// has expired. It needs no script: the browser is sent to `/renew` and back, with its form.
///
/// - A browser with no session ends on the sign-in page. Under `optional`, it passes as anonymous.
/// - Scripts, and requests with `Authorization`, get the usual refusal.
///
/// ```
/// use gatelayer::accounts::Accounts;
/// use gatelayer::testing::TestRequest;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let accounts = Accounts::builder("https://app.example.com").build().await?;
/// let pages = accounts.watched_access_token().renewing(&accounts);
/// let layer = gatelayer::GuardLayer::new(pages.clone());
///
/// assert_eq!(TestRequest::get("/notes").check(&pages).await.unwrap_err().status(), 401);
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Renewing<G> {
    guard: G,
    renewal: Arc<Renewal>,
}

macro_rules! may_renew {
    ($guard:ty) => {
        impl $guard {
            /// Has a browser whose access cookie expired get a new one, with no script.
            pub fn renewing(self, renewal: impl Into<Renewal>) -> Renewing<Self> {
                Renewing { guard: self, renewal: Arc::new(renewal.into()) }
            }
        }
    };
}

may_renew!(AccessToken);
may_renew!(WatchedToken);
#[cfg(feature = "remote")]
may_renew!(crate::remote::RemoteToken);

impl<G> Renewing<G> {
    fn send_to_renew(
        &self,
        refusal: Refusal,
        request: &Request<'_>,
        spent_pass: Option<HeaderValue>,
    ) -> Result<Refusal, Refusal> {
        let (renewal, site) = (&self.renewal, &self.renewal.site);
        if !refusal.kind().is_unauthenticated() || site.same_origin.require(request).is_err() {
            return Ok(refusal);
        }
        let need = match refusal.reason() {
            "account_required" => Need::Account,
            // The hint is cleared, so a browser that returns with no token is asked no second time.
            _ if site.cookies.has_hint(request) => Need::Nothing,
            _ => Need::Token,
        };
        let needs_pass = renewal.is_on_another_origin && request.method() == Method::POST;
        let (pass, pass_cookie) = needs_pass.then(|| site.cookies.new_pass()).transpose()?.unzip();
        let Some(location) = renewal.location(request, need, pass.as_deref()) else {
            return Ok(refusal);
        };
        let hint = site.cookies.clear_hint().filter(|_| need == Need::Nothing);
        let cookies = [spent_pass, pass_cookie.flatten(), hint].into_iter().flatten();
        let redirect =
            cookies.fold(repeat_at(&location), |r, cookie| r.with_header(SET_COOKIE, cookie));
        // `optional` would let an absent token pass, and show a user who is signed in a stranger's page.
        let must_stop = need == Need::Nothing && refusal.kind() == RefusalKind::Absent;
        let refusal = if must_stop { Refusal::invalid("access_cookie_expired") } else { refusal };
        Ok(refusal.rendered_as(redirect))
    }
}

impl<G: Guard> Guard for Renewing<G> {
    fn demand(&self) -> Demand {
        self.guard.demand()
    }

    fn holder_policy(&self, internal: Internal) -> HolderPolicy {
        self.guard.holder_policy(internal)
    }

    // The adapter must be able to wait for a form's body before it sends the redirect.
    fn is_restartable(&self) -> bool {
        false
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        let is_a_persons = matches!(*request.method(), Method::GET | Method::POST)
            && is_navigation(request)
            && request.header_values("authorization").next().is_none();
        if !is_a_persons {
            return self.guard.check(request).await;
        }
        let cookies = &self.renewal.site.cookies;
        let pass = self.renewal.is_on_another_origin.then(|| cookies.take_pass(request)).flatten();
        if pass.is_some() {
            request.note(SentBack);
        }
        match self.guard.check(request).await {
            Ok(outcome) => {
                let hint = (!cookies.has_hint(request)).then(|| cookies.set_hint()).flatten();
                let changes = [pass, hint].into_iter().flatten();
                Ok(changes.fold(outcome, |outcome, cookie| outcome.with_header(SET_COOKIE, cookie)))
            }
            Err(refusal) => Err(self.send_to_renew(refusal, request, pass)?),
        }
    }
}
