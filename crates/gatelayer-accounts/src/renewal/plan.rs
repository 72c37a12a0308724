use gatelayer_core::{Request, SetupError};
use gatelayer_guards::SameOrigin;

use super::marks::is_pass;
use crate::Accounts;
use crate::routes::navigation::with_parameter;
use crate::routes::renew::{MAX_DESTINATION, Need};
use crate::setup::{CookieRules, Site};

/// Leaves the rest of nginx's 4,096 bytes to the other headers.
const MAX_LOCATION: usize = 3_000;

/// Where a [`Renewing`](crate::Renewing) guard sends browsers. Make one from `&accounts`, or with
/// [`at`](Self::at).
#[derive(Clone, Debug)]
pub struct Renewal {
    /// That of the application.
    pub(super) site: Site,
    route: String,
    pub(super) is_on_another_origin: bool,
}

impl From<&Accounts> for Renewal {
    fn from(accounts: &Accounts) -> Self {
        let site = accounts.0.site.clone();
        Self { route: format!("{}/renew", site.public_prefix), site, is_on_another_origin: false }
    }
}

impl Renewal {
    /// For an application that browsers know as `own_url`, and whose browser routes are elsewhere, as
    /// at `https://auth.example.com/api/auth`. A URL with no path gets that one.
    ///
    /// On another origin, the auth server must trust this one and share its access cookie with it.
    ///
    /// # Errors
    /// If one of the two is not a plain HTTP or HTTPS URL.
    pub fn at(browser_routes: &str, own_url: &str) -> Result<Self, SetupError> {
        let site = |url| Site::new(url, "/", SameOrigin::new(), CookieRules::default());
        let (auth, site) = (site(browser_routes)?, site(own_url)?);
        let path = if auth.path.is_empty() { "/api/auth" } else { &auth.path };
        Ok(Self {
            route: format!("{}{path}/renew", auth.origin),
            is_on_another_origin: auth.origin != site.origin,
            site,
        })
    }

    /// `None` if the request's URL cannot be returned to.
    pub(super) fn location(
        &self,
        request: &Request<'_>,
        need: Need,
        pass: Option<&str>,
    ) -> Option<String> {
        let base = if self.is_on_another_origin { &self.site.public_url } else { &self.site.path };
        let pairs = request.query().into_iter().flat_map(|query| query.split('&'));
        let query: Vec<_> = pairs.filter(|pair| !is_pass(pair)).chain(pass).collect();
        let joint = if query.is_empty() { "" } else { "?" };
        // Browsers leave a backslash in a query as it is.
        let query = query.join("&").replace('\\', "%5C");
        let here = format!("{base}{}{joint}{query}", request.path());
        let here = self.site.destination(&here, MAX_DESTINATION)?;
        let location = with_parameter(&self.route, "return_to", &here);
        Some(with_parameter(&location, "need", need.name())).filter(|url| url.len() <= MAX_LOCATION)
    }
}
