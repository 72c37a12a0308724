//! One table says which routes there are, what each does, and so which methods a path allows.

use std::fmt;

use gatelayer_core::internal::BoxFuture;
use gatelayer_core::{BodyLimit, Demand, Refusal, Request};
use gatelayer_support::posted::method_not_allowed;
use http::Method;
use serde::de::DeserializeOwned;

use super::manual::{Manual, Needs, Outline};
use super::{Answer, read_json};

/// `C` is what the routes of one table share.
pub(crate) struct Route<C> {
    /// GET takes HEAD too, whose body the server drops.
    pub(crate) method: Method,
    /// Below the prefix, with at most two `{parameter}`s.
    pub(crate) path: &'static str,
    pub(crate) summary: &'static str,
    pub(crate) manual: fn() -> Manual,
    pub(crate) answer: for<'a> fn(&'a C, Call<'a>) -> BoxFuture<'a, Answer>,
}

/// A request to one route.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub(crate) request: &'a Request<'a>,
    /// Decoded, or empty if the route has none.
    pub(crate) parameter: &'a str,
    pub(crate) second_parameter: &'a str,
    pub(crate) limit: BodyLimit,
}

impl Call<'_> {
    pub(crate) async fn json<T: DeserializeOwned>(self) -> Result<T, Refusal> {
        read_json(self.request, self.limit).await
    }
}

impl<C> Route<C> {
    /// The parameters, if the path is this route's.
    fn find_parameters<'a>(&self, segments: &[&'a str]) -> Option<[&'a str; 2]> {
        let (mut parameters, mut segments) = ([""; 2], segments.iter());
        let mut places = parameters.iter_mut();
        for part in self.path.split('/').skip(1) {
            match segments.next()? {
                segment if part.starts_with('{') => *places.next()? = segment,
                segment if *segment == part => {}
                _ => return None,
            }
        }
        segments.next().is_none().then_some(parameters)
    }

    pub(crate) fn outline(&self, demand: impl FnOnce(Needs) -> Demand) -> Outline {
        let manual = (self.manual)();
        let answer = Demand::answer(self.method.clone(), manual.operation(self.summary));
        Outline {
            method: self.method.clone(),
            path: self.path,
            demand: demand(manual.needs).and(answer),
        }
    }

    fn takes(&self, method: &Method) -> bool {
        self.method == method || self.method == Method::GET && method == Method::HEAD
    }
}

impl<C> fmt::Debug for Route<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}: {}", self.method, self.path, self.summary)
    }
}

/// The answer of the request's route, or 405. `None` if no route has its path.
pub(crate) async fn dispatch<C>(
    routes: &[Route<C>],
    shared: &C,
    segments: &[&str],
    request: &Request<'_>,
    limit: BodyLimit,
) -> Option<Answer> {
    let mut allowed = Vec::new();
    for route in routes {
        let Some([parameter, second_parameter]) = route.find_parameters(segments) else { continue };
        if route.takes(request.method()) {
            return Some(
                (route.answer)(shared, Call { request, parameter, second_parameter, limit }).await,
            );
        }
        allowed.push(route.method.as_str());
    }
    (!allowed.is_empty()).then(|| Err(method_not_allowed(&allowed.join(", "))))
}

/// Makes a table of lines such as `GET "/me" => me, "The caller", gives(200, caller());`.
macro_rules! routes {
    ($($method:ident $path:literal => $answer:expr, $summary:literal, $manual:expr;)+) => {
        &[$($crate::routes::table::Route {
            method: ::http::Method::$method,
            path: $path,
            summary: $summary,
            manual: || $manual,
            answer: |shared, call| Box::pin($answer(shared, call)),
        }),+]
    };
}

pub(crate) use routes;
