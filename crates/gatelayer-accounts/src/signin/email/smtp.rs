use std::error::Error;
use std::fmt;

use gatelayer_core::{SetupError, StoreError, opaque_debug};
use gatelayer_support::loopback::is_loopback;
use lettre::message::Mailbox;
use lettre::transport::smtp::AsyncSmtpTransportBuilder;
use lettre::transport::smtp::client::{Certificate, CertificateStore, Tls, TlsParameters};
use lettre::transport::smtp::extension::ClientId;
use lettre::{AsyncSmtpTransport, AsyncTransport, Tokio1Executor};
use url::{Host, Url};

use super::mailer::{Mail, MailPurpose, Mailer, Unacknowledged, sender};

/// Sends mail through an SMTP server.
#[derive(Clone)]
pub struct SmtpMailer {
    transport: AsyncSmtpTransportBuilder,
    has_own_greeting: bool,
    from: Mailbox,
}

opaque_debug!(SmtpMailer);

impl SmtpMailer {
    /// `url` is `smtps://user:password@host` for TLS, or `smtp://…` for STARTTLS, which is required
    /// except on loopback. The certificate is verified by the system's CAs, or by those of
    /// `?sslrootcert=FILE` alone. The greeting names the public URL's host, unless the URL's path
    /// is another name.
    ///
    /// # Errors
    /// If the URL or the sender is malformed. The URL is never quoted.
    pub fn new(url: &str, from: &str) -> Result<Self, SetupError> {
        let malformed = || {
            SetupError::new(
                "the SMTP URL must look like smtps://user:password@host:465 or smtp://host:587",
            )
        };
        let mut url = Url::parse(url).map_err(|_| malformed())?;
        let root = url.query_pairs().find(|(name, _)| name == "sslrootcert");
        let tls = root.map(|(_, path)| trusting(&path, &url)).transpose()?;
        if url.scheme() == "smtp" && (tls.is_some() || !is_loopback(url.host_str())) {
            url.set_query(Some("tls=required"));
        }
        let transport = AsyncSmtpTransport::<Tokio1Executor>::from_url(url.as_str())
            .map_err(|_| malformed())?;
        let transport = match tls {
            Some(tls) if url.scheme() == "smtp" => transport.tls(Tls::Required(tls)),
            Some(tls) => transport.tls(Tls::Wrapper(tls)),
            None => transport,
        };
        Ok(Self { transport, has_own_greeting: url.path().len() > 1, from: sender(from)? })
    }
}

fn trusting(root_file: &str, server: &Url) -> Result<TlsParameters, SetupError> {
    let pem =
        std::fs::read_to_string(root_file).ok().filter(|pem| pem.contains("BEGIN CERTIFICATE"));
    let root = pem.and_then(|pem| Certificate::from_pem(pem.as_bytes()).ok());
    let builder = TlsParameters::builder(server.host_str().unwrap_or_default().into())
        .certificate_store(CertificateStore::None);
    root.and_then(|root| builder.add_root_certificate(root).build().ok())
        .ok_or_else(|| SetupError::new("the SMTP URL's `sslrootcert` is no readable PEM file"))
}

impl Mailer for SmtpMailer {
    fn has_words_for(&self, _: MailPurpose) -> bool {
        true
    }

    async fn send(&self, mail: &Mail) -> Result<(), StoreError> {
        let transport = match mail.greeting().filter(|_| !self.has_own_greeting) {
            Some(name) => self.transport.clone().hello_name(name),
            None => self.transport.clone(),
        };
        let sent = transport.build::<Tokio1Executor>().send(mail.message(&self.from)?).await;
        // A server's refusal may quote the link that it dislikes.
        sent.map(drop).map_err(|error| match error.status() {
            Some(code) => StoreError::new(format!("the SMTP server refuses with {code}")),
            // lettre has no other way to tell that it never connected.
            None if error.is_tls()
                || error.is_client()
                || error.to_string().starts_with("Connection error") =>
            {
                StoreError::new(error)
            }
            None => StoreError::new(BrokenOff(error)),
        })
    }
}

/// A conversation that ended with neither a yes nor a no.
#[derive(Debug)]
struct BrokenOff(lettre::transport::smtp::Error);

impl fmt::Display for BrokenOff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the SMTP server broke off: {}", self.0)
    }
}

impl Error for BrokenOff {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(&Unacknowledged)
    }
}

impl Mail {
    /// Large relays refuse a client that greets as `[127.0.0.1]`.
    fn greeting(&self) -> Option<ClientId> {
        Some(match Url::parse(&self.site).ok()?.host()? {
            Host::Domain(name) => ClientId::Domain(name.into()),
            Host::Ipv4(address) => ClientId::Ipv4(address),
            Host::Ipv6(address) => ClientId::Ipv6(address),
        })
    }
}
