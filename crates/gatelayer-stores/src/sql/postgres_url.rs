//! Reads a PostgreSQL URL as libpq does. sqlx alone would skip a parameter that it does not know,
//! log its value, and verify less than psql for the same URL.

use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::Url;

use crate::hosts::{SEVERAL_HOSTS, names_several_hosts};

/// Those that sqlx reads as libpq does.
const PASSED_ON: &str = "application_name dbname host hostaddr options password port sslcert \
                         ssl-cert sslkey ssl-key user";
/// Those of libpq, and of the tools that share a `DATABASE_URL`, which protect nothing.
const HARMLESS: &str = "client_encoding connect_timeout connection_limit fallback_application_name \
                        keepalives keepalives_count keepalives_idle keepalives_interval \
                        load_balance_hosts passfile pgbouncer pool_timeout schema sslcompression \
                        sslnegotiation sslpassword sslsni statement-cache-capacity supa \
                        target_session_attrs tcp_user_timeout";

#[derive(Default)]
struct Tls {
    mode: Option<String>,
    root: Option<String>,
    needs_channel_binding: bool,
}

/// The error holds no value of the URL.
pub(super) fn read(text: &str) -> Result<PgConnectOptions, String> {
    if names_several_hosts(text) {
        return Err(SEVERAL_HOSTS.into());
    }
    let mut url = Url::parse(text).map_err(|error| format!("the URL is malformed: {error}"))?;
    let is_in = |list: &str, name: &str| list.split_whitespace().any(|listed| listed == name);
    let (mut tls, mut kept) = (Tls::default(), Vec::new());
    for (name, value) in url.query_pairs().into_owned() {
        match (&*name, &*value) {
            ("sslmode" | "ssl-mode", _) => tls.mode = Some(value),
            ("ssl", "true") | ("requiressl", "1") => drop(tls.mode.get_or_insert("require".into())),
            ("sslrootcert" | "ssl-root-cert" | "ssl-ca", _) => {
                tls.root = Some(value).filter(|path| !path.is_empty());
            }
            ("channel_binding", "require") => tls.needs_channel_binding = true,
            ("channel_binding" | "gssencmode", "disable" | "prefer")
            | ("ssl_min_protocol_version", "TLSv1" | "TLSv1.1" | "TLSv1.2") => {}
            // The folder of a socket may have a comma in its name.
            ("host" | "hostaddr" | "port", list)
                if list.contains(',') && !std::path::Path::new(list).is_dir() =>
            {
                return Err(SEVERAL_HOSTS.into());
            }
            _ if is_in(PASSED_ON, &name) || name.starts_with("options[") => {
                kept.push((name, value))
            }
            _ if is_in(HARMLESS, &name) => {
                tracing::info!(target: "gatelayer", parameter = name, "a parameter of the database URL is ignored");
            }
            _ => return Err(unsupported(&name, &value)),
        }
    }
    url.query_pairs_mut().clear().extend_pairs(kept);
    let options = PgConnectOptions::from_url(&url)
        .map_err(|_| "the URL's port, address or percent-encoding is malformed")?;
    // A stock PgBouncer refuses `extra_float_digits`, and no float is read here.
    tls.apply(options.extra_float_digits(None).statement_cache_capacity(0))
}

/// An `&` in a password makes a parameter of its end, so only what looks like a name is shown.
fn unsupported(name: &str, value: &str) -> String {
    let is_name =
        !value.is_empty() && name.chars().all(|c| c.is_ascii_alphabetic() || "_-".contains(c));
    format!(
        "the URL has a parameter{} that is unknown or not supported, and may be meant to protect \
         the connection; TLS is set by `sslmode` and `sslrootcert`",
        if is_name { format!(", `{name}`,") } else { String::new() }
    )
}

impl Tls {
    fn apply(self, mut options: PgConnectOptions) -> Result<PgConnectOptions, String> {
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let mode = match self.mode.or_else(|| variable("PGSSLMODE")) {
            Some(mode) => mode.parse().map_err(
                |_| "`sslmode` must be disable, allow, prefer, require, verify-ca or verify-full",
            )?,
            None if self.root.is_some() => PgSslMode::Require,
            None => PgSslMode::Prefer,
        };
        let root = self.root.or_else(|| variable("PGSSLROOTCERT"));
        let mode = match (mode, root.as_deref()) {
            // sqlx has no channel binding. This is the other way to rule out a party in between.
            _ if self.needs_channel_binding => PgSslMode::VerifyFull,
            (_, Some("system")) => PgSslMode::VerifyFull,
            (PgSslMode::Require, Some(_)) => PgSslMode::VerifyCa,
            (mode, _) => mode,
        };
        options = match root.as_deref() {
            Some("system") => options.ssl_root_cert_from_pem(Vec::new()),
            Some(pem) if pem.contains("-----BEGIN") => options.ssl_root_cert_from_pem(pem.into()),
            Some(path) => options.ssl_root_cert(path),
            None => options,
        };
        if matches!(mode, PgSslMode::VerifyCa) {
            // In this mode alone sqlx takes the process's default, and panics if a build with two
            // providers has chosen none. One that was chosen stays.
            drop(rustls::crypto::aws_lc_rs::default_provider().install_default());
            tracing::warn!(
                target: "gatelayer",
                reason = "database_name_unverified",
                "the database's name is not verified, and the system's CAs are trusted beside \
                 `sslrootcert`, so any public certificate would pass; use `sslmode=verify-full`"
            );
        }
        Ok(options.ssl_mode(mode))
    }
}
