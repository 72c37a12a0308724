use std::sync::Arc;

use gatelayer_core::{Refusal, Request, SetupError};
use gatelayer_support::credentials::{MAX_CREDENTIAL_BYTES, credentials_for};
use quick_cache::sync::Cache;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::rate_limit::{Client, RateLimit};
use crate::store::Millis;

const WRONG_KEYS_PER_MINUTE: u32 = 100;
const UNGUESSABLE_BYTES: usize = 32;
const MAX_BACK_ENDS: usize = 1_024;
const MAX_WRONG_KEYS: usize = 4_096;

#[derive(Clone)]
struct Key {
    digest: [u8; 32],
    /// A short one could be guessed if it went on working past the limit.
    is_long: bool,
}

/// The keys that are accepted, which are several while one replaces another.
#[derive(Clone)]
pub(super) struct ServiceKeys {
    keys: Vec<Key>,
    clients: Arc<Clients>,
}

struct Clients {
    guesses: RateLimit,
    /// Wrong keys that were counted. To repeat one is no guess, but a back end that is out of date.
    counted: Cache<(Client, [u8; 32]), ()>,
    /// Those who have shown a long key, which goes on working for them. Behind a proxy that is not
    /// trusted they share an address with strangers, who must not lock them out.
    back_ends: Cache<Client, ()>,
}

impl ServiceKeys {
    pub(super) fn new(service_key: &str) -> Result<Self, SetupError> {
        let clients = Clients {
            guesses: RateLimit::new(WRONG_KEYS_PER_MINUTE, "wrong keys"),
            counted: Cache::new(MAX_WRONG_KEYS),
            back_ends: Cache::new(MAX_BACK_ENDS),
        };
        Self { keys: Vec::new(), clients: clients.into() }.with(service_key)
    }

    pub(super) fn with(mut self, service_key: &str) -> Result<Self, SetupError> {
        if service_key.is_empty() || !service_key.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(SetupError::new(
                "the service key must be ASCII with no spaces; `gatelayer keygen` makes one",
            ));
        }
        let is_long = service_key.len() >= UNGUESSABLE_BYTES;
        if !is_long {
            tracing::warn!(target: "gatelayer", reason = "service_key_short", "the service key is under 32 bytes");
        }
        self.keys.push(Key { digest: Sha256::digest(service_key).into(), is_long });
        Ok(self)
    }

    pub(super) fn check(&self, request: &Request<'_>, now: Millis) -> Result<(), Refusal> {
        let Clients { guesses, counted, back_ends } = &*self.clients;
        let shown = credentials_for(request, "Bearer", MAX_CREDENTIAL_BYTES)?;
        let digest: [u8; 32] =
            Sha256::digest(shown.ok_or_else(|| Refusal::absent("no_service_key"))?).into();
        let address = request.client_address();
        let client = Client::at(address);
        let Some(key) = self.keys.iter().find(|key| key.digest[..].ct_eq(&digest).into()) else {
            guesses.check(client, now)?;
            counted.get_or_insert_with(&(client, digest), || guesses.count(client, now))?;
            return Err(Refusal::invalid("service_key_wrong"));
        };
        // With no addresses, all share one count, and a back end that restarts would be locked out.
        if key.is_long && (address.is_none() || back_ends.get(&client).is_some()) {
            return Ok(());
        }
        // Else a guesser could go on past the limit, and see which guess is not refused.
        guesses.check(client, now)?;
        if key.is_long {
            back_ends.insert(client, ());
        }
        Ok(())
    }
}
