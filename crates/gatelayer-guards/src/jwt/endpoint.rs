use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use gatelayer_core::{SetupError, StoreError};
use gatelayer_support::discovery::{Discovery, discovered_url, usual_url};
use gatelayer_support::fetch::{Fetcher, secure_url, web_url};
use gatelayer_support::tasks::{STORE_TIMEOUT, within};
use http::header::CONTENT_TYPE;
use http::{HeaderMap, Method, StatusCode};
use serde_json::Value;
use tokio::sync::Mutex;
use url::{Url, form_urlencoded};

/// An endpoint of an identity provider, to post forms to. Calls are bounded in time and size, go over
/// HTTPS or loopback, and follow no redirect.
///
/// ```
/// use gatelayer::jwt::Endpoint;
///
/// let revocation = Endpoint::discover("https://id.example.com", "revocation_endpoint")?;
/// assert!(Endpoint::url("http://id.example.com/revoke").is_err());
/// # Ok::<(), gatelayer::SetupError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Endpoint {
    url: Url,
    /// Set if `url` is that of a discovery document.
    listing: Option<Arc<Listing>>,
    fetcher: Fetcher,
}

#[derive(Debug)]
struct Listing {
    issuer: String,
    member: String,
    found: ArcSwapOption<Url>,
    /// Parallel calls share one fetch.
    fetching: Mutex<()>,
}

impl Endpoint {
    /// The endpoint at `url`.
    ///
    /// # Errors
    /// If `url` is not HTTPS, or HTTP on loopback.
    pub fn url(url: &str) -> Result<Self, SetupError> {
        secure_url(url, "the endpoint").map(Self::at)
    }

    /// The endpoint that the discovery document of `issuer` has as `member`. The document is fetched
    /// for the first call, and again after the endpoint gave 404.
    ///
    /// # Errors
    /// If `issuer` is not HTTPS, or HTTP on loopback.
    pub fn discover(issuer: &str, member: &str) -> Result<Self, SetupError> {
        let listing = Listing {
            issuer: issuer.into(),
            member: member.into(),
            found: ArcSwapOption::empty(),
            fetching: Mutex::new(()),
        };
        Ok(Self { listing: Some(Arc::new(listing)), ..Self::at(usual_url(issuer)?) })
    }

    /// [`url`](Self::url), also over plain HTTP. Whoever can meddle with that network can then read
    /// what you send, and answer as the provider.
    ///
    /// # Errors
    /// If `url` is not HTTP or HTTPS.
    pub fn danger_plain_http_url(url: &str) -> Result<Self, SetupError> {
        web_url(url, "the endpoint").map(Self::at)
    }

    /// Trusts the CAs in this PEM text, in place of the system's.
    ///
    /// # Errors
    /// If it holds no certificate.
    pub fn private_ca(self, pem: impl AsRef<[u8]>) -> Result<Self, SetupError> {
        Ok(Self { fetcher: self.fetcher.trusting(pem.as_ref())?, ..self })
    }

    /// Changes how long a call may take, with its discovery, from 4 seconds.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.fetcher.timeout = timeout;
        self
    }

    /// Changes the largest reply from 1 MiB.
    pub fn max_reply_bytes(mut self, bytes: usize) -> Self {
        self.fetcher.max_bytes = bytes;
        self
    }

    /// Posts `fields` as a form, and gives the body of the reply.
    ///
    /// # Errors
    /// If there is no reply within the limits, or its status is not 200. Neither the request nor the
    /// reply is quoted.
    pub async fn post_form(
        &self,
        headers: HeaderMap,
        fields: &[(&str, &str)],
    ) -> Result<Vec<u8>, StoreError> {
        let form = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        let reply = within(self.fetcher.timeout, async {
            let url = self.locate().await?;
            self.fetcher
                .send(Method::POST, &url, |request| {
                    let request = request.header(CONTENT_TYPE, "application/x-www-form-urlencoded");
                    request.headers(headers).body(form)
                })
                .await
        })
        .await?;
        if let Some(listing) =
            self.listing.as_ref().filter(|_| reply.status == StatusCode::NOT_FOUND)
        {
            listing.found.store(None);
        }
        match reply.status {
            StatusCode::OK => Ok(reply.body),
            StatusCode::UNAUTHORIZED => {
                Err(StoreError::new("the reply has status 401; check the client's id and secret"))
            }
            other => Err(StoreError::new(format!("the reply has status {}", other.as_u16()))),
        }
    }

    fn at(url: Url) -> Self {
        Self { url, listing: None, fetcher: Fetcher::default() }.timeout(STORE_TIMEOUT)
    }

    async fn locate(&self) -> Result<Url, StoreError> {
        let Some(listing) = &self.listing else { return Ok(self.url.clone()) };
        let _turn = listing.fetching.lock().await;
        if let Some(found) = listing.found.load_full() {
            return Ok(Url::clone(&found));
        }
        let reply = self.fetcher.get(&self.url, None).await?;
        Discovery::read(&reply, &listing.issuer)?;
        let document: Value = reply.json()?;
        let url = discovered_url(&self.url, document[&listing.member].as_str(), &listing.member)?;
        listing.found.store(Some(Arc::new(url.clone())));
        Ok(url)
    }
}
