use std::fmt;
use std::sync::Arc;

use gatelayer_core::internal::not_found;
use gatelayer_core::{BodyLimit, Demand, Guard, Refusal, Request, SetupError, Verdict};
use gatelayer_support::posted::LOGIN_BODY;
use gatelayer_support::redirects::MAX_RETURN_TO;

use super::browser_calls::ROUTES;
use super::manual::{Needs, demand_under};
use super::navigation::as_page;
use super::rate_limit::RateLimit;
use super::renew::{RENEW, SIGN_IN};
use super::table::dispatch;
use super::{Answer, answered, segments_under};
use crate::{Accounts, audited_as};

const ANONYMOUS_RENEWALS_PER_MINUTE: u32 = 300;

/// The routes that browsers and apps call: `/refresh`, `/renew`, `/me`, `/logout`, `/sessions` and `/shares`.
///
/// - Mount it as an endpoint at the [prefix](crate::AccountsBuilder::prefix). It answers or refuses
///   every request, and its `Debug` output lists the routes.
/// - It sees every revocation at once.
/// - A change from another origin gets 403.
///
/// ```
/// use gatelayer::accounts::Accounts;
/// use gatelayer::testing::TestRequest;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let accounts = Accounts::builder("https://app.example.com").build().await?;
/// let routes = accounts.browser_routes();
/// let cookie = format!("refresh={}", accounts.register("ann").await?.tokens.refresh_token);
/// let refresh = TestRequest::post("/api/auth/refresh").header("cookie", cookie);
///
/// assert_eq!(refresh.clone().check(&routes).await?.response().unwrap().status(), 200);
/// let forged = refresh.header("sec-fetch-site", "cross-site");
/// assert_eq!(forged.check(&routes).await.unwrap_err().status(), 403);
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use]
pub struct BrowserRoutes {
    pub(crate) accounts: Accounts,
    limit: BodyLimit,
    sign_in_page: Option<String>,
    pub(super) renewals: Arc<RateLimit>,
    #[cfg(feature = "signin")]
    pub(crate) sign_in: Option<Arc<crate::signin::Routes>>,
}

impl Accounts {
    /// The routes for browsers and apps.
    pub fn browser_routes(&self) -> BrowserRoutes {
        BrowserRoutes {
            accounts: self.clone(),
            limit: LOGIN_BODY,
            sign_in_page: None,
            renewals: RateLimit::new(ANONYMOUS_RENEWALS_PER_MINUTE, "renewals").into(),
            #[cfg(feature = "signin")]
            sign_in: None,
        }
    }
}

impl BrowserRoutes {
    /// Changes the limit on bodies from 64 KiB within 10 seconds.
    pub fn body_limit(self, limit: impl Into<BodyLimit>) -> Self {
        Self { limit: limit.into(), ..self }
    }

    /// Has a browser whose session cannot be renewed sent to a page of your own, with `return_to` in
    /// the query. Without one it goes to `/signin`, or gets 401 if there is no way to sign in.
    ///
    /// # Errors
    /// If it is neither a local path nor on a trusted origin, has a `#`, or is `/signin` itself.
    pub fn sign_in_page(self, page: &str) -> Result<Self, SetupError> {
        let site = &self.accounts.0.site;
        let page = site.destination(page, MAX_RETURN_TO).filter(|page| {
            let path = page.trim_start_matches(&site.origin).split('?').next();
            !page.contains('#') && path != Some(&format!("{}/signin", site.public_prefix))
        });
        let page = page.ok_or_else(|| {
            SetupError::new("the sign-in page must be a page of your own, such as /login")
        })?;
        Ok(Self { sign_in_page: Some(page), ..self })
    }

    pub(super) fn sign_in_url(&self) -> Option<String> {
        #[cfg(feature = "signin")]
        if self.sign_in.as_ref().is_some_and(|it| it.has_ways()) && self.sign_in_page.is_none() {
            return Some(format!("{}/signin", self.accounts.0.site.public_prefix));
        }
        self.sign_in_page.clone()
    }

    async fn for_people(&self, refusal: Refusal, request: &Request<'_>) -> Refusal {
        #[cfg(feature = "signin")]
        if let Some(sign_in) = &self.sign_in {
            return sign_in.for_people(refusal, request, self.limit).await;
        }
        as_page(refusal, &self.accounts.0.site, request)
    }

    async fn answer(&self, request: &Request<'_>) -> Answer {
        let accounts = &self.accounts;
        let segments = segments_under(&accounts.0.site.prefix, request)?;
        let segments: Vec<&str> = segments.iter().map(AsRef::as_ref).collect();
        for table in [RENEW, SIGN_IN] {
            match dispatch(table, self, &segments, request, self.limit).await {
                Some(Err(refusal)) => return Err(self.for_people(refusal, request).await),
                Some(answer) => return answer,
                None => {}
            }
        }
        accounts.0.site.same_origin.require(request)?;
        if let Some(answer) = dispatch(ROUTES, accounts, &segments, request, self.limit).await {
            return answer;
        }
        #[cfg(feature = "signin")]
        if let Some(sign_in) = &self.sign_in {
            return sign_in.answer(&segments, request, self.limit).await;
        }
        Err(not_found())
    }
}

impl fmt::Debug for BrowserRoutes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("BrowserRoutes");
        shown.field("prefix", &self.accounts.0.site.prefix).field("routes", &ROUTES);
        shown.field("renewal", &[RENEW, SIGN_IN]);
        #[cfg(feature = "signin")]
        shown.field("sign_in", &self.sign_in);
        shown.finish_non_exhaustive()
    }
}

impl Guard for BrowserRoutes {
    const ANSWERS: bool = true;

    fn demand(&self) -> Demand {
        let token = self.accounts.access_token().demand();
        let demand = |needs: Needs| needs.given(&token);
        let renewing = RENEW.iter().chain(SIGN_IN).map(|route| route.outline(demand));
        let outlines = ROUTES.iter().map(|route| route.outline(demand)).chain(renewing);
        #[cfg(feature = "signin")]
        let outlines =
            outlines.chain(self.sign_in.iter().flat_map(|sign_in| sign_in.outlines(&token)));
        demand_under(&self.accounts.0.site.prefix, outlines)
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        answered(audited_as(request.client_address(), self.answer(request)).await)
    }
}
