mod attached;
mod checks;
mod claims;
mod token_scheme;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

pub use self::attached::{Attached, Attachments};
pub use self::claims::{Claims, ClaimsError};
pub use self::token_scheme::TokenScheme;

/// Who is calling: a subject, its issuer, roles, permissions, claims and
/// [attached](Self::attach) values. Cheap to clone.
///
/// Handlers take it as an argument on axum and actix-web, or `Option<Identity>` behind an
/// [optional](crate::Guard::optional) guard. Other tower services find it in the request's
/// extensions.
///
/// Where no guard ran, extracting it gives 500 and logs the mistake. actix-web turns any failed
/// `Option<T>` into `None`, so there `Option<Identity>` only logs it.
///
/// ```
/// use gatelayer_core::Identity;
///
/// let ann = Identity::new("ann").with_roles(["admin"]);
/// assert!(ann.has_role("admin") && !ann.has_permission("admin"));
/// ```
#[derive(Clone)]
pub struct Identity(Arc<Parts>);

/// The fields of an identity, for guards that fill them all at once.
#[derive(Clone, Default)]
#[allow(missing_docs, missing_debug_implementations)]
// In this order, what every request reads shares a cache line with the reference count.
#[repr(C)]
pub struct Parts {
    /// It is a holder's, and is never handed to users as an `Identity`.
    pub nameless: bool,
    pub token_scheme: Option<TokenScheme>,
    /// From a token whose guard does not read the claim `scp`.
    pub ignores_scp: bool,
    /// Set if its permissions could not be fetched. It is this request's own, and records that a
    /// guard has looked at them all the same.
    pub unknown_permissions: Option<Arc<AtomicBool>>,
    pub subject: CompactString,
    pub attachments: Attachments,
    pub roles: SmallVec<[CompactString; 3]>,
    pub issuer: Option<Arc<str>>,
    pub permissions: Vec<CompactString>,
    /// JSON.
    pub claims: Option<String>,
}

impl Parts {
    /// To be called wherever permissions are read, since their absence would then mean nothing.
    #[inline]
    pub fn note_look_at_permissions(&self) {
        if let Some(looked_at) = &self.unknown_permissions {
            looked_at.store(true, Relaxed);
        }
    }
}

/// An identity that is filled where it will stay, since its parts are large to move.
#[derive(Default)]
#[allow(missing_debug_implementations)]
pub struct Draft(Arc<Parts>);

#[allow(missing_docs)]
impl Draft {
    #[inline]
    pub fn parts(&mut self) -> &mut Parts {
        Arc::make_mut(&mut self.0)
    }

    #[inline]
    pub fn finish(self) -> Identity {
        Identity(self.0)
    }
}

impl Identity {
    /// An identity with no roles, permissions or claims.
    pub fn new(subject: impl AsRef<str>) -> Self {
        Self::from_parts(Parts { subject: subject.as_ref().into(), ..Parts::default() })
    }

    /// Sets who vouches for the subject.
    #[must_use]
    pub fn with_issuer(self, issuer: impl AsRef<str>) -> Self {
        self.edit(|parts| parts.issuer = Some(issuer.as_ref().into()))
    }

    /// Adds roles.
    #[must_use]
    pub fn with_roles(self, roles: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.edit(|parts| parts.roles.extend(roles.into_iter().map(CompactString::new)))
    }

    /// Adds permissions.
    #[must_use]
    pub fn with_permissions(self, permissions: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.edit(|parts| parts.permissions.extend(permissions.into_iter().map(CompactString::new)))
    }

    /// Sets the claims. A `JwtSigner` puts into a token only those that its `include_claims` names.
    ///
    /// # Errors
    /// If `claims` cannot be written as JSON.
    pub fn with_claims(self, claims: &impl Serialize) -> Result<Self, ClaimsError> {
        let json = serde_json::to_string(claims).map_err(ClaimsError::new)?;
        Ok(self.edit(|parts| parts.claims = Some(json)))
    }

    /// The caller's name or id. From a guard that trusts several issuers it is `issuer#subject`.
    #[inline]
    pub fn subject(&self) -> &str {
        &self.0.subject
    }

    /// Who vouches for the subject, if known.
    pub fn issuer(&self) -> Option<&str> {
        self.0.issuer.as_deref()
    }

    /// The caller's roles.
    #[inline]
    pub fn roles(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.roles.iter().map(CompactString::as_str)
    }

    /// The caller's permissions, OAuth scopes included.
    #[inline]
    pub fn permissions(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.note_look_at_permissions();
        self.0.permissions.iter().map(CompactString::as_str)
    }

    /// Whether the caller has exactly this role.
    #[inline]
    pub fn has_role(&self, role: &str) -> bool {
        self.roles().any(|held| held == role)
    }

    /// Whether the caller has exactly this permission or scope.
    #[inline]
    pub fn has_permission(&self, permission: &str) -> bool {
        self.permissions().any(|held| held == permission)
    }

    /// Whether the permissions are missing because they were too large for an account's token and
    /// could not be fetched. A guard that reads them then gives 503. A handler sees none, so one
    /// that acts on the *lack* of a permission must ask this first.
    #[inline]
    pub fn has_unknown_permissions(&self) -> bool {
        self.0.unknown_permissions.is_some()
    }

    /// Reads the claims into your own type. An identity without claims has `{}`.
    ///
    /// # Errors
    /// If the claims do not fit `T`.
    pub fn claims<'a, T: Deserialize<'a>>(&'a self) -> Result<T, ClaimsError> {
        serde_json::from_str(self.0.claims.as_deref().unwrap_or("{}")).map_err(ClaimsError::new)
    }

    #[doc(hidden)]
    #[inline]
    pub fn from_parts(parts: Parts) -> Self {
        Self(Arc::new(parts))
    }

    #[doc(hidden)]
    #[inline]
    pub fn parts(&self) -> &Parts {
        &self.0
    }

    #[doc(hidden)]
    pub fn edit(mut self, change: impl FnOnce(&mut Parts)) -> Self {
        change(Arc::make_mut(&mut self.0));
        self
    }
}

// Claims are left out: they may hold anything.
impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Identity")
            .field("subject", &self.0.subject)
            .field("issuer", &self.0.issuer)
            .field("roles", &self.0.roles)
            .field("permissions", &self.0.permissions)
            .finish_non_exhaustive()
    }
}
