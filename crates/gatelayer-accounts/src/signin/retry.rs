//! The page after a failure, whose link leads back to where it can be put right.

use gatelayer_core::{BodyLimit, Refusal, RefusalKind, Request};
use gatelayer_support::posted::read_field;
use http::{Method, StatusCode};

use super::{Errand, FailurePage, Routes, Sender};
use crate::html::page;
use crate::routes::navigation::{has_its_reply, with_parameter};

impl Routes {
    pub(crate) async fn for_people(
        &self,
        refusal: Refusal,
        request: &Request<'_>,
        limit: BodyLimit,
    ) -> Refusal {
        self.as_page(refusal, Errand::SignIn, request, limit).await
    }

    /// A browser that navigated here gets a page in place of the problem document.
    pub(super) async fn as_page(
        &self,
        refusal: Refusal,
        errand: Errand,
        request: &Request<'_>,
        limit: BodyLimit,
    ) -> Refusal {
        if has_its_reply(&refusal) || !self.wants_page(request, limit).await {
            return refusal;
        }
        // A provider's callback that was to add a login.
        let errand = if refusal.code() == "login_taken" { Errand::Change } else { errand };
        let failure = FailurePage {
            site: self.site_name(),
            code: refusal.code(),
            detail: refusal.detail().unwrap_or("the request could not be carried out").into(),
            retry_url: self.retry_url(&refusal, errand, request, limit).await,
            wait: refusal.retry_after(),
        };
        let html = match errand {
            Errand::SignIn => self.ways.pages.failure(&failure),
            Errand::Change => self.ways.pages.change_failed(&failure),
        };
        let response = page(refusal.status(), html);
        refusal.rendered_as(response)
    }

    pub(super) fn sign_in_again_url(&self) -> String {
        with_parameter(&self.public_path("signin?again"), "return_to", &self.public_path("account"))
    }

    async fn wants_page(&self, request: &Request<'_>, limit: BodyLimit) -> bool {
        if request.header_values("accept").any(|types| types.starts_with(b"text/html")) {
            return true;
        }
        // Scripts post forms to these, and read the problem document.
        let route = self.route_of(request);
        let is_for_scripts_too = route.starts_with("challenge") || route == "renew";
        request.method() == Method::POST
            && !is_for_scripts_too
            && Sender::of(request, limit).await.is_ok_and(|sender| sender == Sender::Form)
    }

    fn route_of<'a>(&self, request: &Request<'a>) -> &'a str {
        request
            .path()
            .strip_prefix(&self.accounts.0.site.prefix)
            .unwrap_or_default()
            .trim_matches('/')
    }

    async fn retry_url(
        &self,
        refusal: &Refusal,
        errand: Errand,
        request: &Request<'_>,
        limit: BodyLimit,
    ) -> String {
        let (site, route) = (&self.accounts.0.site, self.route_of(request));
        let start = match (route, refusal.code()) {
            (_, "recent_signin_required") => return self.sign_in_again_url(),
            ("second-factor", "code_wrong" | "totp_unreadable")
            | ("totp/confirm", "code_wrong") => {
                return self.public_path(route);
            }
            ("password/set", "password_unfit") => {
                let code = field_of(request, limit, "code").await.unwrap_or_default();
                return with_parameter(&self.public_path(route), "code", &code);
            }
            ("password/set" | "password/request", _) => "password/request",
            _ if errand == Errand::Change => return self.public_path("account"),
            _ => "signin",
        };
        let wanted = self.wanted(refusal, request, limit).await;
        site.link_with(&self.public_path(start), &site.return_to(wanted.as_deref()))
    }

    /// The `return_to` of the sign-in that failed, wherever this step has it.
    async fn wanted(
        &self,
        refusal: &Refusal,
        request: &Request<'_>,
        limit: BodyLimit,
    ) -> Option<String> {
        if let Some(state) = field_of(request, limit, "state").await {
            return self.return_to_of_state(&state, request).await;
        }
        // A store is not asked for a flood, nor again when it has just failed.
        let may_ask = !matches!(refusal.kind(), RefusalKind::Throttled | RefusalKind::Unavailable)
            && refusal.status() != StatusCode::NOT_FOUND;
        let is_a_links = matches!(self.route_of(request), "challenge/complete" | "password/set");
        match field_of(request, limit, "code").await {
            Some(code) if may_ask && is_a_links => self.return_to_of_link(&code).await,
            _ => field_of(request, limit, "return_to").await,
        }
    }
}

async fn field_of(request: &Request<'_>, limit: BodyLimit, name: &str) -> Option<String> {
    if request.method() == Method::POST && request.query().is_none() {
        return read_field(&request.body(limit).await.ok()?, &[name.into()]);
    }
    Some(request.query_param(name).ok()??.into_owned())
}
