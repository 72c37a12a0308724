use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::{SetupError, StoreError};
use gatelayer_support::fetch::{Fetcher, Reply, secure_url};
use gatelayer_support::tasks::STORE_TIMEOUT;
use http::Method;
use http::header::CONTENT_TYPE;
use secrecy::{ExposeSecret, SecretString};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use url::Url;

use super::back_off::BackOff;
use crate::AccountError;
use crate::error::check_name;

/// A client of the [service routes](crate::ServiceRoutes). Its calls are those of
/// [`Accounts`](crate::Accounts), and a server that fails or refuses the key is an
/// [`AccountError::Store`]. It follows no redirects.
///
/// Once its key is refused, it and its clones ask only after a pause, which grows to 4 seconds.
/// Calls in between fail at once.
#[derive(Clone, Debug)]
#[must_use]
pub struct AuthClient {
    base: Url,
    service_key: SecretString,
    fetcher: Fetcher,
    back_off: Arc<BackOff>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Problem {
    code: String,
    detail: String,
}

impl AuthClient {
    /// A client of the routes at `url`, such as `https://auth.example.com/api/service`. A URL with
    /// no path gets that one.
    ///
    /// # Errors
    /// If `url` is not HTTPS, or HTTP on loopback.
    pub fn new(url: &str, service_key: &str) -> Result<Self, SetupError> {
        let mut base = secure_url(url, "the auth server's address")?;
        if base.path() == "/" {
            base.set_path("/api/service");
        }
        let mut fetcher = Fetcher::default();
        // A reply can hold the rights of a role and of shares, each as large as a request may be.
        (fetcher.timeout, fetcher.max_bytes) = (STORE_TIMEOUT, 16 * 1024 * 1024);
        Ok(Self { base, service_key: service_key.into(), fetcher, back_off: Arc::default() })
    }

    /// Changes how long a call may take from 4 seconds.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.fetcher.timeout = timeout;
        self
    }

    pub(super) async fn get<T: DeserializeOwned>(
        &self,
        path: &[&str],
    ) -> Result<Option<T>, AccountError> {
        match self.send(Method::GET, self.url(path)?, None).await {
            Err(AccountError::NotFound) => Ok(None),
            reply => Ok(Some(reply?.json()?)),
        }
    }

    pub(super) async fn query<T: DeserializeOwned, const N: usize>(
        &self,
        route: &str,
        parameters: [(&str, Option<&str>); N],
    ) -> Result<T, AccountError> {
        let mut url = self.url(&[route])?;
        let given = parameters.into_iter().filter_map(|(name, value)| Some((name, value?)));
        url.query_pairs_mut().extend_pairs(given);
        Ok(self.send(Method::GET, url, None).await?.json()?)
    }

    pub(super) async fn post<T: DeserializeOwned>(
        &self,
        route: &str,
        body: &impl Serialize,
    ) -> Result<T, AccountError> {
        Ok(self.send_json(Method::POST, &[route], body).await?.json()?)
    }

    pub(super) async fn delete(&self, path: &[&str]) -> Result<(), AccountError> {
        self.send(Method::DELETE, self.url(path)?, None).await.map(drop)
    }

    pub(super) async fn send_json(
        &self,
        method: Method,
        path: &[&str],
        body: &impl Serialize,
    ) -> Result<Reply, AccountError> {
        self.send(method, self.url(path)?, Some(serde_json::to_vec(body).map_err(StoreError::new)?))
            .await
    }

    /// A name such as `..` or the empty one would lead to another route.
    pub(super) fn url(&self, path: &[&str]) -> Result<Url, AccountError> {
        path.iter().try_for_each(|segment| check_name("a name or id", segment))?;
        let mut url = self.base.clone();
        url.path_segments_mut()
            .map_err(|()| StoreError::new("the URL has no path"))?
            .pop_if_empty()
            .extend(path);
        Ok(url)
    }

    pub(super) async fn send(
        &self,
        method: Method,
        url: Url,
        body: Option<Vec<u8>>,
    ) -> Result<Reply, AccountError> {
        self.back_off.admit()?;
        let reply = self.fetcher.send(method, &url, |request| {
            let request = request.bearer_auth(self.service_key.expose_secret());
            match body {
                Some(body) => request.header(CONTENT_TYPE, "application/json").body(body),
                None => request,
            }
        });
        let reply = reply.await?;
        if reply.status.is_success() {
            self.back_off.end();
            return Ok(reply);
        }
        let Problem { code, detail } = reply.json().unwrap_or_default();
        if let Some(cause) = refusal_of_key(&code) {
            return Err(self.back_off.note_refusal(cause).into());
        }
        self.back_off.end();
        Err(match &*code {
            "identifier_taken" => AccountError::IdentifierTaken,
            // A wrong prefix is a 404 too, but with no detail.
            "not_found" if !detail.is_empty() => AccountError::NotFound,
            "account_disabled" => AccountError::Disabled,
            "bad_request" | "too_large" => AccountError::Malformed(detail),
            _ => StoreError::new(format!(
                "the auth server answered with status {}",
                reply.status.as_u16()
            ))
            .into(),
        })
    }
}

/// The service routes answer a user's bad token with 200, so no user can cause these.
fn refusal_of_key(code: &str) -> Option<&'static str> {
    match code {
        "throttled" => Some("the auth server has had too many wrong keys from here"),
        "invalid_credentials" => Some("the auth server refuses the service key"),
        _ => None,
    }
}
