//! A [`Provider`] made ready to call: its endpoints found, and its ID tokens' verifier built.

use std::sync::Arc;
use std::time::{Duration, Instant};

use gatelayer_core::{Clock, SetupError, StoreError};
use gatelayer_guards::jwt::{Issuer, Jwks, JwtToken};
use gatelayer_support::discovery::{Discovery, discovered_url};
use gatelayer_support::fetch::{Fetcher, secure_url};
use gatelayer_support::tasks::within;
use secrecy::ExposeSecret;
use tokio::sync::Mutex;
use url::Url;

use super::Provider;
use super::provider::ClientAuth;
use super::registration::Registration;
use super::services::Enterprise;

const REDISCOVER_AFTER: Duration = Duration::from_secs(60 * 60);
const RETRY_AFTER: Duration = Duration::from_millis(200);
/// For a discovery that sign-in can do without: how long it is waited for, and left alone.
const SPARE_DISCOVERY_WAIT: Duration = Duration::from_secs(2);
const SPARE_DISCOVERY_PAUSE: Duration = Duration::from_secs(60);

pub(in crate::signin) struct Connection {
    pub(super) registration: Registration,
    /// Held during discovery, so that requests share one. With when it is next due.
    known: Mutex<Option<(Instant, Discovered)>>,
}

type Discovered = Result<Arc<Resolved>, StoreError>;

pub(super) struct Resolved {
    pub(super) authorization: Url,
    pub(super) token: Url,
    pub(super) proof: Proof,
    pub(super) scopes: Vec<String>,
    pub(super) client_auth: ClientAuth,
    /// RFC 9207: a provider that says it sends `iss` must.
    pub(super) callback_needs_issuer: bool,
    /// It says that it knows the claim `auth_time`.
    pub(super) tells_auth_time: bool,
    /// Made without the discovery that was asked for.
    is_guessed: bool,
}

/// How the provider says who signed in.
pub(super) enum Proof {
    Profile(Url),
    IdToken(JwtToken),
}

impl Connection {
    pub(in crate::signin) fn new(
        provider: Provider,
        fetcher: Fetcher,
        clock: Clock,
    ) -> Result<Self, SetupError> {
        let id = provider.id.clone();
        let registration = Registration::new(provider, fetcher, clock)
            .map_err(|why| SetupError::new(format!("the provider {id:?}: {why}")))?;
        Ok(Self { registration, known: Mutex::default() })
    }

    pub(in crate::signin) fn id(&self) -> &str {
        &self.registration.provider.id
    }

    pub(in crate::signin) fn label(&self) -> &str {
        let Provider { label, kind, id, .. } = &self.registration.provider;
        label.as_deref().or(kind.published().map(|published| published.label)).unwrap_or(id)
    }

    /// Whether its users' logins may have this issuer.
    pub(in crate::signin) fn stores_under(&self, issuer: &str) -> bool {
        let registration = &self.registration;
        issuer == registration.namespace
            || registration.tenants.is_some() && registration.is_callback_issuer(issuer)
    }

    /// What discovery said last keeps serving while the provider cannot be asked again.
    pub(super) async fn resolved(&self) -> Discovered {
        let (mut known, settings) = (self.known.lock().await, &self.registration);
        if let Some((_, recent)) = known.as_ref().filter(|(due, _)| Instant::now() < *due) {
            return recent.clone();
        }
        let resolve = |found: &Discovery| settings.resolve(found).map(Arc::new);
        let (resolved, lasts) = match (
            settings.discover().await.and_then(|found| resolve(&found)),
            &*known,
        ) {
            (Ok(fresh), _) => (Ok(fresh), REDISCOVER_AFTER),
            (Err(_), Some((_, Ok(stale)))) if !stale.is_guessed => {
                (Ok(stale.clone()), REDISCOVER_AFTER)
            }
            (Err(cause), _) if settings.has_every_endpoint() => {
                tracing::info!(target: "gatelayer", reason = "discovery_skipped", provider = self.id(), %cause, "sign-in goes on with the endpoints that were given");
                let guess = settings.resolve(&Discovery::default());
                (
                    guess.map(|guess| Arc::new(Resolved { is_guessed: true, ..guess })),
                    SPARE_DISCOVERY_PAUSE,
                )
            }
            (Err(error), _) => (Err(error), RETRY_AFTER),
        };
        known.insert((Instant::now() + lasts, resolved)).1.clone()
    }
}

impl Registration {
    fn has_every_endpoint(&self) -> bool {
        let given = &self.provider.overrides;
        given.authorization.is_some() && given.token.is_some() && given.jwks.is_some()
    }

    /// With every endpoint given, it may still say how the client is to authenticate.
    async fn discover(&self) -> Result<Discovery, StoreError> {
        let is_told_all = self.has_every_endpoint() && self.provider.client_auth.is_some();
        let Some(url) = self.discovery.as_ref().filter(|_| !is_told_all) else {
            return Ok(Discovery::default());
        };
        let reply = self.fetcher.get(url, None);
        let reply = if self.has_every_endpoint() {
            within(SPARE_DISCOVERY_WAIT, reply).await
        } else {
            reply.await
        };
        Discovery::read(&reply?, &self.issuers[0])
    }

    fn resolve(&self, found: &Discovery) -> Result<Resolved, StoreError> {
        let Provider { kind, overrides, .. } = &self.provider;
        let published =
            kind.published().map(|p| [p.authorization, p.token, p.identity].map(String::from));
        let usual = self.enterprise.as_ref().map(Enterprise::endpoints).or(published);
        let [authorization, token, identity] =
            usual.map_or(Default::default(), |urls| urls.map(Some));
        let pick = |chosen: &Option<String>,
                    usual: Option<String>,
                    named: &Option<String>,
                    what| match (chosen.clone().or(usual), &self.discovery) {
            (None, Some(source)) => discovered_url(source, named.as_deref(), what),
            (url, _) => secure_url(&url.unwrap_or_default(), what).map_err(StoreError::new),
        };
        let proof = if kind.is_openid() {
            let keys = pick(&overrides.jwks, identity, &found.jwks_uri, "`jwks_uri`")?;
            Proof::IdToken(self.id_tokens(&keys).map_err(StoreError::new)?)
        } else {
            Proof::Profile(pick(&overrides.userinfo, identity, &None, "`userinfo_endpoint`")?)
        };
        Ok(Resolved {
            authorization: pick(
                &overrides.authorization,
                authorization,
                &found.authorization_endpoint,
                "`authorization_endpoint`",
            )?,
            token: pick(&overrides.token, token, &found.token_endpoint, "`token_endpoint`")?,
            proof,
            scopes: self.scopes(found),
            client_auth: self.provider.client_auth.unwrap_or_else(|| self.usual_client_auth(found)),
            callback_needs_issuer: found.authorization_response_iss_parameter_supported
                == Some(true),
            tells_auth_time: found
                .claims_supported
                .as_array()
                .is_some_and(|names| names.iter().any(|name| name == "auth_time")),
            is_guessed: false,
        })
    }

    fn scopes(&self, found: &Discovery) -> Vec<String> {
        let Provider { kind, scope, .. } = &self.provider;
        let is_supported = |name: &&str| {
            found
                .scopes_supported
                .as_array()
                .is_none_or(|names| names.iter().any(|known| known == name))
        };
        let mut scopes: Vec<&str> = match scope {
            Some(scope) => scope.split([' ', ',']).filter(|name| !name.is_empty()).collect(),
            None => kind.scopes().iter().copied().filter(is_supported).collect(),
        };
        // Without it there is no ID token.
        if kind.is_openid() && !scopes.contains(&"openid") {
            scopes.insert(0, "openid");
        }
        scopes.into_iter().map(Into::into).collect()
    }

    fn usual_client_auth(&self, found: &Discovery) -> ClientAuth {
        let methods = found.token_endpoint_auth_methods_supported.as_ref();
        let takes_basic =
            methods.is_none_or(|methods| methods.iter().any(|m| m == "client_secret_basic"));
        match self.discovery {
            _ if self.provider.client_secret.expose_secret().is_empty() => ClientAuth::None,
            Some(_) if takes_basic => ClientAuth::SecretBasic,
            _ => ClientAuth::SecretPost,
        }
    }

    fn id_tokens(&self, keys: &Url) -> Result<JwtToken, SetupError> {
        let jwks = Jwks::url(keys.as_str())?
            .timeout(self.fetcher.timeout)
            .max_reply_bytes(self.fetcher.max_bytes);
        let jwks = self.provider.private_ca.iter().try_fold(jwks, Jwks::private_ca)?;
        let issuer = self.issuers[1..]
            .iter()
            .fold(Issuer::remote(&self.issuers[0], jwks), Issuer::also_named);
        Ok(JwtToken::trusting([self.tenants.iter().try_fold(issuer, Issuer::tenants)?])?
            .audience(&self.provider.client_id)
            .cache_bytes(0)
            .clock(self.clock.clone()))
    }
}
