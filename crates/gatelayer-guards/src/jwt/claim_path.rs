use std::fmt;

use gatelayer_core::Refusal;

use super::json::Json;
use super::payload::{Known, Payload};

/// Where a claim is: a name such as `"groups"`, or the way into nested objects, such as
/// `["realm_access", "roles"]`. Dots and slashes are part of a name, as in Auth0's URL-like names.
#[derive(Clone, Debug)]
pub struct ClaimPath {
    names: Vec<Box<str>>,
    /// The first name, if the payload has a place for it.
    known: Option<Known>,
}

impl From<&str> for ClaimPath {
    fn from(name: &str) -> Self {
        [name].into()
    }
}

impl From<&[&str]> for ClaimPath {
    fn from(names: &[&str]) -> Self {
        Self {
            names: names.iter().map(|&name| name.into()).collect(),
            known: names.first().and_then(|name| Known::named(name)),
        }
    }
}

impl<const N: usize> From<[&str; N]> for ClaimPath {
    fn from(names: [&str; N]) -> Self {
        names.as_slice().into()
    }
}

impl fmt::Display for ClaimPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.names.join("."))
    }
}

impl ClaimPath {
    /// The first name, unless every payload keeps that claim.
    pub(super) fn unusual_start(&self) -> Option<&str> {
        self.names.first().filter(|_| self.known.is_none()).map(|first| &**first)
    }

    #[inline]
    pub(super) fn starts_with(&self, claim: &str) -> bool {
        self.names.first().is_some_and(|first| **first == *claim)
    }

    #[inline(always)]
    pub(super) fn find<'j, 'a>(
        &self,
        claims: &'j Payload<'a>,
    ) -> Result<Option<&'j Json<'a>>, Refusal> {
        let Some((first, nested)) = self.names.split_first() else { return Ok(None) };
        let top = self.known.map_or_else(|| claims.other(first), |known| claims.get(known));
        match top {
            Some(top) if !nested.is_empty() => descend(top, nested),
            _ => Ok(top),
        }
    }
}

fn descend<'j, 'a>(top: &'j Json<'a>, names: &[Box<str>]) -> Result<Option<&'j Json<'a>>, Refusal> {
    names.iter().try_fold(Some(top), |at, name| at.map_or(Ok(None), |at| at.get(name)))
}
