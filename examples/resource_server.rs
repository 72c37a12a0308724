//! Guards every path with the access tokens of one or more OpenID providers, or of an auth server.

mod common;

use std::process::ExitCode;

use clap::Parser;
use common::{Fallible, ServeArgs, Site};
use gatelayer::accounts::remote::AuthClient;
use gatelayer::dpop::{Dpop, TokenGuard};
use gatelayer::introspection::{Client, Introspection};
use gatelayer::jwt::{Algorithm, Issuer, Jwks, Profile};
use gatelayer::resource::ProtectedResource;
use gatelayer::{BoxGuard, Guard, JwtToken, Routes, SetupError, permission};

/// Guards every path with tokens from an OpenID provider, found by discovery
#[derive(Parser)]
struct Args {
    /// The provider's issuer URL; repeatable
    #[arg(long = "issuer", value_name = "URL", required_unless_present = "auth_server")]
    issuers: Vec<String>,
    /// Take the tokens of this `gatelayer serve`, and follow its revocations; its key is in GATELAYER_SERVICE_KEY
    #[arg(long, value_name = "URL", conflicts_with_all = [
        "issuers", "resource", "profile", "tenants", "rsa_algorithm", "key_set", "introspect", "dpop",
    ])]
    auth_server: Option<String>,
    /// What a token's `aud` must name, or the claim that its profile has for that [default: the resource]
    #[arg(long, value_name = "NAME", required_unless_present = "resource")]
    audience: Option<String>,
    /// This server's public URL, for which it then serves OAuth's resource metadata
    #[arg(long, value_name = "URL")]
    resource: Option<String>,
    /// The provider, whose tokens are then taken as they come
    #[arg(long, value_name = "NAME", ignore_case = true)]
    profile: Option<ProfileName>,
    /// A tenant to accept, of an issuer that serves many; repeatable
    #[arg(long = "tenant", value_name = "ID")]
    tenants: Vec<String>,
    /// A repository to accept, with the profile github-actions; repeatable
    #[arg(long = "repository", value_name = "OWNER/NAME")]
    repositories: Vec<String>,
    /// A permission or scope that is required; repeatable
    #[arg(long = "scope", value_name = "NAME")]
    scopes: Vec<String>,
    /// The algorithm of RSA keys that name none
    #[arg(long, value_name = "ALG", default_value = "RS256")]
    rsa_algorithm: Algorithm,
    /// Where the keys are, for an issuer that has no discovery
    #[arg(long, value_name = "URL")]
    key_set: Option<String>,
    /// Ask the issuer about each token, as this client; its secret is in CLIENT_SECRET
    #[arg(long, value_name = "CLIENT_ID", conflicts_with_all = ["key_set", "tenants", "rsa_algorithm"])]
    introspect: Option<String>,
    /// Also take tokens that are bound to a key, with a proof that names --resource
    #[arg(long, requires = "resource")]
    dpop: bool,
    #[command(flatten)]
    serve: ServeArgs,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum ProfileName {
    Auth0,
    Clerk,
    #[value(aliases = ["cloudflare", "cloudflare_access"])]
    CloudflareAccess,
    Cognito,
    Entra,
    Firebase,
    #[value(aliases = ["github", "github_actions"])]
    GithubActions,
    #[value(aliases = ["iap", "google_iap"])]
    GoogleIap,
    Keycloak,
    Kubernetes,
    Okta,
    Supabase,
    Zitadel,
}

impl Args {
    fn audience(&self) -> &str {
        self.audience.as_deref().or(self.resource.as_deref()).unwrap_or_default()
    }

    fn verifying(&self) -> Fallible<JwtToken> {
        let issuers: Result<Vec<_>, _> = self.issuers.iter().map(|url| self.issuer(url)).collect();
        let token = JwtToken::trusting(issuers?)?;
        Ok(match self.profile {
            Some(name) => token.profile(self.profile(name)?),
            None => token.audience(self.audience()),
        })
    }

    fn introspecting(&self, client_id: &str) -> Fallible<Introspection> {
        // Each issuer would be shown the others' tokens.
        let [issuer] = &self.issuers[..] else {
            return Err("--introspect goes with one --issuer".into());
        };
        let secret = std::env::var("CLIENT_SECRET").ok().filter(|secret| !secret.is_empty());
        let secret = secret.ok_or("--introspect needs the client's secret in CLIENT_SECRET")?;
        let token = Introspection::discover(issuer, Client::new(client_id, &secret)?)?;
        Ok(match self.profile.map(|name| self.profile(name)).transpose()? {
            Some(profile) => token.rules(|rules| rules.profile(profile)),
            None => token.audience(self.audience()),
        })
    }

    fn watching(&self, url: &str) -> Fallible<BoxGuard> {
        let key = std::env::var("GATELAYER_SERVICE_KEY").ok().filter(|key| !key.is_empty());
        let key = key.ok_or("--auth-server needs the service key in GATELAYER_SERVICE_KEY")?;
        Ok(self
            .with_scopes(AuthClient::new(url, &key)?.watched_access_token(self.audience()).boxed()))
    }

    fn with_scopes(&self, token: BoxGuard) -> BoxGuard {
        self.scopes.iter().fold(token, |guard, scope| guard.and(permission(scope)).boxed())
    }

    /// `token` and the scopes, beside the metadata that their challenges lead to.
    fn guard(&self, token: impl TokenGuard) -> Result<BoxGuard, SetupError> {
        let Some(url) = &self.resource else { return Ok(self.with_scopes(token.boxed())) };
        let resource = ProtectedResource::new(url, &self.issuers)?.scopes(&self.scopes)?;
        let (resource, token) = if self.dpop {
            let dpop = Dpop::new(url)?;
            (resource.members(dpop.metadata()), token.dpop(dpop).boxed())
        } else {
            (resource, token.boxed())
        };
        let routes = Routes::new().any(resource.metadata_path(), resource.metadata());
        Ok(routes.otherwise(resource.protect(self.with_scopes(token)))?.boxed())
    }

    fn issuer(&self, url: &str) -> Result<Issuer, SetupError> {
        let keys = self.key_set.as_deref().map_or_else(|| Jwks::discover(url), Jwks::url)?;
        let issuer = Issuer::remote(url, keys.rsa_algorithm(self.rsa_algorithm)?);
        let needs_tenants =
            issuer.serves_many_tenants() && self.profile == Some(ProfileName::Entra);
        if needs_tenants || !self.tenants.is_empty() {
            issuer.tenants(&self.tenants)
        } else {
            Ok(issuer)
        }
    }

    fn profile(&self, name: ProfileName) -> Result<Profile, SetupError> {
        let audience = self.audience();
        Ok(match name {
            ProfileName::Auth0 => Profile::auth0(audience),
            ProfileName::Clerk => Profile::clerk(audience),
            ProfileName::CloudflareAccess => Profile::cloudflare_access(audience),
            ProfileName::Cognito => Profile::cognito(audience),
            ProfileName::Entra => Profile::entra(audience),
            ProfileName::Firebase => Profile::firebase(audience),
            ProfileName::GithubActions => Profile::github_actions(audience, &self.repositories)?,
            ProfileName::GoogleIap => Profile::google_iap(audience),
            ProfileName::Keycloak => Profile::keycloak(audience),
            ProfileName::Kubernetes => Profile::kubernetes(audience),
            ProfileName::Okta => Profile::okta(audience),
            ProfileName::Supabase => Profile::supabase(audience),
            ProfileName::Zitadel => Profile::zitadel(audience),
        })
    }
}

async fn serve(args: Args) -> Fallible {
    if !args.repositories.is_empty() && args.profile != Some(ProfileName::GithubActions) {
        return Err("--repository needs --profile github-actions".into());
    }
    if args.key_set.is_some() && args.issuers.len() > 1 {
        return Err("--key-set goes with one --issuer".into());
    }
    let guard = match (&args.auth_server, &args.introspect) {
        (Some(url), _) => args.watching(url)?,
        (_, Some(client_id)) => args.guard(args.introspecting(client_id)?)?,
        _ => args.guard(args.verifying()?)?,
    };
    common::serve(args.serve, Site::Everywhere(guard), |_| String::new()).await
}

#[tokio::main]
async fn main() -> ExitCode {
    common::run(serve(Args::parse())).await
}
