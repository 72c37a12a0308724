use gatelayer_core::{Identity, Refusal};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{ClaimPath, JwtToken, Keys, Profile};

/// [`JwtToken`]'s rules on claims, for claims that you trust for another reason than a signature, as
/// when you asked their issuer. **It checks no times.**
///
/// ```
/// use gatelayer::jwt::TokenRules;
///
/// let rules = TokenRules::new("https://id.example.com").audience("orders").roles_claim("groups");
/// let claims = r#"{"iss":"https://id.example.com","aud":"orders","sub":"ann","groups":["admin"]}"#;
///
/// assert!(rules.identify(claims)?.has_role("admin"));
/// assert!(rules.identify(&claims.replace("orders", "billing")).is_err());
/// # Ok::<(), gatelayer::Refusal>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct TokenRules(JwtToken);

macro_rules! as_on_the_token_guard {
    ($($name:ident($($argument:ident: $kind:ty),*);)+) => {$(
        #[doc = concat!("As [`JwtToken::", stringify!($name), "`].")]
        pub fn $name(self, $($argument: $kind),*) -> Self {
            Self(self.0.$name($($argument),*))
        }
    )+};
}

impl TokenRules {
    /// The default rules, for claims whose `iss` is exactly this.
    pub fn new(issuer: impl AsRef<str>) -> Self {
        Self(JwtToken::new(Keys::new([])).issuer(issuer))
    }

    /// The caller whom these claims, a JSON object, describe.
    ///
    /// # Errors
    /// The refusal that a token with them would get.
    pub fn identify(&self, claims: &str) -> Result<Identity, Refusal> {
        self.0.verifier().identify_unsigned(claims)
    }

    as_on_the_token_guard! {
        audience(audience: impl AsRef<str>);
        danger_any_audience();
        audience_claim(claim: impl Into<ClaimPath>);
        require_claim(claim: impl Into<ClaimPath>, values: impl IntoIterator<Item: Into<Value>>);
        restrict_claim(claim: impl Into<ClaimPath>, values: impl IntoIterator<Item: Into<Value>>);
        require_any_claim(claims: impl IntoIterator<Item: Into<ClaimPath>>);
        refuse_claim(claim: impl Into<ClaimPath>);
        subject_claim(claim: impl Into<ClaimPath>);
        fallback_subject_claim(claim: impl Into<ClaimPath>);
        qualify_subjects();
        roles_claim(claim: impl Into<ClaimPath>);
        also_roles_claim(claim: impl Into<ClaimPath>);
        also_roles_from_keys(claim: impl Into<ClaimPath>);
        permissions_claim(claim: impl Into<ClaimPath>);
        also_permissions_claim(claim: impl Into<ClaimPath>);
        danger_take_dpop_tokens();
    }

    /// As [`JwtToken::profile`], but Zitadel's `auth_time` is not taken for the mark of an ID token.
    pub fn profile(self, profile: Profile) -> Self {
        Self(self.0.rules_of(profile))
    }

    /// As [`JwtToken::attach_claims`].
    pub fn attach_claims<T: DeserializeOwned + Send + Sync + 'static>(self) -> Self {
        Self(self.0.attach_claims::<T>())
    }
}
