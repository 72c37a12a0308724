use gatelayer_core::{Refusal, opaque_debug};
use http::HeaderValue;
use http::header::SET_COOKIE;

use crate::routes::navigation::{SECOND_FACTOR_REQUIRED, see_other};

/// Asks a browser for its user's second factor. It is in [`AccountError::SecondFactorRequired`].
///
/// As a [`Refusal`], it is a 401 that sets the cookie. A browser that navigates is sent to the page.
///
/// [`AccountError::SecondFactorRequired`]: crate::AccountError::SecondFactorRequired
#[derive(Clone)]
pub struct SecondFactorPrompt {
    pub(super) cookie: Option<HeaderValue>,
    pub(super) page: String,
    pub(super) wants_page: bool,
}

opaque_debug!(SecondFactorPrompt);

impl SecondFactorPrompt {
    /// For a reply of your own: append each as a `Set-Cookie` header. They last five minutes.
    pub fn cookies(&self) -> impl Iterator<Item = &str> {
        self.cookie.iter().filter_map(|cookie| cookie.to_str().ok())
    }

    /// The path of the page that asks for the code, to which a script posts it too.
    pub fn page(&self) -> &str {
        &self.page
    }
}

impl From<SecondFactorPrompt> for Refusal {
    fn from(SecondFactorPrompt { cookie, page, wants_page }: SecondFactorPrompt) -> Self {
        let refusal = Self::invalid(SECOND_FACTOR_REQUIRED)
            .with_code(SECOND_FACTOR_REQUIRED)
            .with_detail(format!("post the `code` of the second factor to {page}"));
        let response = if wants_page { see_other(&page) } else { refusal.problem() };
        refusal
            .rendered_as(cookie.into_iter().fold(response, |r, it| r.with_header(SET_COOKIE, it)))
    }
}
