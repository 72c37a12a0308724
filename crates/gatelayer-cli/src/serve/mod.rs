//! `serve`: its settings, and the routes that they make.

mod log_queue;
mod logging;
mod metrics;
mod server;
mod sign_outs;
mod starting;
mod variables;
mod ways;
mod write_timeout;

use std::net::SocketAddr;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use axum::middleware::from_fn_with_state;
use axum::routing::get;
use axum::{Json, Router};
use gatelayer::accounts::{AccountKeys, Accounts, ServiceRoutes};
use gatelayer::http::header::CONTENT_TYPE;
use gatelayer::stores::{SqlStore, Valkey};
use gatelayer::{Guard, GuardLayer, SameOrigin, TrustedProxies};
use serde_json::json;
use tokio::net::TcpListener;
use tower_http::cors::CorsLayer;

use self::metrics::{Metrics, measure};
use self::server::Started;
use self::variables::{DATABASE, flag_or_secret, secret, without_blank_variable};
use self::ways::Ways;
use crate::Fallible;

pub(crate) const ENVIRONMENT: &str = "Environment:
  GATELAYER_SERVICE_KEY         Turns the service routes on, behind this key
  GATELAYER_SECOND_SERVICE_KEY  Is accepted too, while the key is changed
  LOGIN_PROVIDERS               A JSON array of {\"type\", \"id\", \"client_id\", \"client_secret\"}
  RUST_LOG                      What is logged to standard error [default: warn,gatelayer=info]

But for RUST_LOG, each variable may be NAME_FILE instead, the path of a file that holds its value.
An empty variable is as if it were not set, but for GATELAYER_DATABASE.";

#[derive(clap::Args)]
#[command(mut_args = without_blank_variable)]
pub(crate) struct Serve {
    /// The address to listen on
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080")]
    listen: SocketAddr,
    /// Where browsers reach this server [default: the listening address]
    #[arg(long, value_name = "URL")]
    public_url: Option<String>,
    /// sqlite://PATH, which is created, or postgres://… [default: sqlite://gatelayer.db]
    #[arg(long, value_name = "URL", env = DATABASE, hide_env_values = true)]
    database: Option<String>,
    /// redis://…, to keep sessions, challenges and throttles there
    #[arg(long, value_name = "URL", env = "GATELAYER_VALKEY", hide_env_values = true)]
    valkey: Option<String>,
    /// The key file, which is made at the first start
    #[arg(long, value_name = "FILE", default_value = "gatelayer.keys")]
    keys: PathBuf,
    /// Have the database accept new keys in place of lost ones, which signs everyone out
    #[arg(long)]
    replace_keys: bool,
    #[command(flatten)]
    ways: Ways,
    /// The life of an access token
    #[arg(long, value_name = "SECONDS", default_value_t = 900, value_parser = clap::value_parser!(u64).range(1..))]
    access_ttl: u64,
    /// How long a session lasts after its last refresh
    #[arg(long, value_name = "SECONDS", default_value_t = 2_592_000, value_parser = clap::value_parser!(u64).range(1..))]
    refresh_ttl: u64,
    /// How long a spent refresh token still yields the current one
    #[arg(long, value_name = "SECONDS", default_value_t = 30)]
    refresh_grace: u64,
    /// The most sessions that an account has; one more ends the one that was refreshed longest ago
    #[arg(long, value_name = "NUMBER", default_value = "500")]
    max_sessions: NonZeroU32,
    /// The largest response head that the proxy in front takes; larger rights travel by reference
    #[arg(long, value_name = "BYTES", default_value_t = 4096)]
    max_response_head: usize,
    /// The `aud` of access tokens
    #[arg(long, value_name = "NAME", default_value = "gatelayer")]
    audience: String,
    /// An address or network whose X-Forwarded-For is believed; repeatable
    #[arg(long = "trusted-proxy", value_name = "NETWORK")]
    trusted_proxies: Vec<String>,
    /// Another origin whose pages may call the browser routes, and be returned to; repeatable
    #[arg(long = "trusted-origin", value_name = "ORIGIN")]
    trusted_origins: Vec<String>,
    /// Goes before the name of each cookie, as __Host- does
    #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    cookie_prefix: String,
    /// Share the access cookie with every host in this domain
    #[arg(long, value_name = "DOMAIN")]
    cookie_domain: Option<String>,
    /// Serve Prometheus metrics at /metrics on this address
    #[arg(long, value_name = "ADDR")]
    metrics_listen: Option<SocketAddr>,
}

impl Serve {
    pub(crate) fn run(self) -> Fallible {
        let metrics = Metrics::new();
        let log = logging::start(&metrics)?;
        let served = self.serve(metrics);
        log.finish();
        served
    }

    #[tokio::main]
    async fn serve(&self, metrics: Metrics) -> Fallible {
        let listener = listen_on(self.listen).await?;
        let metrics_listener = match self.metrics_listen {
            Some(address) => Some(listen_on(address).await?),
            None => None,
        };
        let start = self.start(listener.local_addr()?, metrics);
        server::serve(listener, metrics_listener, start).await
    }

    async fn start(&self, address: SocketAddr, metrics: Metrics) -> Fallible<Started> {
        let valkey = match &flag_or_secret(self.valkey.as_deref(), "GATELAYER_VALKEY")? {
            Some(url) => Some(Valkey::connect(url).await?),
            None => None,
        };
        let accounts = self.accounts(address, valkey.clone()).await?;
        let health = accounts.health_routes();
        let main = self
            .router(&accounts, valkey.as_ref())?
            .nest_service("/health", GuardLayer::new(health.clone()).endpoint())
            .layer(from_fn_with_state(metrics.clone(), measure));
        Ok(Started { accounts, main, metrics: metrics.router(health) })
    }

    async fn accounts(&self, address: SocketAddr, valkey: Option<Valkey>) -> Fallible<Accounts> {
        let same_origin = self
            .trusted_origins
            .iter()
            .try_fold(SameOrigin::new(), |check, origin| check.trust(origin))?;
        let database = flag_or_secret(self.database.as_deref(), DATABASE)?;
        let mut builder = Accounts::builder(
            self.public_url.clone().unwrap_or_else(|| format!("http://{address}")),
        )
        .same_origin(same_origin)
        .audience(&self.audience)
        .access_lifetime(Duration::from_secs(self.access_ttl))
        .refresh_lifetime(Duration::from_secs(self.refresh_ttl))
        .refresh_grace(Duration::from_secs(self.refresh_grace))
        .max_sessions(self.max_sessions)
        .max_response_head_bytes(self.max_response_head)
        .cookie_prefix(&self.cookie_prefix)
        .store(SqlStore::open(database.as_deref().unwrap_or("sqlite://gatelayer.db")).await?);
        if let Some(domain) = &self.cookie_domain {
            builder = builder.cookie_domain(domain);
        }
        if let Some(valkey) = valkey {
            builder = builder.sessions_in(valkey);
        }
        if let Some(prefix) = self.ways.key_prefix() {
            builder = builder.user_keys(prefix);
        }
        if self.replace_keys {
            builder = builder.danger_replace_keys();
        }
        Ok(builder.keys(AccountKeys::load_or_create(&self.keys)?).build().await?)
    }

    fn router(&self, accounts: &Accounts, valkey: Option<&Valkey>) -> Fallible<Router> {
        let proxies = TrustedProxies::new(&self.trusted_proxies)?;
        let browser = self.ways.browser_routes(accounts, valkey)?.behind(proxies.clone());
        let keys = ([(CONTENT_TYPE, "application/json")], accounts.access_keys().to_jwks());
        // Enough of a discovery document for `Issuer::discover` to find the keys.
        let discovery = Json(
            json!({ "issuer": accounts.issuer(), "jwks_uri": format!("{}/.well-known/jwks.json", accounts.issuer()) }),
        );
        let mut router =
            Router::new().nest_service("/api/auth", GuardLayer::new(browser).endpoint());
        if !self.trusted_origins.is_empty() {
            let origins: Result<Vec<_>, _> =
                self.trusted_origins.iter().map(|origin| origin.parse()).collect();
            router = router.layer(CorsLayer::very_permissive().allow_origin(origins?));
        }
        let router = router
            .route("/.well-known/jwks.json", get(keys))
            .route("/.well-known/openid-configuration", get(discovery));
        let Some(service) = service_routes(accounts)? else { return Ok(router) };
        Ok(router.nest_service("/api/service", GuardLayer::new(service.behind(proxies)).endpoint()))
    }
}

fn service_routes(accounts: &Accounts) -> Fallible<Option<ServiceRoutes>> {
    const FIRST: &str = "GATELAYER_SERVICE_KEY";
    const SECOND: &str = "GATELAYER_SECOND_SERVICE_KEY";
    let (first, second) = match (secret(FIRST)?, secret(SECOND)?) {
        (Some(first), second) => (first, second),
        (None, Some(_)) => return Err(format!("{SECOND} needs {FIRST}").into()),
        (None, None) => return Ok(None),
    };
    let routes = accounts.service_routes(&first).map_err(|error| format!("{FIRST}: {error}"))?;
    Ok(Some(match second {
        Some(key) => routes.also_accept(&key).map_err(|error| format!("{SECOND}: {error}"))?,
        None => routes,
    }))
}

async fn listen_on(address: SocketAddr) -> Fallible<TcpListener> {
    Ok(TcpListener::bind(address)
        .await
        .map_err(|error| format!("cannot listen on {address}: {error}"))?)
}
