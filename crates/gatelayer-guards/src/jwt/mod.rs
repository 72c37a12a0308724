//! JSON Web Tokens: keys, the login that issues tokens, and the guard that verifies them.

mod cache;
mod carrier;
mod claim_in_path;
mod claim_path;
mod claim_settings;
mod claims;
mod compact;
mod conditions;
#[cfg(feature = "jwks")]
mod endpoint;
mod grant_claims;
mod header;
mod issuer;
mod json;
#[cfg(feature = "jwks")]
mod jwks;
mod key;
mod login;
mod own_claims;
mod payload;
mod profile;
mod reload;
mod rough_time;
mod signature;
mod signer;
mod sources;
mod token;
mod token_rules;
mod validity;
mod verifier;

use std::sync::LazyLock;

pub use claim_in_path::{ClaimInPath, claim_in_path};
pub use claim_path::ClaimPath;
#[cfg(feature = "jwks")]
pub use endpoint::Endpoint;
pub use issuer::Issuer;
#[cfg(feature = "jwks")]
pub use jwks::Jwks;
pub use key::{Algorithm, Key, Keys};
pub use login::JwtLogin;
pub use profile::Profile;
pub use signer::{JwtSigner, SignedToken};
pub use token::JwtToken;
pub use token_rules::TokenRules;

#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_feature = "neon")))]
static BASE64_URL: LazyLock<base64::engine::Simd> =
    LazyLock::new(|| base64::engine::Simd::url_safe(base64::engine::general_purpose::NO_PAD));

#[cfg(not(any(target_arch = "x86_64", all(target_arch = "aarch64", target_feature = "neon"))))]
static BASE64_URL: LazyLock<base64::engine::GeneralPurpose> =
    LazyLock::new(|| base64::engine::general_purpose::URL_SAFE_NO_PAD);

gatelayer_core::hint_at_wrapping!(ClaimInPath, JwtLogin, JwtToken);
