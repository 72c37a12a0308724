use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::{Refusal, StoreError};

use super::{ApiKey, KeyDigest};

const TIMEOUT: Duration = Duration::from_secs(4);

/// Finds keys by their digest, as in a table of yours. It is asked on each request.
pub trait KeyStore: Send + Sync + 'static {
    /// The key, `None` if there is none or it is revoked, or an error if the store cannot tell. An
    /// error gives 503, and so does taking over 4 seconds.
    fn find(
        &self,
        digest: KeyDigest,
    ) -> impl Future<Output = Result<Option<ApiKey>, StoreError>> + Send;
}

impl<S: KeyStore> KeyStore for Arc<S> {
    fn find(
        &self,
        digest: KeyDigest,
    ) -> impl Future<Output = Result<Option<ApiKey>, StoreError>> + Send {
        S::find(self, digest)
    }
}

type Finding<'a> = Pin<Box<dyn Future<Output = Result<Option<ApiKey>, Refusal>> + Send + 'a>>;

/// A store of any type, which is held to its time and to the digest that it was asked for.
pub(super) trait LookUp: Send + Sync {
    fn look_up(&self, digest: KeyDigest) -> Finding<'_>;
}

impl<S: KeyStore> LookUp for S {
    fn look_up(&self, digest: KeyDigest) -> Finding<'_> {
        Box::pin(async move {
            let late =
                |_| StoreError::new(format!("the key store did not answer within {TIMEOUT:?}"));
            match tokio::time::timeout(TIMEOUT, self.find(digest)).await.map_err(late)?? {
                Some(key) if key.digest != digest => Err(Refusal::misconfigured(
                    "api_key_differs",
                    "the key store was asked for one digest and gave a key with another",
                )),
                found => Ok(found),
            }
        })
    }
}
