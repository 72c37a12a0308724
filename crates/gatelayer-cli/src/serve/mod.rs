//! `serve`: its settings, and the routes that they make.

mod logging;
mod metrics;
mod server;
mod variables;

use std::net::SocketAddr;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use axum::middleware::from_fn_with_state;
use axum::routing::get;
use axum::{Json, Router};
use gatelayer::accounts::signin::{FolderMailer, Provider, SignIn, SmtpMailer};
use gatelayer::accounts::{AccountKeys, Accounts, BrowserRoutes};
use gatelayer::http::header::CONTENT_TYPE;
use gatelayer::stores::{SqlStore, Valkey};
use gatelayer::{Guard, GuardLayer, SameOrigin, TrustedProxies};
use serde_json::json;
use tokio::net::TcpListener;
use tower_http::cors::CorsLayer;

use self::metrics::{Metrics, measure};
use self::variables::{DATABASE, flag_or_secret, secret, without_blank_variable};
use crate::Fallible;

pub(crate) const ENVIRONMENT: &str = "Environment:
  GATELAYER_SERVICE_KEY  Turns the service routes on, behind this key
  LOGIN_PROVIDERS        A JSON array of {\"type\", \"id\", \"client_id\", \"client_secret\"}
  RUST_LOG               What is logged to standard error [default: warn,gatelayer=info]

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
    /// smtps://… or smtp://…, for sign-in by e-mail
    #[arg(
        long,
        value_name = "URL",
        env = "GATELAYER_SMTP",
        hide_env_values = true,
        conflicts_with = "mail_dir"
    )]
    smtp: Option<String>,
    /// Write each sign-in mail to an .eml file here, and send none
    #[arg(long, value_name = "DIR")]
    mail_dir: Option<PathBuf>,
    /// The sender of mails [default: gatelayer@ and the public URL's host]
    #[arg(long, value_name = "ADDRESS")]
    mail_from: Option<String>,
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
    /// What the pages call the site [default: the public URL's host]
    #[arg(long, value_name = "NAME")]
    site_name: Option<String>,
    /// The application's own sign-in page, for browsers whose session cannot be renewed
    #[arg(long, value_name = "URL")]
    sign_in_page: Option<String>,
    /// Serve Prometheus metrics at /metrics on this address
    #[arg(long, value_name = "ADDR")]
    metrics_listen: Option<SocketAddr>,
}

impl Serve {
    #[tokio::main]
    pub(crate) async fn run(self) -> Fallible {
        let metrics = Metrics::new();
        logging::start(&metrics);
        let listener = listen_on(self.listen).await?;
        let metrics_listener = match self.metrics_listen {
            Some(address) => Some(listen_on(address).await?),
            None => None,
        };
        let accounts = self.accounts(listener.local_addr()?).await?;
        let health = accounts.health_routes();
        let router = self
            .router(&accounts)?
            .nest_service("/health", GuardLayer::new(health.clone()).endpoint())
            .layer(from_fn_with_state(metrics.clone(), measure));
        server::serve((listener, router), metrics_listener.map(|at| (at, metrics.router(health))))
            .await
    }

    async fn accounts(&self, address: SocketAddr) -> Fallible<Accounts> {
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
        if let Some(url) = &flag_or_secret(self.valkey.as_deref(), "GATELAYER_VALKEY")? {
            builder = builder.sessions_in(Valkey::connect(url).await?);
        }
        if self.replace_keys {
            builder = builder.danger_replace_keys();
        }
        Ok(builder.keys(AccountKeys::load_or_create(&self.keys)?).build().await?)
    }

    fn router(&self, accounts: &Accounts) -> Fallible<Router> {
        let proxies = TrustedProxies::new(&self.trusted_proxies)?;
        let browser = self.browser_routes(accounts)?.behind(proxies.clone());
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
        let Some(key) = secret("GATELAYER_SERVICE_KEY")? else { return Ok(router) };
        let service = accounts
            .service_routes(&key)
            .map_err(|error| format!("GATELAYER_SERVICE_KEY: {error}"))?;
        Ok(router.nest_service("/api/service", GuardLayer::new(service.behind(proxies)).endpoint()))
    }

    fn browser_routes(&self, accounts: &Accounts) -> Fallible<BrowserRoutes> {
        let providers = secret("LOGIN_PROVIDERS")?;
        let providers = providers.map_or(Ok(Vec::new()), |json| Provider::list_from_json(&json));
        let providers = providers.map_err(|error| format!("LOGIN_PROVIDERS: {error}"))?;
        let has_provider = !providers.is_empty();
        let ways = providers.into_iter().fold(SignIn::new(), SignIn::provider);
        let from = self.mail_from.clone().unwrap_or_else(|| default_sender(accounts.issuer()));
        let ways = self.site_name.iter().fold(ways, SignIn::site_name);
        let routes =
            self.sign_in_page.iter().try_fold(accounts.browser_routes(), |routes, page| {
                routes.sign_in_page(page).map_err(|error| format!("--sign-in-page: {error}"))
            })?;
        let ways = match (&flag_or_secret(self.smtp.as_deref(), "GATELAYER_SMTP")?, &self.mail_dir)
        {
            (Some(_), Some(_)) => {
                return Err("--mail-dir cannot go with GATELAYER_SMTP_FILE".into());
            }
            (Some(url), None) => ways.mailer(SmtpMailer::new(url, &from)?),
            (None, Some(folder)) => ways.mailer(FolderMailer::new(folder, &from)?),
            (None, None) if has_provider => ways,
            (None, None) => return Ok(routes),
        };
        Ok(routes.sign_in(ways)?)
    }
}

async fn listen_on(address: SocketAddr) -> Fallible<TcpListener> {
    Ok(TcpListener::bind(address)
        .await
        .map_err(|error| format!("cannot listen on {address}: {error}"))?)
}

fn default_sender(public_url: &str) -> String {
    let uri = public_url.parse::<gatelayer::http::Uri>().unwrap_or_default();
    let is_name = |host: &&str| !host.starts_with('[') && host.parse::<std::net::IpAddr>().is_err();
    format!("gatelayer@{}", uri.host().filter(is_name).unwrap_or("localhost"))
}
