//! Where the server is, and how to connect to it.

use std::sync::Arc;

use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Client, ConnectionAddr, RedisResult};
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::{ClientConfig, RootCertStore};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio_rustls::TlsConnector;
use url::Url;

use super::errors::NO_SENTINEL;
use crate::hosts::{SEVERAL_HOSTS, names_several_hosts};

const MALFORMED: &str = "the Valkey URL must look like redis://host:6379/0";

pub(super) struct Endpoint {
    client: Client,
    /// The `redis` crate's own TLS takes the process's default provider of cryptography, and panics
    /// in a build that has none or two.
    tls: Option<(TlsConnector, ServerName<'static>)>,
}

pub(super) struct Link {
    pub(super) connection: MultiplexedConnection,
    /// Ended when this is dropped. By itself it would wait for a silent server's replies for ever.
    _driver: JoinSet<()>,
}

impl Endpoint {
    /// The error holds no value of the URL.
    pub(super) fn read(text: &str) -> Result<Self, &'static str> {
        check_is_one_server(text)?;
        let mut url = Url::parse(text).map_err(|_| MALFORMED)?;
        let has_tls = matches!(url.scheme(), "rediss" | "valkeys");
        let mut root = None;
        for (name, value) in url.query_pairs() {
            let name = name.to_ascii_lowercase();
            let is_about_tls = name.starts_with("ssl") || name.starts_with("tls");
            if is_about_tls && !has_tls && !means_off(&value) {
                return Err(
                    "the Valkey URL has a parameter for TLS, so it must start with rediss://",
                );
            }
            if matches!(&*name, "sslrootcert" | "ssl_ca_certs") {
                root = Some(value.into_owned());
            }
        }
        if has_tls {
            if url.fragment().is_some() {
                return Err("a Valkey server's certificate is always verified; name its CA with \
                            `?sslrootcert=FILE`, and drop the URL's fragment");
            }
            url.set_scheme("redis").map_err(|()| MALFORMED)?;
        }
        let client = Client::open(url.as_str()).map_err(|_| MALFORMED)?;
        let tls = match client.get_connection_info().addr() {
            ConnectionAddr::Tcp(host, _) if has_tls => {
                let name = ServerName::try_from(host.clone()).map_err(|_| MALFORMED)?;
                Some((connector(root.as_deref())?, name))
            }
            _ => None,
        };
        Ok(Self { client, tls })
    }

    pub(super) async fn connect(&self) -> RedisResult<Link> {
        let config =
            AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
        let info = self.client.get_connection_info();
        let (Some((connector, name)), ConnectionAddr::Tcp(host, port)) = (&self.tls, info.addr())
        else {
            let connection =
                self.client.get_multiplexed_async_connection_with_config(&config).await?;
            return Ok(Link { connection, _driver: JoinSet::new() });
        };
        let stream = TcpStream::connect((&**host, *port)).await?;
        stream.set_nodelay(true)?;
        let stream = connector.connect(name.clone(), stream).await?;
        let (connection, driver) =
            MultiplexedConnection::new_with_config(info.redis_settings(), stream, config).await?;
        let mut task = JoinSet::new();
        task.spawn(driver);
        Ok(Link { connection, _driver: task })
    }
}

/// Other clients take these forms.
fn check_is_one_server(url: &str) -> Result<(), &'static str> {
    match url.split_once("://").unwrap_or_default().0 {
        scheme if scheme.contains("sentinel") => Err(NO_SENTINEL),
        scheme if scheme.contains("cluster") => Err("Valkey clusters are not supported"),
        _ if names_several_hosts(url) => Err(SEVERAL_HOSTS),
        _ => Ok(()),
    }
}

fn means_off(value: &str) -> bool {
    let spellings = ["0", "cert_none", "disable", "false", "no", "none", "off"];
    spellings.iter().any(|off| off.eq_ignore_ascii_case(value))
}

/// Trusts the CAs in the file `root`, or else the system's.
fn connector(root: Option<&str>) -> Result<TlsConnector, &'static str> {
    let certificates = match root {
        Some(path) => CertificateDer::pem_file_iter(path)
            .and_then(Iterator::collect)
            .map_err(|_| "the Valkey URL's `sslrootcert` is no readable PEM file")?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    let mut roots = RootCertStore::empty();
    if roots.add_parsable_certificates(certificates).0 == 0 {
        return Err("there is no CA to verify Valkey by; name one with `?sslrootcert=FILE`");
    }
    let provider = CryptoProvider::get_default().cloned();
    let provider = provider.unwrap_or_else(|| Arc::new(aws_lc_rs::default_provider()));
    let config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|_| "the installed provider of cryptography supports no safe version of TLS")?;
    Ok(Arc::new(config.with_root_certificates(roots).with_no_client_auth()).into())
}
