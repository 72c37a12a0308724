//! Bodies that are JSON or a form.

use gatelayer_core::{BodyLimit, Refusal, Request};
use gatelayer_support::posted::read_fields;
use serde::de::DeserializeOwned;

use crate::routes::navigation::is_navigation;
use crate::routes::table::Call;

/// Who posted, and so what the reply is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sender {
    /// It gets JSON.
    Script,
    /// It gets a page or a redirect.
    Form,
}

impl Sender {
    pub(super) async fn of(request: &Request<'_>, limit: BodyLimit) -> Result<Self, Refusal> {
        let says_form = || {
            let form = b"application/x-www-form-urlencoded";
            request.header_values("content-type").any(|sent| sent.starts_with(form))
        };
        Ok(match request.body(limit).await?.trim_ascii_start() {
            [b'{', ..] => Self::Script,
            [] if !is_navigation(request) && !says_form() => Self::Script,
            _ => Self::Form,
        })
    }
}

impl Call<'_> {
    pub(super) async fn sender(self) -> Result<Sender, Refusal> {
        Sender::of(self.request, self.limit).await
    }

    /// `names` says in words which fields must be there.
    pub(super) async fn fields<T: DeserializeOwned>(self, names: &str) -> Result<T, Refusal> {
        read_fields(&self.request.body(self.limit).await?).ok_or_else(|| malformed(names))
    }
}

pub(super) fn malformed(names: &str) -> Refusal {
    Refusal::bad_request("body_malformed")
        .with_detail(format!("send {names} once, as a form or JSON"))
}
