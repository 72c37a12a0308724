use std::fmt;
use std::sync::Arc;

use gatelayer_core::{
    Clock, Demand, Guard, Identity, Outcome, Refusal, RefusalKind, Request, Scheme, StoreError,
    Verdict,
};
use gatelayer_guards::throttle::Throttle;
use http::header::CACHE_CONTROL;
use http::{HeaderName, HeaderValue};
use quick_cache::sync::Cache;

use super::look_up::LookUp;
use super::{KeyDigest, KeyList, KeyPrefix, KeyStore};

/// What the throttle counts failures under.
const GUESSED: &str = "gatelayer:api-key";
/// How many keys of a store are remembered as having been right.
const REMEMBERED: usize = 50_000;

/// Takes an API key, by default from `X-Api-Key`, and gives the caller that key's identity.
///
/// - A key that is missing, unknown or expired gets 401.
/// - After 10 wrong keys in a minute, an address gets 429.
/// - With a [prefix](Self::prefix), a typo costs no look-up, and a key that is in use still passes
///   from such an address.
///
/// ```
/// use gatelayer::api_keys::{ApiKey, ApiKeys, KeyList, KeyPrefix};
/// use gatelayer::{prelude::*, testing::TestRequest};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let prefix = KeyPrefix::new("acme")?;
/// let key = prefix.generate()?;
/// let reporter = Identity::new("reporter").with_permissions(["reports:read"]);
/// let list = KeyList::from_iter([ApiKey::new(key.digest(), reporter)]);
/// let guard = ApiKeys::listed(list.clone()).prefix(prefix).and(permission("reports:read"));
/// let request = TestRequest::get("/").header("x-api-key", key.as_str());
///
/// assert!(request.clone().check(&guard).await.is_ok());
/// list.remove(&key.digest());
/// assert_eq!(request.check(&guard).await.unwrap_err().status(), 401);
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use]
pub struct ApiKeys(Arc<Settings>);

#[derive(Clone)]
struct Settings {
    source: Source,
    /// `None` for `Authorization: Bearer`.
    header: Option<HeaderName>,
    prefixes: Vec<KeyPrefix>,
    throttle: Throttle,
    clock: Clock,
}

#[derive(Clone)]
enum Source {
    List(KeyList),
    Store { store: Arc<dyn LookUp>, were_right: Arc<Cache<KeyDigest, ()>> },
}

impl ApiKeys {
    /// Accepts the keys in `list`.
    pub fn listed(list: KeyList) -> Self {
        Self::of(Source::List(list))
    }

    /// Accepts the keys that `store` finds.
    pub fn looked_up(store: impl KeyStore) -> Self {
        Self::of(Source::Store {
            store: Arc::new(store),
            were_right: Arc::new(Cache::new(REMEMBERED)),
        })
    }

    /// Accepts only keys that were [generated](KeyPrefix::generate) with this prefix, or with that of
    /// another call. Without it, any text can be a key.
    pub fn prefix(self, prefix: KeyPrefix) -> Self {
        self.with(|s| s.prefixes.push(prefix))
    }

    /// Takes the key from this header. Shared caches take only `Authorization` for a credential, so
    /// responses get `Cache-Control: private`. A 401 has no challenge.
    pub fn header(self, name: HeaderName) -> Self {
        self.with(|s| s.header = Some(name))
    }

    /// Takes the key from `Authorization: Bearer`, in place of a header of its own. A JWT there
    /// counts as no key, so `or` can join this guard with a token's.
    pub fn bearer(self) -> Self {
        self.with(|s| s.header = None)
    }

    /// Replaces the throttle. Its limit per user applies to each address.
    pub fn throttle(self, throttle: impl Into<Throttle>) -> Self {
        self.with(|s| s.throttle = throttle.into())
    }

    /// Replaces the clock that keys expire by.
    pub fn clock(self, clock: impl Into<Clock>) -> Self {
        self.with(|s| s.clock = clock.into())
    }

    fn of(source: Source) -> Self {
        Self(Arc::new(Settings {
            source,
            header: Some(HeaderName::from_static("x-api-key")),
            prefixes: Vec::new(),
            throttle: Throttle::default(),
            clock: Clock::system(),
        }))
    }

    fn with(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        change(Arc::make_mut(&mut self.0));
        self
    }
}

impl Settings {
    #[inline]
    fn key_in<'a>(&self, request: &Request<'a>) -> Result<&'a str, Refusal> {
        let key = match &self.header {
            Some(name) => request.header(name.as_str())?.filter(|key| !key.is_empty()),
            None => request.credentials("Bearer")?.filter(|token| !looks_like_a_jwt(token)),
        };
        key.ok_or_else(|| Refusal::absent("no_api_key"))
    }

    /// Whether keys are known to be too long to guess, so that the throttle need not hide a right one.
    #[inline]
    fn takes_only_generated(&self) -> bool {
        !self.prefixes.is_empty()
    }

    #[inline]
    fn identify_at_once(&self, key: &str, request: &Request<'_>) -> Option<Identity> {
        let Source::List(list) = &self.source else { return None };
        let find = || list.get(&KeyDigest::of(key))?.into_identity(&self.clock).ok();
        if self.takes_only_generated() {
            return self.prefixes.iter().any(|prefix| prefix.fits(key)).then(find)?;
        }
        self.throttle.try_at_once(GUESSED, request.client_address(), find)
    }

    async fn identify(
        self: &Arc<Self>,
        key: &str,
        request: &Request<'_>,
    ) -> Result<Identity, Refusal> {
        if self.takes_only_generated() && !self.prefixes.iter().any(|prefix| prefix.fits(key)) {
            return Err(Refusal::invalid("api_key_malformed")
                .with_detail("the API key is mistyped, or is not one of this service"));
        }
        let digest = KeyDigest::of(key);
        if let Source::Store { were_right, .. } = &self.source
            && self.takes_only_generated()
            && were_right.get(&digest).is_some()
        {
            return self.find(digest).await;
        }
        // A check that may be started again ends here, before anything is counted.
        tokio::task::yield_now().await;
        let guess = self.throttle.guess(GUESSED, request.client_address()).await?;
        let settings = self.clone();
        // In a task, or a right key would count as wrong when its client hangs up.
        let look_up = tokio::spawn(async move {
            let found = settings.find(digest).await;
            match &found {
                Ok(_) => guess.right().await?,
                Err(refusal) if refusal.kind() == RefusalKind::Invalid => guess.wrong().await?,
                Err(_) => guess.unchecked(),
            }
            found
        });
        look_up.await.map_err(StoreError::new)?
    }

    async fn find(&self, digest: KeyDigest) -> Result<Identity, Refusal> {
        let judge = |key: Option<super::ApiKey>| {
            key.ok_or_else(|| Refusal::invalid("api_key_unknown"))?.into_identity(&self.clock)
        };
        match &self.source {
            Source::List(list) => judge(list.get(&digest)),
            Source::Store { store, were_right } => judge(store.look_up(digest).await?)
                .inspect(|_| were_right.insert(digest, ()))
                .inspect_err(|_| _ = were_right.remove(&digest)),
        }
    }

    #[cold]
    fn challenged(&self, refusal: Refusal) -> Refusal {
        if self.header.is_some() {
            refusal.without_challenges()
        } else {
            refusal.with_bearer_challenge()
        }
    }
}

/// Its header starts with `{"`, in base64.
#[inline]
fn looks_like_a_jwt(token: &str) -> bool {
    token.starts_with("eyJ") && token.contains('.')
}

impl Guard for ApiKeys {
    fn demand(&self) -> Demand {
        Demand::key(match &self.0.header {
            Some(name) => Scheme::header(name.as_str()).in_words(format!("an API key in `{name}`")),
            None => Scheme::bearer().named("api_key").in_words("an API key as a Bearer token"),
        })
        .throttled()
    }

    #[inline]
    fn is_restartable(&self) -> bool {
        matches!(self.0.source, Source::List(_))
    }

    #[inline]
    async fn check(&self, request: &Request<'_>) -> Verdict {
        let (settings, challenged) = (&self.0, |refusal| self.0.challenged(refusal));
        let key = settings.key_in(request).map_err(challenged)?;
        let outcome = Outcome::allow_as(match settings.identify_at_once(key, request) {
            Some(identity) => identity,
            None => Box::pin(settings.identify(key, request)).await.map_err(challenged)?,
        });
        Ok(match settings.header {
            Some(_) => outcome.with_header(CACHE_CONTROL, HeaderValue::from_static("private")),
            None => outcome,
        })
    }
}

impl fmt::Debug for ApiKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ApiKeys").finish_non_exhaustive()
    }
}
