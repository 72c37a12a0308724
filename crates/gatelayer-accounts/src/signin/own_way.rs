//! Ways in that an application adds.

use std::sync::Arc;

use gatelayer_core::internal::{BoxFuture, not_found};
use gatelayer_core::{Refusal, Request, Response};
use http::Method;

use super::{Onwards, Proved, Routes, SignIn};
use crate::routes::Answer;
use crate::routes::manual::{Needs, ends_in, gives};
use crate::routes::schemas::signed_in;
use crate::routes::table::{Call, Route, routes};
use crate::sessions::Way;
use crate::store::LoginKey;
use crate::users::LoginKind;

pub(super) const ROUTES: &[Route<Routes>] = routes! {
    GET "/signin/own/{way}" => sign_in, "The page of one of the application's own ways in",
        ends_in(200).query(&["return_to"]).or(&[404, 429]).needs(Needs::Nothing);
    POST "/signin/own/{way}" => sign_in, "Signs in by that way",
        gives(200, signed_in()).query(&["return_to"]).or(&[303, 403, 404, 429]).needs(Needs::Proof("what that way asks for"));
};

/// A way in of your own, such as a directory or a code by SMS. It says who the caller is. gatelayer
/// checks the origin, asks the hook, finds or makes the account, and asks for the second factor.
///
/// ```
/// use gatelayer::accounts::signin::{SignIn, Step, WayIn};
/// use gatelayer::{Refusal, Request, Response, http::StatusCode};
///
/// struct Badge;
///
/// impl WayIn for Badge {
///     async fn prove(&self, request: &Request<'_>) -> Result<Step, Refusal> {
///         let form = r#"<form method="post"><input name="badge"><button>Go</button></form>"#;
///         match &request.body(1024).await?[..] {
///             b"" => Ok(Step::Reply(Response::html(StatusCode::OK, form))),
///             b"badge=a-long-random-text" => Ok(Step::Proved("ann".into())),
///             _ => Err(Refusal::invalid("badge_unknown")),
///         }
///     }
/// }
///
/// let ways = SignIn::new().way("badge", "your badge", Badge);
/// ```
pub trait WayIn: Send + Sync + 'static {
    /// Gets each GET and POST of `/signin/own/<id>`, and each POST of `/logins/link/<id>`. Answer one
    /// that has no fields with a form that posts to the same URL. **Throttle guesses here**, with
    /// `Passwords` or a `Throttle`: the routes only limit a client's requests.
    fn prove(&self, request: &Request<'_>) -> impl Future<Output = Result<Step, Refusal>> + Send;
}

/// What a [`WayIn`] makes of a request.
#[derive(Debug)]
#[non_exhaustive]
pub enum Step {
    /// The caller is the user with this key, which must never come to mean another. It counts only
    /// for a POST, since any site can make a browser send a GET.
    Proved(String),
    /// They have more to do, such as to fill in this form.
    Reply(Response),
}

trait ErasedWay: Send + Sync {
    fn prove_boxed<'a>(&'a self, request: &'a Request<'a>) -> BoxFuture<'a, Result<Step, Refusal>>;
}

impl<W: WayIn> ErasedWay for W {
    fn prove_boxed<'a>(&'a self, request: &'a Request<'a>) -> BoxFuture<'a, Result<Step, Refusal>> {
        Box::pin(self.prove(request))
    }
}

#[derive(Clone)]
pub(super) struct OwnWay {
    pub(super) id: String,
    pub(super) label: String,
    way: Arc<dyn ErasedWay>,
}

impl SignIn {
    /// Adds a way of your own, which the page offers as "Continue with `label`". Its logins are stored
    /// under `id`, so never change that.
    pub fn way(mut self, id: impl Into<String>, label: impl Into<String>, way: impl WayIn) -> Self {
        self.own_ways.push(OwnWay { id: id.into(), label: label.into(), way: Arc::new(way) });
        self
    }

    pub(super) fn own_way(&self, id: &str) -> Option<&OwnWay> {
        self.own_ways.iter().find(|way| way.id == id)
    }
}

impl OwnWay {
    /// The login that was proved, or else the reply.
    pub(super) async fn login(
        &self,
        request: &Request<'_>,
    ) -> Result<Result<LoginKey, Response>, Refusal> {
        match self.way.prove_boxed(request).await? {
            Step::Reply(response) => Ok(Err(response)),
            Step::Proved(key) if request.method() == Method::POST => {
                Ok(Ok(LoginKind::Own { way: &self.id }.login(&key)?))
            }
            Step::Proved(_) => Err(Refusal::misconfigured(
                "proved_without_post",
                "a `WayIn` must answer a GET with a form, and give `Step::Proved` for its POST",
            )),
        }
    }
}

async fn sign_in(routes: &Routes, call: Call<'_>) -> Answer {
    let request = call.request;
    routes.count_call(request)?;
    let own = routes.ways.own_way(call.parameter).ok_or_else(not_found)?;
    let login = match own.login(request).await? {
        Ok(login) => login,
        Err(reply) => return Ok(reply),
    };
    let (way, sender) = (Way::Own { id: &own.id }, call.sender().await?);
    let account = routes.admit(login, None, way, Proved::Otherwise).await?;
    let return_to = &routes.accounts.0.site.return_to_in(request);
    routes.let_in(request, account, way, Onwards { sender, return_to }).await
}
