use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

/// Everything, or what is listed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Scope<T> {
    All,
    Listed(T),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Entities {
    #[serde(rename = "specificEntities")]
    pub(super) specific: BTreeSet<String>,
    #[serde(rename = "entitiesFromCollection")]
    pub(super) from_collections: BTreeSet<String>,
}

pub(super) trait Listing: Clone + Default + PartialEq {
    fn add(&mut self, other: &Self);
    fn common(&self, other: &Self) -> Self;
}

impl Listing for BTreeSet<String> {
    fn add(&mut self, other: &Self) {
        self.extend(other.iter().cloned());
    }

    fn common(&self, other: &Self) -> Self {
        self & other
    }
}

impl Listing for Entities {
    fn add(&mut self, other: &Self) {
        self.specific.add(&other.specific);
        self.from_collections.add(&other.from_collections);
    }

    fn common(&self, other: &Self) -> Self {
        Self {
            specific: &self.specific & &other.specific,
            from_collections: &self.from_collections & &other.from_collections,
        }
    }
}

impl<T: Default> Default for Scope<T> {
    fn default() -> Self {
        Self::Listed(T::default())
    }
}

impl<T: Listing> Scope<T> {
    pub(super) fn listed(&self) -> Option<&T> {
        if let Self::Listed(listing) = self { Some(listing) } else { None }
    }

    pub(super) fn allows(&self, is_listed: impl FnOnce(&T) -> bool) -> bool {
        self.listed().is_none_or(is_listed)
    }

    pub(super) fn edit<R>(&mut self, change: impl FnOnce(&mut T) -> R) {
        if let Self::Listed(listing) = self {
            change(listing);
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        match other {
            Self::All => *self = Self::All,
            Self::Listed(more) => self.edit(|listing| listing.add(more)),
        }
    }

    pub(super) fn common(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::All, narrower) | (narrower, Self::All) => narrower.clone(),
            (Self::Listed(ours), Self::Listed(theirs)) => Self::Listed(ours.common(theirs)),
        }
    }
}
