//! Checks that end a handler or a resolver with `?`.

use http::HeaderValue;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::Identity;
use crate::Refusal;
use crate::refusal::Shortfall;

impl Identity {
    /// Requires a role. For an enum of roles, implement `AsRef<str>`.
    ///
    /// ```
    /// # use gatelayer_core::Identity;
    /// let ann = Identity::new("ann").with_roles(["editor"]);
    /// assert!(ann.require_any_role(["admin", "editor"]).is_ok());
    /// assert_eq!(ann.require_role("admin").unwrap_err().status(), 403);
    /// ```
    ///
    /// # Errors
    /// 403, as from the guard `role`.
    #[inline]
    pub fn require_role(&self, role: impl AsRef<str>) -> Result<(), Refusal> {
        self.require_any_role([role])
    }

    /// Requires one of these roles.
    ///
    /// # Errors
    /// 403, also if the list is empty.
    #[inline]
    pub fn require_any_role(
        &self,
        roles: impl IntoIterator<Item: AsRef<str>>,
    ) -> Result<(), Refusal> {
        self.require(roles.into_iter().any(|role| self.has_role(role.as_ref())), "role_missing")
    }

    /// Requires a permission or scope.
    ///
    /// # Errors
    /// 403, or 503 if the permissions [are unknown](Self::has_unknown_permissions).
    #[inline]
    pub fn require_permission(&self, permission: impl AsRef<str>) -> Result<(), Refusal> {
        self.require_any_permission([permission])
    }

    /// Requires one of these permissions or scopes.
    ///
    /// # Errors
    /// 403, also if the list is empty, or 503 if the permissions are unknown.
    #[inline]
    pub fn require_any_permission(
        &self,
        permissions: impl IntoIterator<Item: AsRef<str>>,
    ) -> Result<(), Refusal> {
        let known = self.unless_permissions_unknown()?;
        let mut first = None;
        for name in permissions {
            if known.has_permission(name.as_ref()) {
                return Ok(());
            }
            first.get_or_insert(name);
        }
        Err(self.permission_missing(first.as_ref().map(AsRef::as_ref)))
    }

    /// Requires anything else, as in `who.require(post.author == who.subject(), "not_author")?`.
    ///
    /// # Errors
    /// 403 unless `granted`. `reason` goes to the log.
    #[inline]
    pub fn require(&self, granted: bool, reason: &'static str) -> Result<(), Refusal> {
        if granted { Ok(()) } else { Err(self.forbidden(reason, None)) }
    }

    #[cold]
    fn permission_missing(&self, missing: Option<&str>) -> Refusal {
        #[derive(Deserialize)]
        struct Scopes {
            scp: Option<IgnoredAny>,
        }
        let refusal = self.forbidden("permission_missing", missing);
        let may_have_scp = self.0.claims.as_ref().is_some_and(|claims| claims.contains("scp"));
        if !self.0.ignores_scp
            || !may_have_scp
            || !matches!(self.claims(), Ok(Scopes { scp: Some(_) }))
        {
            return refusal;
        }
        refusal.with_cause(
            "the token has `scp`, which is not read; add its provider's `profile`, or \
             `also_permissions_claim(\"scp\")`",
        )
    }

    #[cold]
    fn forbidden(&self, reason: &'static str, missing: Option<&str>) -> Refusal {
        let refusal = Refusal::forbidden(reason);
        let Some(scheme) = self.0.token_scheme else { return refusal };
        refusal
            .with_challenge(HeaderValue::from_static(scheme.insufficient_scope()))
            .with_shortfall(Shortfall { who: self.clone(), missing: missing.map(Into::into) })
    }
}
