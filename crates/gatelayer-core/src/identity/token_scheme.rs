use super::Identity;

/// The scheme of `Authorization` under which an OAuth access token was shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TokenScheme {
    /// RFC 6750.
    Bearer,
    /// RFC 9449.
    Dpop,
}

impl TokenScheme {
    /// As it is spelled in a header.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bearer => "Bearer",
            Self::Dpop => "DPoP",
        }
    }

    pub(super) fn insufficient_scope(self) -> &'static str {
        match self {
            Self::Bearer => r#"Bearer error="insufficient_scope""#,
            Self::Dpop => r#"DPoP error="insufficient_scope""#,
        }
    }
}

impl Identity {
    /// Says that the caller showed an OAuth access token. A later check that finds too few rights then
    /// challenges with `insufficient_scope`, under this scheme.
    #[must_use]
    pub fn with_token_scheme(self, scheme: TokenScheme) -> Self {
        self.edit(|parts| parts.token_scheme = Some(scheme))
    }

    /// The scheme of the caller's OAuth access token, if they showed one.
    pub fn token_scheme(&self) -> Option<TokenScheme> {
        self.0.token_scheme
    }
}
