//! OpenID discovery.

use gatelayer_core::{SetupError, StoreError};
use serde::Deserialize;
use url::Url;

use crate::fetch::{Reply, secure_url, web_url};
use crate::loopback::is_loopback;
use crate::tenants;

/// What gatelayer reads of an OpenID discovery document. A `null` is an absent member.
#[derive(Debug, Default, Deserialize)]
pub struct Discovery {
    pub issuer: String,
    pub jwks_uri: Option<String>,
    pub authorization_endpoint: Option<String>,
    pub token_endpoint: Option<String>,
    pub token_endpoint_auth_methods_supported: Option<Vec<String>>,
    pub authorization_response_iss_parameter_supported: Option<bool>,
    /// Of any type, since it only trims a default.
    #[serde(default)]
    pub scopes_supported: serde_json::Value,
    #[serde(default)]
    pub claims_supported: serde_json::Value,
}

impl Discovery {
    /// The document, which must name exactly `issuer`.
    pub fn read(reply: &Reply, issuer: &str) -> Result<Self, StoreError> {
        let document: Self = reply.json()?;
        if document.issuer == issuer {
            return Ok(document);
        }
        let named: String = document.issuer.chars().take(200).collect();
        let lacks_tenants = tenants::is_template(&named) && !tenants::is_template(issuer);
        let remedy = if lacks_tenants { "; list the `tenants` that you accept" } else { "" };
        Err(StoreError::new(format!(
            "discovery names the issuer {named:?}, not {issuer:?}{remedy}"
        )))
    }
}

/// Where the document of `issuer` is, unless a setting says otherwise.
pub fn usual_url(issuer: &str) -> Result<Url, SetupError> {
    secure_url(issuer, "the issuer")?;
    let issuer = tenants::fill(issuer.trim_end_matches('/'), "common");
    secure_url(&format!("{issuer}/.well-known/openid-configuration"), "the issuer")
}

/// A URL from the document at `source`. An outside provider must not be able to aim requests at this
/// machine's own services, and plain HTTP leads only to the host that was reached that way.
pub fn discovered_url(source: &Url, text: Option<&str>, what: &str) -> Result<Url, StoreError> {
    let text = text.ok_or_else(|| StoreError::new(format!("discovery names no {what}")))?;
    let url = web_url(text, what).map_err(StoreError::new)?;
    if source.scheme() == "http" && source.host() == url.host() {
        return Ok(url);
    }
    if is_loopback(url.host_str()) && !is_loopback(source.host_str()) {
        return Err(StoreError::new(format!("{what} is on loopback, and the issuer is not")));
    }
    secure_url(text, what).map_err(StoreError::new)
}
