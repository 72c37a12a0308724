//! The watched guard of a service that has only the auth server's URL and key.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use gatelayer_core::internal::lock;
use gatelayer_core::{Clock, StoreError};
use gatelayer_guards::jwt::{JwtToken, Keys};

use super::AuthClient;
use crate::revocations::{Authority, News, Question, Ruling, Watcher};
use crate::routes::ACCESS_COOKIE;
use crate::routes::service_bodies::NewsAndKeys;
use crate::tokens::with_access_rules;
use crate::{AccountError, WatchedToken};

struct Server {
    client: AuthClient,
    keys: Keys,
    /// The JSON that `keys` were read from. Replacing them empties the token cache.
    published: Mutex<String>,
    has_keys: Arc<AtomicBool>,
}

#[async_trait]
impl Authority for Server {
    async fn news(&self, cursor: &str) -> Result<News, AccountError> {
        let NewsAndKeys { news, keys } =
            self.client.query("revocations", [("after", Some(cursor))]).await?;
        let (json, mut published) = (keys.to_string(), lock(&self.published));
        if *published != json {
            let keys = Keys::from_jwks(&json).map_err(StoreError::new)?.to_vec();
            let has_keys = !keys.is_empty();
            self.keys.replace(keys);
            self.has_keys.store(has_keys, Ordering::Release);
            *published = json;
        }
        Ok(news)
    }

    async fn rule_on(&self, question: &Question) -> Result<Ruling, AccountError> {
        // A server that knows no such route has not found the token wanting.
        self.client.post("ruling", question).await.map_err(|error| match error {
            AccountError::Store(_) => error,
            other => StoreError::new(other).into(),
        })
    }
}

impl AuthClient {
    /// The guard that verifies tokens for `audience` here, and follows this server's revocations and
    /// keys, five times a second. Until the server has answered once, a token gets 503. So it does if
    /// the server signs with a secret and not with a key pair.
    pub fn watched_access_token(&self, audience: impl AsRef<str>) -> WatchedToken {
        let (keys, has_keys) = (Keys::new([]), Arc::<AtomicBool>::default());
        // With a leeway, a token would outlive what the server says of it.
        let token = JwtToken::new(keys.clone())
            .audience(audience)
            .accept_cookie(ACCESS_COOKIE)
            .leeway(Duration::ZERO);
        let server = Server {
            client: self.clone(),
            keys,
            published: Mutex::default(),
            has_keys: has_keys.clone(),
        };
        WatchedToken::new(with_access_rules(token), Watcher::start(server), Clock::system())
            .once_it_has(has_keys)
    }
}
