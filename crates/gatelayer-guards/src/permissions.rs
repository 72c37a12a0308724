//! Checks on the identity that an earlier guard established.
//!
//! Each gives 401 when there is no identity, and 403 when it has too few rights.

use std::sync::Arc;

use gatelayer_core::{Guard, Identity, Outcome, Refusal, Request, Verdict, opaque_debug};
use http::HeaderValue;

use crate::immediate_guard;

/// Requires a role.
pub fn role(name: impl AsRef<str>) -> HasRole {
    HasRole(name.as_ref().into())
}

/// Requires a permission, an OAuth scope, or a flag of an account's rights.
#[doc(alias = "scope")]
pub fn permission(name: impl AsRef<str>) -> HasPermission {
    HasPermission(name.as_ref().into())
}

/// Requires that the path parameter of this name is the caller's subject.
pub fn owner(parameter: impl AsRef<str>) -> IsOwner {
    IsOwner(parameter.as_ref().into())
}

/// Requires that an async closure says `Ok(true)`. It is cloned for each request, and is not
/// asked about a caller whose permissions [are unknown](Identity::has_unknown_permissions): that
/// gives 503.
///
/// ```
/// use gatelayer_guards::permissions::predicate;
///
/// let in_team = predicate(async |who, request| Ok(who.has_role(&request.path_param("team")?)));
/// ```
pub fn predicate<F>(holds: F) -> Predicate<F>
where
    F: AsyncFnOnce(&Identity, &Request<'_>) -> Result<bool, Refusal> + for<'a> PredicateFn<'a>,
{
    Predicate(holds)
}

/// The guard made by [`role`].
#[derive(Clone, Debug)]
pub struct HasRole(Arc<str>);

/// The guard made by [`permission`].
#[derive(Clone, Debug)]
pub struct HasPermission(Arc<str>);

/// The guard made by [`owner`].
#[derive(Clone, Debug)]
pub struct IsOwner(Arc<str>);

/// The guard made by [`predicate`].
#[derive(Clone)]
pub struct Predicate<F>(F);

opaque_debug!(Predicate<F>);
immediate_guard!(HasRole);
immediate_guard!(HasPermission, guests: Accepts);
immediate_guard!(IsOwner);

impl HasRole {
    fn decide(&self, request: &Request<'_>) -> Verdict {
        let who = request.require_identity()?;
        demand(who.has_role(&self.0), who, "role_missing")
    }
}

impl HasPermission {
    fn decide(&self, request: &Request<'_>) -> Verdict {
        demand_right(request, "permission_missing", |who| who.has_permission(&self.0))
    }
}

impl IsOwner {
    fn decide(&self, request: &Request<'_>) -> Verdict {
        let who = request.require_identity()?;
        let id = request.path_param(&self.0)?;
        demand(!id.is_empty() && id == who.subject(), who, "not_owner")
    }
}

impl<F: for<'a> PredicateFn<'a>> Guard for Predicate<F> {
    async fn check(&self, request: &Request<'_>) -> Verdict {
        let who = request.require_identity()?;
        rights_holder(request)?;
        demand(self.0.run(who, request).await?, who, "predicate_false")
    }
}

/// The caller whose rights are to be checked, who may be a guest.
#[doc(hidden)]
#[inline]
pub fn rights_holder<'a>(request: &Request<'a>) -> Result<&'a Identity, Refusal> {
    match request.holder() {
        Some(holder) if holder.has_unknown_permissions() => {
            Err(Refusal::unavailable("rights_unresolved"))
        }
        Some(holder) => Ok(holder),
        None => request.require_identity(),
    }
}

/// A check that the holder of a share may pass too, though they have no account.
#[doc(hidden)]
pub fn demand_right(
    request: &Request<'_>,
    reason: &'static str,
    held: impl FnOnce(&Identity) -> bool,
) -> Verdict {
    let holder = rights_holder(request)?;
    demand(held(holder), holder, reason).map(|_| Outcome::rights_accepted(holder))
}

#[inline]
fn demand(granted: bool, who: &Identity, reason: &'static str) -> Verdict {
    if granted {
        return Ok(Outcome::allow());
    }
    let refusal = Refusal::forbidden(reason);
    Err(if who.parts().bearer {
        refusal.with_challenge(HeaderValue::from_static(r#"Bearer error="insufficient_scope""#))
    } else {
        refusal
    })
}

/// An async closure for [`predicate`] whose future is `Send`. It is implemented for all such
/// closures.
pub trait PredicateFn<'a>: Send + Sync + 'static {
    #[doc(hidden)]
    type Future: Future<Output = Result<bool, Refusal>> + Send;

    #[doc(hidden)]
    fn run(&self, who: &'a Identity, request: &'a Request<'a>) -> Self::Future;
}

impl<'a, F, Fut> PredicateFn<'a> for F
where
    F: FnOnce(&'a Identity, &'a Request<'a>) -> Fut + Clone + Send + Sync + 'static,
    Fut: Future<Output = Result<bool, Refusal>> + Send,
{
    type Future = Fut;

    fn run(&self, who: &'a Identity, request: &'a Request<'a>) -> Fut {
        self.clone()(who, request)
    }
}
