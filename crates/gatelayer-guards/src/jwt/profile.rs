//! What identity providers' access tokens look like.

use gatelayer_core::SetupError;

use super::conditions::{Condition, Schemes};
use super::grant_claims::RoleObject;
use super::{ClaimPath, JwtToken};

/// A provider's habits: where its tokens have their audience, roles and scopes, and how its other
/// kinds of token are told apart and refused. See [`JwtToken::profile`].
///
/// Each is a few of the guard's own settings, so you can add to one or write your own. Unless it says
/// otherwise, the audience is in `aud`, roles are in `roles`, and permissions in `permissions` and
/// `scope`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Profile {
    provider: Provider,
    audience: String,
}

#[derive(Clone, Debug)]
enum Provider {
    Auth0,
    Clerk,
    CloudflareAccess,
    Cognito,
    Entra,
    Firebase,
    GitHubActions { repositories: Vec<String> },
    GoogleIap,
    Keycloak,
    Kubernetes,
    Okta,
    Supabase,
    Zitadel,
}

impl Profile {
    /// Auth0, for an API's identifier. Its issuer may be given without the trailing slash. Tokens with
    /// an ID token's `nonce`, `at_hash` or `c_hash` are refused.
    pub fn auth0(api_identifier: impl Into<String>) -> Self {
        Self::new(Provider::Auth0, api_identifier)
    }

    /// Clerk's session tokens, for your front end's origin in `azp`. Those of a JWT template, which
    /// have no `sid`, and of a pending session are refused. No organization's role is read, since
    /// anybody can be the admin of one.
    pub fn clerk(origin: impl Into<String>) -> Self {
        Self::new(Provider::Clerk, origin.into().trim_end_matches('/'))
    }

    /// Cloudflare Access, for an application's AUD tag, from `Cf-Access-Jwt-Assertion`. A service
    /// token's subject is its `common_name`. A `type` other than `app` is refused.
    pub fn cloudflare_access(aud_tag: impl Into<String>) -> Self {
        Self::new(Provider::CloudflareAccess, aud_tag)
    }

    /// Amazon Cognito, for an app client's id in `client_id`. Roles are in `cognito:groups`, and
    /// `token_use` must be `access`.
    pub fn cognito(client_id: impl Into<String>) -> Self {
        Self::new(Provider::Cognito, client_id)
    }

    /// Microsoft Entra, for the API's client id. Scopes are in `scp`. An ID token has the same
    /// audience, so a token must have `scp`, `azp`, `appid` or `idtyp`, which those lack. For several
    /// tenants, see [`Issuer::tenants`](super::Issuer::tenants).
    pub fn entra(client_id: impl Into<String>) -> Self {
        Self::new(Provider::Entra, client_id)
    }

    /// Firebase's ID tokens, for a project's id. Roles are in the custom claims `role` and `roles`.
    pub fn firebase(project_id: impl Into<String>) -> Self {
        Self::new(Provider::Firebase, project_id)
    }

    /// The workflows of these repositories, each as `owner/name`, on GitHub Actions. Any repository
    /// can get a token for any audience, so they must be named.
    ///
    /// # Errors
    /// If there is none, or one is not of that form.
    pub fn github_actions(
        audience: impl Into<String>,
        repositories: impl IntoIterator<Item: Into<String>>,
    ) -> Result<Self, SetupError> {
        let repositories: Vec<String> = repositories.into_iter().map(Into::into).collect();
        let is_name = |name: &str| {
            !name.is_empty()
                && name.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.".contains(&b))
        };
        let is_repository = |text: &String| {
            text.split_once('/').is_some_and(|(owner, name)| is_name(owner) && is_name(name))
        };
        if repositories.is_empty() || !repositories.iter().all(is_repository) {
            return Err(SetupError::new(
                "GitHub Actions signs for every repository; name each repository that may call, as `owner/name`",
            ));
        }
        Ok(Self::new(Provider::GitHubActions { repositories }, audience))
    }

    /// Google's Identity-Aware Proxy, for a backend's `/projects/…` path, from
    /// `x-goog-iap-jwt-assertion`.
    pub fn google_iap(audience: impl Into<String>) -> Self {
        Self::new(Provider::GoogleIap, audience)
    }

    /// Keycloak, for a client's id. Roles are the realm's and that client's, and the claim `typ` must
    /// be `Bearer`, or `DPoP` where the guard takes that.
    pub fn keycloak(client_id: impl Into<String>) -> Self {
        Self::new(Provider::Keycloak, client_id)
    }

    /// The tokens of Kubernetes service accounts, for the audience that their volume asks for.
    pub fn kubernetes(audience: impl Into<String>) -> Self {
        Self::new(Provider::Kubernetes, audience)
    }

    /// Okta, for a custom authorization server's audience. Roles are in `groups` and scopes in `scp`.
    /// Tokens with an ID token's `nonce`, `at_hash` or `c_hash` are refused.
    pub fn okta(audience: impl Into<String>) -> Self {
        Self::new(Provider::Okta, audience)
    }

    /// Supabase, whose audience for signed-in users is `authenticated`. The role is in `role`. Tokens
    /// with an ID token's `nonce`, `at_hash` or `c_hash` are refused.
    pub fn supabase(audience: impl Into<String>) -> Self {
        Self::new(Provider::Supabase, audience)
    }

    /// Zitadel, for a project's id. Roles are the keys of `urn:zitadel:iam:org:project:<id>:roles`, and
    /// those of `urn:zitadel:iam:org:project:roles` that the token does not list under another project.
    /// Tokens with an ID token's `auth_time`, `nonce`, `at_hash` or `c_hash` are refused.
    pub fn zitadel(project_id: impl Into<String>) -> Self {
        Self::new(Provider::Zitadel, project_id)
    }

    fn new(provider: Provider, audience: impl Into<String>) -> Self {
        Self { provider, audience: audience.into() }
    }
}

impl JwtToken {
    /// Takes a provider's access tokens as they come, and refuses its other kinds. Your own
    /// [`roles_claim`](Self::roles_claim) or [`permissions_claim`](Self::permissions_claim) replaces the
    /// profile's, before this call or after it.
    ///
    /// ```
    /// use gatelayer::jwt::Profile;
    /// use gatelayer::{prelude::*, testing::TestRequest};
    ///
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let keys = gatelayer::Keys::from(Key::secret([7; 32])?);
    /// let guard = JwtToken::new(keys.clone()).profile(Profile::cognito("my-client"));
    /// let for_use = |token_use: &str| {
    ///     let claims = serde_json::json!({
    ///         "sub": "ann", "exp": 4102444800_u64, "client_id": "my-client", "token_use": token_use,
    ///     });
    ///     let token = keys.sign("JWT", &claims).unwrap();
    ///     TestRequest::get("/").header("authorization", format!("Bearer {token}"))
    /// };
    ///
    /// assert!(for_use("access").check(&guard).await.is_ok());
    /// assert_eq!(for_use("id").check(&guard).await.unwrap_err().reason(), "token_claim_wrong");
    /// # Ok(()) }
    /// ```
    pub fn profile(self, profile: Profile) -> Self {
        match profile.provider {
            // Its introspection has this claim for access tokens too.
            Provider::Zitadel => self.rules_of(profile).refuse_claim("auth_time"),
            _ => self.rules_of(profile),
        }
    }

    /// Has a [profile](Self::profile) take the tokens that its provider marks as being for DPoP. It
    /// checks no proof, so it is for a guard around this one that does, as `dpop` makes.
    pub fn danger_take_dpop_tokens(self) -> Self {
        self.with(|s| s.verifier.rules.schemes = Schemes::BearerOrDpop)
    }

    /// What holds of a provider's claims, in a token or not.
    pub(super) fn rules_of(self, Profile { provider, audience }: Profile) -> Self {
        let token = self.audience(&audience);
        match provider {
            Provider::Auth0 => token.with_slash_after_issuers().refuse_id_tokens(),
            Provider::Clerk => token
                .audience_claim("azp")
                .require_any_claim(["sid"])
                .restrict_claim("sts", ["active"]),
            Provider::CloudflareAccess => token
                .header("cf-access-jwt-assertion")
                .fallback_subject_claim("common_name")
                .restrict_claim("type", ["app"]),
            Provider::Cognito => token
                .audience_claim("client_id")
                .require_claim("token_use", ["access"])
                .usual_roles(vec!["cognito:groups".into()]),
            Provider::Entra => token
                .require_any_claim(["scp", "azp", "appid", "idtyp"])
                .refuse_id_tokens()
                .usually_with_scp(),
            Provider::Firebase => token.usual_roles(vec!["roles".into(), "role".into()]),
            Provider::GitHubActions { repositories } => {
                token.require_claim("repository", repositories)
            }
            Provider::GoogleIap => token.header("x-goog-iap-jwt-assertion"),
            Provider::Keycloak => token
                .with(|s| s.verifier.rules.conditions.push(Condition::NamesScheme("typ".into())))
                .usual_roles(vec![
                    ["realm_access", "roles"].into(),
                    ["resource_access", &audience, "roles"].into(),
                ]),
            Provider::Kubernetes => token,
            Provider::Okta => {
                token.refuse_id_tokens().usual_roles(vec!["groups".into()]).usually_with_scp()
            }
            Provider::Supabase => {
                token.refuse_id_tokens().usual_roles(vec!["roles".into(), "role".into()])
            }
            Provider::Zitadel => token.refuse_id_tokens().usually_with_zitadel_roles(&audience),
        }
    }

    fn usual_roles(self, claims: Vec<ClaimPath>) -> Self {
        self.with(|s| s.verifier.rules.roles.replace_usual(claims))
    }

    fn usually_with_scp(self) -> Self {
        let claims = ["permissions", "scope", "scp"].map(Into::into);
        self.with(|s| s.verifier.rules.permissions.replace_usual(claims.into()))
    }

    /// The claim without a project has the roles in the calling client's, which may be anybody's.
    /// Zitadel repeats them under that project's id.
    fn usually_with_zitadel_roles(self, project: &str) -> Self {
        const START: &str = "urn:zitadel:iam:org:project:";
        let names_a_project: fn(&str) -> bool =
            |claim| claim.strip_prefix(START).is_some_and(|rest| rest.ends_with(":roles"));
        let objects = [
            RoleObject {
                is_foreign: Some(names_a_project),
                ..RoleObject::at(&*format!("{START}roles"))
            },
            RoleObject::at(&*format!("{START}{project}:roles")),
        ];
        self.with(|s| {
            if !s.verifier.rules.roles.are_chosen() {
                s.verifier.rules.role_objects.extend(objects);
            }
        })
    }

    fn refuse_id_tokens(self) -> Self {
        ["nonce", "at_hash", "c_hash"].into_iter().fold(self, Self::refuse_claim)
    }

    fn with_slash_after_issuers(self) -> Self {
        let with_slash: fn(&str) -> String = |name| format!("{}/", name.trim_end_matches('/'));
        self.with(|s| {
            let verifier = &mut s.verifier;
            verifier.issuers =
                verifier.issuers.drain(..).map(|issuer| issuer.renamed(with_slash)).collect();
            verifier.rules.issuer =
                verifier.rules.issuer.as_deref().map(|name| with_slash(name).into());
        })
    }
}
