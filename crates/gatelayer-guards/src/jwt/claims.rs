//! The rules on a token's claims, and the identity that they make.

use std::sync::Arc;

use gatelayer_core::Refusal;
use gatelayer_core::internal::IdentityParts;

use super::ClaimPath;
use super::conditions::{Condition, Schemes};
use super::grant_claims::{GrantClaims, RoleObject};
use super::json::{Json, text, wrong_type};
use super::payload::{Known, Payload};

#[derive(Clone)]
pub(super) struct ClaimRules {
    pub(super) issuer: Option<Arc<str>>,
    pub(super) audiences: Vec<Box<str>>,
    /// In place of `aud`.
    pub(super) audience_claim: Option<ClaimPath>,
    /// Excuses an `aud` that is not held to `audiences`.
    pub(super) any_audience: bool,
    /// `None` leaves the subject to the guard's own hook.
    pub(super) subject: Option<ClaimPath>,
    pub(super) fallback_subjects: Vec<ClaimPath>,
    pub(super) roles: GrantClaims,
    pub(super) role_objects: Vec<RoleObject>,
    pub(super) permissions: GrantClaims,
    pub(super) conditions: Vec<Condition>,
    pub(super) schemes: Schemes,
}

impl Default for ClaimRules {
    fn default() -> Self {
        Self {
            issuer: None,
            audiences: Vec::new(),
            audience_claim: None,
            any_audience: false,
            subject: Some("sub".into()),
            fallback_subjects: Vec::new(),
            roles: GrantClaims::usually(vec!["roles".into()]),
            role_objects: Vec::new(),
            permissions: GrantClaims::usually(vec!["permissions".into(), "scope".into()]),
            conditions: Vec::new(),
            schemes: Schemes::Bearer,
        }
    }
}

impl ClaimRules {
    /// The claims that these read, and that a payload keeps only if it is asked to.
    pub(super) fn unusual_claims(&self) -> impl Iterator<Item = &str> {
        let single = self.subject.iter().chain(&self.audience_claim);
        let lists = [&self.fallback_subjects, &self.roles.paths, &self.permissions.paths];
        let conditional = self.conditions.iter().flat_map(Condition::claims);
        single
            .chain(lists.into_iter().flatten())
            .chain(self.role_objects.iter().map(|object| &object.path))
            .chain(conditional)
            .filter_map(ClaimPath::unusual_start)
    }

    pub(super) fn require_events(&self) -> bool {
        self.conditions.iter().any(|condition| match condition {
            Condition::AnyPresent(claims) => claims.iter().all(|claim| claim.starts_with("events")),
            _ => false,
        })
    }

    #[inline(always)]
    pub(super) fn check(&self, claims: &Payload<'_>) -> Result<(), Refusal> {
        self.conditions.iter().try_for_each(|condition| condition.check(claims, self.schemes))?;
        let aud = claims.get(Known::Aud);
        let Some(other) = &self.audience_claim else { return self.check_audience(aud) };
        if self.audiences.is_empty() {
            let remedy = "`audience_claim` needs `.audience(..)` on the same guard";
            return Err(Refusal::misconfigured("audience_unnamed", remedy));
        }
        self.check_audience(other.find(claims)?)?;
        // RFC 7519: a token that says whom it is for is for nobody else.
        if aud.is_none() || self.any_audience { Ok(()) } else { self.check_audience(aud) }
    }

    #[inline]
    fn check_audience(&self, claim: Option<&Json<'_>>) -> Result<(), Refusal> {
        let Some(named) = claim.map(Json::items) else {
            let expected = !self.audiences.is_empty();
            return if expected { Err(Refusal::invalid("token_without_audience")) } else { Ok(()) };
        };
        let mut is_ours = self.audiences.is_empty() && self.any_audience;
        for audience in named {
            let audience = audience.as_text().ok_or_else(wrong_type)?;
            is_ours |= self.audiences.iter().any(|ours| **ours == *audience);
        }
        match (is_ours, self.audiences.is_empty()) {
            (true, _) => Ok(()),
            (false, false) => Err(Refusal::invalid("token_audience_wrong")),
            (false, true) => Err(Refusal::invalid("token_audience_unexpected")
                .with_cause("the token has `aud`, so the guard needs `.audience(..)`")),
        }
    }

    /// Roles and permissions of other types than text are skipped, which can only grant less.
    #[inline]
    pub(super) fn fill_identity(
        &self,
        claims: &Payload<'_>,
        parts: &mut IdentityParts,
    ) -> Result<(), Refusal> {
        // RFC 7519 has `sub` a string; a claim of the application's own may be a number.
        text(claims.get(Known::Sub))?;
        if let Some(path) = &self.subject {
            let mut subject = path.find(claims)?;
            for fallback in &self.fallback_subjects {
                if subject
                    .is_none_or(|value| matches!(value, Json::Null) || value.as_text() == Some(""))
                {
                    subject = fallback.find(claims)?;
                }
            }
            parts.subject = match subject {
                Some(Json::Text(subject)) if !subject.is_empty() => subject.as_ref().into(),
                Some(Json::Integer(subject)) => subject.to_string().into(),
                _ => return Err(Refusal::invalid("token_without_subject")),
            };
        }
        for path in &self.roles.paths {
            let Some(roles) = path.find(claims)? else { continue };
            for role in roles.items().iter().filter_map(Json::as_text) {
                parts.roles.push(role.into());
            }
        }
        for object in &self.role_objects {
            let keys =
                object.path.find(claims)?.into_iter().flat_map(Json::items).flat_map(Json::keys);
            parts.roles.extend(keys.filter(|role| object.grants(role, claims)).map(Into::into));
        }
        for path in &self.permissions.paths {
            match path.find(claims)? {
                Some(Json::Text(scopes)) => {
                    parts
                        .permissions
                        .extend(scopes.split(' ').filter(|s| !s.is_empty()).map(Into::into));
                }
                Some(Json::List(list)) => {
                    parts.permissions.extend(list.iter().filter_map(Json::as_text).map(Into::into));
                }
                _ => {}
            }
        }
        Ok(())
    }
}
