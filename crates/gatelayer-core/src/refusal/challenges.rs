use http::HeaderValue;
use smallvec::SmallVec;

/// RFC 6750, section 3, wants at least one parameter after the scheme.
pub const BEARER_CHALLENGE: &str = r#"Bearer realm="Restricted""#;

static DEFAULT: [HeaderValue; 1] = [HeaderValue::from_static(BEARER_CHALLENGE)];

/// The ways to log in that a 401 offers.
#[derive(Clone, Debug, Default)]
pub(crate) struct Challenges {
    listed: SmallVec<[HeaderValue; 1]>,
    /// An empty list is meant, and is not to become `Bearer`.
    declines_default: bool,
}

impl Challenges {
    pub(super) fn none() -> Self {
        Self { listed: SmallVec::new(), declines_default: true }
    }

    pub(super) fn is_unspecified(&self) -> bool {
        self.listed.is_empty() && !self.declines_default
    }

    pub(super) fn listed(&self) -> &[HeaderValue] {
        &self.listed
    }

    pub(super) fn or_default(&self) -> &[HeaderValue] {
        if self.is_unspecified() { &DEFAULT } else { &self.listed }
    }

    pub(super) fn add(&mut self, challenge: HeaderValue) {
        if !self.listed.contains(&challenge) {
            self.listed.push(challenge);
        }
    }

    /// Those of a guard that ran after this one.
    pub(crate) fn extend(&mut self, later: Self) {
        self.declines_default |= later.declines_default;
        later.listed.into_iter().for_each(|challenge| self.add(challenge));
    }

    /// Those of either of two guards.
    pub(super) fn or(mut self, other: Self) -> Self {
        let declines_default = self.declines_default && other.declines_default;
        self.extend(other);
        Self { declines_default, ..self }
    }
}
