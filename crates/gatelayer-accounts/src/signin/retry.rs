//! The page after a failure, whose link leads where the sign-in would have.

use gatelayer_core::{BodyLimit, Refusal, RefusalKind, Request};
use gatelayer_support::posted::read_field;
use http::{Method, StatusCode};

use super::{FailurePage, Routes};
use crate::html::page;

impl Routes {
    /// A browser that navigated here gets a page in place of the problem document.
    pub(crate) async fn for_people(
        &self,
        refusal: Refusal,
        request: &Request<'_>,
        limit: BodyLimit,
    ) -> Refusal {
        let wants_html =
            request.header_values("accept").any(|types| types.starts_with(b"text/html"));
        if !wants_html || refusal.status() == StatusCode::METHOD_NOT_ALLOWED {
            return refusal;
        }
        let (site, wanted) = (&self.accounts.0.site, self.wanted(&refusal, request, limit).await);
        let failure = FailurePage {
            site: self.site_name(),
            code: refusal.code(),
            detail: refusal.detail().unwrap_or("the request could not be carried out").into(),
            retry_url: site
                .link_with(&self.public_path("signin"), &site.return_to(wanted.as_deref())),
            wait: refusal.retry_after(),
        };
        let response = page(refusal.status(), self.ways.pages.failure(&failure));
        refusal.rendered_as(response)
    }

    /// The `return_to` of the sign-in that failed, wherever this step has it.
    async fn wanted(
        &self,
        refusal: &Refusal,
        request: &Request<'_>,
        limit: BodyLimit,
    ) -> Option<String> {
        let has_own_form = request.method() == Method::POST && request.query().is_none();
        let body = if has_own_form { request.body(limit).await.ok()? } else { Default::default() };
        let field = |name: &str| {
            let in_query = request.query_param(name).ok().flatten().map(|value| value.into_owned());
            in_query.or_else(|| read_field(&body, &[name.into()]))
        };
        if let Some(state) = field("state") {
            return self.return_to_of_state(&state, request).await;
        }
        // A store is not asked for a flood, nor again when it has just failed.
        let may_ask = !matches!(refusal.kind(), RefusalKind::Throttled | RefusalKind::Unavailable)
            && refusal.status() != StatusCode::NOT_FOUND;
        match field("code") {
            Some(code) if may_ask && request.path().ends_with("/challenge/complete") => {
                self.return_to_of_link(&code).await
            }
            _ => field("return_to"),
        }
    }
}
