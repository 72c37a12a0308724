use std::sync::Arc;

use crate::combinators::{And, Behind, Described, Optional, Or, Render};
use crate::holder::HolderPolicy;
use crate::sealed::Internal;
use crate::{BoxGuard, Demand, Refusal, Request, Response, TrustedProxies, Verdict};

/// Decides whether a request may go on.
///
/// Write [`check`](Guard::check); the other methods compose guards. There is no `dyn Guard`: for
/// guards of different types in one variable, use [`boxed`](Guard::boxed).
///
/// ```
/// use gatelayer::{prelude::*, testing::TestRequest};
///
/// # #[tokio::main] async fn main() {
/// struct LocalOnly;
///
/// impl Guard for LocalOnly {
///     async fn check(&self, request: &Request<'_>) -> Verdict {
///         match request.require_client_address()? {
///             address if address.is_loopback() => Ok(Outcome::allow()),
///             _ => Err(Refusal::forbidden("not_local")),
///         }
///     }
/// }
///
/// assert!(TestRequest::get("/").peer([127, 0, 0, 1]).check(&LocalOnly).await.is_ok());
/// assert!(TestRequest::get("/").peer([192, 0, 2, 1]).check(&LocalOnly).await.is_err());
/// # }
/// ```
///
/// # Wrapping a guard
///
/// Call its `check`, and build on the [`Outcome`](crate::Outcome). A new one would lose its response
/// headers, and its answer if it gave one.
///
/// - [`with_identity`](crate::Outcome::with_identity) changes who is calling.
/// - [`Request::after`] shows a second guard the first one's identity, and
///   [`then`](crate::Outcome::then) joins their verdicts.
///
/// ```
/// use gatelayer::{prelude::*, testing::TestRequest};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// /// Treats `root` as an admin, and lets only admins in.
/// struct Admins<G>(G);
///
/// impl<G: Guard> Guard for Admins<G> {
///     async fn check(&self, request: &Request<'_>) -> Verdict {
///         let mut first = self.0.check(request).await?;
///         if let Some(root) = first.identity().filter(|who| who.subject() == "root").cloned() {
///             first = first.with_identity(root.with_roles(["admin"]));
///         }
///         let second = role("admin").check(&request.after(&first)).await;
///         first.then(second)
///     }
/// }
///
/// let always = |name| Admins(from_fn(async move |_| Ok(Outcome::allow_as(Identity::new(name)))));
/// assert!(TestRequest::get("/").check(&always("root")).await.is_ok());
/// assert_eq!(TestRequest::get("/").check(&always("ann")).await.unwrap_err().status(), 403);
/// # Ok(()) }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a guard",
    note = "if it is a `Result`, add `?`: building a guard can fail",
    note = "if it is an async closure or function, wrap it in `gatelayer::from_fn`"
)]
pub trait Guard: Send + Sync + 'static {
    // The compiler quotes the signature's line when it refuses `dyn Guard`.
    /// Allows, refuses or answers the request.
    fn check(&self, request: &Request<'_>) -> impl Future<Output = Verdict> + Send; // `dyn`? Use `BoxGuard`.

    /// Set it in a guard that answers requests itself, as a login does. A guard after it in an
    /// [`and`](Guard::and) then does not compile, and a route table runs it last.
    const ANSWERS: bool = false;

    /// Whether [`check`](Guard::check) may run twice for one request, as one may that changes nothing.
    /// One that uses up a nonce or charges a quota may not.
    ///
    /// If all the guards of a layer say so, they are tried at once, inside the service's `call` and
    /// with no allocation. When any of them has to wait, they all start again.
    fn is_restartable(&self) -> bool {
        false
    }

    /// What it asks of a request. It is not called for requests, so it may take its time.
    ///
    /// A guard that wraps another can build on that one's, as in
    /// `self.0.demand().and(Demand::caller_condition("a paid plan"))`.
    #[doc(alias = "describe")]
    fn demand(&self) -> Demand {
        Demand::unknown()
    }

    #[doc(hidden)]
    fn holder_policy(&self, _: Internal) -> HolderPolicy {
        HolderPolicy::Unknown
    }

    /// Both must allow.
    ///
    /// - `next` sees the identity from `self`, and may replace it. It does not run if `self` refuses.
    /// - The response headers from `self` are sent also if `next` refuses.
    /// - An answer from `self` would skip `next`. With a guard that [is known to
    ///   answer](Guard::ANSWERS) that does not compile; with others it gives 500.
    ///
    /// ```
    /// use gatelayer::{prelude::*, testing::TestRequest};
    ///
    /// # #[tokio::main] async fn main() {
    /// let guard = role("staff").and(role("admin"));
    /// let with = |roles: &[&str]| TestRequest::get("/").identity(Identity::new("a").with_roles(roles));
    ///
    /// assert!(with(&["staff", "admin"]).check(&guard).await.is_ok());
    /// assert_eq!(with(&["staff"]).check(&guard).await.unwrap_err().status(), 403);
    /// # }
    /// ```
    fn and<B: Guard>(self, next: B) -> And<Self, B>
    where
        Self: Sized,
    {
        const {
            assert!(
                !Self::ANSWERS,
                "the guard before `.and(..)` answers requests itself, so the one after it would \
                 never run: swap them"
            );
        }
        And::new(self, next)
    }

    /// The first that allows or answers wins.
    ///
    /// - `other` sees nothing of `self`: neither an identity nor response headers outlive a refusal.
    /// - If both refuse, the graver refusal is given, in the order of
    ///   [`RefusalKind`](crate::RefusalKind), and a 401 lists the challenges of both.
    ///
    /// ```
    /// use gatelayer::{prelude::*, testing::TestRequest};
    ///
    /// # #[tokio::main] async fn main() {
    /// let guard = owner("id").or(role("admin"));
    /// let by = |who| TestRequest::get("/users/7").path_param("id", "7").identity(who);
    ///
    /// assert!(by(Identity::new("8").with_roles(["admin"])).check(&guard).await.is_ok());
    /// assert_eq!(by(Identity::new("8")).check(&guard).await.unwrap_err().status(), 403);
    /// # }
    /// ```
    fn or<B: Guard>(self, other: B) -> Or<Self, B>
    where
        Self: Sized,
    {
        Or::new(self, other)
    }

    /// Lets a request with no credentials pass as anonymous. Wrong ones are still refused.
    ///
    /// Handlers take `Option<Identity>`.
    ///
    /// ```
    /// use gatelayer::{prelude::*, testing::TestRequest};
    ///
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let guard = JwtToken::new(Key::secret([7; 32])?).optional();
    ///
    /// assert!(TestRequest::get("/").check(&guard).await?.identity().is_none());
    /// let forged = TestRequest::get("/").header("authorization", "Bearer a.b.c");
    /// assert_eq!(forged.check(&guard).await.unwrap_err().status(), 401);
    /// # Ok(()) }
    /// ```
    fn optional(self) -> Optional<Self>
    where
        Self: Sized,
    {
        Optional::new(self)
    }

    /// Replaces the response to this guard's refusals; `None` keeps it. The request stays refused.
    ///
    /// `Cache-Control`, `Retry-After` and the challenges of a 401 are added unless the new response
    /// has its own. gRPC callers still get their status.
    fn render<F>(self, renderer: F) -> Render<Self, F>
    where
        Self: Sized,
        F: Fn(&Refusal, &Request<'_>) -> Option<Response> + Send + Sync + 'static,
    {
        Render::new(self, renderer)
    }

    /// Takes the client's address from the forwarding header of these proxies, for this guard's
    /// throttle and for handlers that take a [`ClientAddress`](crate::ClientAddress). From any other
    /// peer, the header is ignored.
    ///
    /// ```
    /// use gatelayer::{prelude::*, testing::TestRequest};
    ///
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let office = from_fn(async |request| match request.require_client_address()? {
    ///     address if address == std::net::IpAddr::from([192, 0, 2, 1]) => Ok(Outcome::allow()),
    ///     _ => Err(Refusal::forbidden("not_the_office")),
    /// });
    /// let guard = office.behind(TrustedProxies::new(["10.0.0.0/8"])?);
    /// let forwarded = TestRequest::get("/").header("x-forwarded-for", "192.0.2.1");
    ///
    /// assert!(forwarded.clone().peer([10, 0, 0, 1]).check(&guard).await.is_ok());
    /// assert!(forwarded.peer([198, 51, 100, 1]).check(&guard).await.is_err());
    /// # Ok(()) }
    /// ```
    fn behind(self, proxies: TrustedProxies) -> Behind<Self>
    where
        Self: Sized,
    {
        Behind::new(self, proxies)
    }

    /// Gives the guard a [`demand`](Guard::demand). It checks what it did before.
    ///
    /// ```
    /// use gatelayer::prelude::*;
    ///
    /// let paying = predicate(async |who, _| Ok(who.subject().starts_with("customer-")));
    /// let paying = paying.described_as(Demand::caller_condition("a paid plan"));
    ///
    /// assert_eq!(paying.or(role("staff")).demand().to_string(), r#"a paid plan or the role "staff""#);
    /// ```
    fn described_as(self, demand: Demand) -> Described<Self>
    where
        Self: Sized,
    {
        Described::new(self, demand)
    }

    /// Erases the type, so that different guards fit one variable.
    fn boxed(self) -> BoxGuard
    where
        Self: Sized,
    {
        BoxGuard::new(self)
    }
}

impl<G: Guard> Guard for Arc<G> {
    const ANSWERS: bool = G::ANSWERS;

    fn demand(&self) -> Demand {
        G::demand(self)
    }

    fn check(&self, request: &Request<'_>) -> impl Future<Output = Verdict> + Send {
        G::check(self, request)
    }

    fn is_restartable(&self) -> bool {
        G::is_restartable(self)
    }

    fn holder_policy(&self, _: Internal) -> HolderPolicy {
        G::holder_policy(self, Internal)
    }
}
