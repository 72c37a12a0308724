//! A [`Provider`] whose settings were checked: who it is, and whose accounts are its.

use std::collections::HashSet;

use gatelayer_core::{Clock, SetupError};
use gatelayer_support::discovery::usual_url;
use gatelayer_support::fetch::{Fetcher, secure_url};
use gatelayer_support::tenants;
use secrecy::ExposeSecret;
use url::Url;

use super::Provider;
use super::provider::ClientAuth;
use super::services::{Enterprise, Kind};

pub(super) struct Registration {
    pub(super) provider: Provider,
    /// The spellings of `iss` in ID tokens, the proper one first. With tenants they are templates.
    pub(super) issuers: Vec<String>,
    /// What else a callback's `iss` may be.
    other_callback_issuers: Vec<String>,
    pub(super) tenants: Option<HashSet<String>>,
    /// The issuer that accounts are stored under, where there are no tenants.
    pub(super) namespace: String,
    /// Where the discovery document is, for a provider that has one.
    pub(super) discovery: Option<Url>,
    pub(super) enterprise: Option<Enterprise>,
    pub(super) fetcher: Fetcher,
    pub(super) clock: Clock,
}

impl Registration {
    pub(super) fn new(
        provider: Provider,
        fetcher: Fetcher,
        clock: Clock,
    ) -> Result<Self, SetupError> {
        check_client(&provider)?;
        let checked = |url: &Option<String>, what| {
            url.as_deref().map(|url| secure_url(url, what)).transpose()
        };
        let Provider { kind, overrides, .. } = &provider;
        let issuer_url = checked(&provider.issuer, "the issuer")?;
        let authorization = checked(&overrides.authorization, "the authorization endpoint")?;
        checked(&overrides.userinfo, "the userinfo endpoint")?;
        checked(&overrides.jwks, "the key set's address")?;
        let own_server = checked(&overrides.token, "the token endpoint")?;
        let identity_override =
            if kind.is_openid() { &overrides.jwks } else { &overrides.userinfo };

        let published = kind.published();
        if published.is_some() && own_server.is_some() != identity_override.is_some() {
            // Else one server's tokens would be shown to, or vouched for by, the other.
            return Err(SetupError::new(
                "override the token endpoint together with `userinfo_endpoint` or `jwks_uri`",
            ));
        }
        if published.is_some() && (overrides.discovery.is_some() || provider.tenants.is_some()) {
            return Err(SetupError::new(
                "`discovery_url` and `tenants` are for an OpenID provider",
            ));
        }
        let named = provider.issuer.as_deref().unwrap_or_default();
        let tenants =
            provider.tenants.as_ref().map(|ids| tenants::checked_ids(named, ids)).transpose()?;
        let (issuers, namespace) = match (&provider.issuer, &published) {
            (Some(issuer), _) if tenants.is_some() => {
                (vec![tenants::template_of(issuer)], issuer.clone())
            }
            (Some(issuer), _) => (vec![issuer.clone()], issuer.clone()),
            (None, Some(published)) => {
                let namespace =
                    own_server.clone().map_or(published.issuers[0].into(), String::from);
                (published.issuers.iter().map(|&issuer| issuer.into()).collect(), namespace)
            }
            (None, None) => return Err(SetupError::new("an OpenID provider needs an `issuer`")),
        };
        let discovery = match (checked(&overrides.discovery, "the discovery URL")?, &published) {
            (None, None) => Some(usual_url(&namespace)?),
            (given, _) => given,
        };
        let on_github = |url: &Url| Enterprise::at(url).filter(|_| *kind == Kind::GitHub);
        let enterprise = issuer_url.as_ref().and_then(on_github);
        let mut other_callback_issuers =
            Vec::from_iter(enterprise.as_ref().map(Enterprise::issuer));
        if provider.issuer.is_none() && own_server.is_some() {
            for url in own_server.iter().chain(&authorization) {
                let origin = url.origin().ascii_serialization();
                if let Some(server) = on_github(url) {
                    other_callback_issuers
                        .extend([server.issuer(), format!("{origin}/login/oauth")]);
                }
                other_callback_issuers.push(origin);
            }
        }
        let fetcher =
            provider.private_ca.iter().try_fold(fetcher, |fetcher, pem| fetcher.trusting(pem))?;
        Ok(Self {
            provider,
            issuers,
            other_callback_issuers,
            tenants,
            namespace,
            discovery,
            enterprise,
            fetcher,
            clock,
        })
    }

    pub(super) fn is_callback_issuer(&self, iss: &str) -> bool {
        let is_a_tenants = |id: &String| tenants::fill(&self.issuers[0], id) == iss;
        self.issuers.iter().chain(&self.other_callback_issuers).any(|issuer| issuer == iss)
            || self.tenants.iter().flatten().any(is_a_tenants)
    }
}

pub(in crate::signin) fn is_fit_id(id: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    (1..=64).contains(&id.len()) && id.bytes().all(is_plain)
}

fn check_client(provider: &Provider) -> Result<(), SetupError> {
    if !is_fit_id(&provider.id) {
        return Err(SetupError::new("an id has 1 to 64 ASCII letters, digits, `-` and `_`"));
    }
    let needs_secret =
        provider.client_auth.map_or(provider.kind != Kind::OpenId, |way| way != ClientAuth::None);
    if provider.client_id.is_empty()
        || needs_secret && provider.client_secret.expose_secret().is_empty()
    {
        return Err(SetupError::new("the client id and secret must not be empty"));
    }
    Ok(())
}
