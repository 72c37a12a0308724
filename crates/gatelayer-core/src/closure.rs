use crate::{Guard, Request, Verdict, opaque_debug};

/// Makes a guard of an async closure or function.
///
/// The closure is cloned for each request, as an axum handler is: capture an `Arc`, not a large
/// value. Write it as `async |request| …`, since `|request| async { … }` cannot borrow the request.
///
/// ```
/// use gatelayer_core::{Outcome, Refusal, from_fn};
///
/// let beta_testers = from_fn(async |request| match request.cookie("beta")? {
///     Some("yes") => Ok(Outcome::allow()),
///     _ => Err(Refusal::forbidden("not_in_beta")),
/// });
/// ```
pub fn from_fn<F>(check: F) -> FromFn<F>
where
    F: AsyncFnOnce(&Request<'_>) -> Verdict + for<'a> CheckFn<'a>,
{
    FromFn(check)
}

/// The guard made by [`from_fn`].
#[derive(Clone)]
pub struct FromFn<F>(F);

opaque_debug!(FromFn<F>);

impl<F: for<'a> CheckFn<'a>> Guard for FromFn<F> {
    async fn check(&self, request: &Request<'_>) -> Verdict {
        self.0.run(request).await
    }
}

/// An async closure over a request whose future is `Send`, which `AsyncFn` alone cannot say.
/// It is implemented for all such closures.
pub trait CheckFn<'a>: Send + Sync + 'static {
    #[doc(hidden)]
    type Future: Future<Output = Verdict> + Send;

    #[doc(hidden)]
    fn run(&self, request: &'a Request<'a>) -> Self::Future;
}

impl<'a, F, Fut> CheckFn<'a> for F
where
    F: FnOnce(&'a Request<'a>) -> Fut + Clone + Send + Sync + 'static,
    Fut: Future<Output = Verdict> + Send,
{
    type Future = Fut;

    fn run(&self, request: &'a Request<'a>) -> Fut {
        self.clone()(request)
    }
}
