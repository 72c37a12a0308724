//! An account's passkeys, as they are stored and listed.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use gatelayer_core::StoreError;
use passki::{AuthenticatorTransport, StoredPasskey};
use serde::{Deserialize, Serialize};

use crate::audit::audit;
use crate::ids::could_exist;
use crate::store::{PasskeyRecord, Stored, from_json, to_json};
use crate::time::seconds;
use crate::{AccountError, Accounts, Passkey};

/// Our own, so that the stored form does not change with the verifier.
#[derive(Serialize, Deserialize)]
struct Credential {
    /// A COSE key, in base64url.
    public_key: String,
    algorithm: i32,
    #[serde(default)]
    transports: serde_json::Value,
}

pub(super) fn credential_text(passkey: &StoredPasskey) -> Stored<String> {
    to_json(&Credential {
        public_key: BASE64_URL_SAFE_NO_PAD.encode(&passkey.public_key),
        algorithm: passkey.algorithm,
        transports: serde_json::to_value(&passkey.transports).map_err(StoreError::new)?,
    })
}

pub(super) fn for_verifier(record: &PasskeyRecord) -> Stored<StoredPasskey> {
    let Credential { public_key, algorithm, transports } = from_json(&record.credential)?;
    let decode = |text: &str| BASE64_URL_SAFE_NO_PAD.decode(text).map_err(StoreError::new);
    let mut passkey = StoredPasskey::default();
    (passkey.credential_id, passkey.public_key) = (decode(&record.id)?, decode(&public_key)?);
    passkey.algorithm = algorithm;
    passkey.counter = record.sign_count.try_into().map_err(StoreError::new)?;
    passkey.transports =
        serde_json::from_value::<Vec<AuthenticatorTransport>>(transports).unwrap_or_default();
    Ok(passkey)
}

pub(super) fn listed(record: PasskeyRecord) -> Passkey {
    Passkey {
        id: record.id,
        name: record.name,
        created_at: seconds(record.created_at),
        last_used_at: record.last_used_at.map(seconds),
    }
}

impl Accounts {
    /// An account's passkeys, oldest first.
    pub async fn passkeys(&self, account_id: &str) -> Result<Vec<Passkey>, AccountError> {
        if !could_exist(account_id) {
            return Ok(Vec::new());
        }
        let mut records = self.0.directory.passkeys_of(account_id).await?;
        records.sort_by(|a, b| (a.created_at, &a.id).cmp(&(b.created_at, &b.id)));
        Ok(records.into_iter().map(listed).collect())
    }

    /// Removes a passkey. The sessions that it started go on.
    ///
    /// # Errors
    /// [`AccountError::NotFound`], also if it is another account's.
    pub async fn remove_passkey(&self, account_id: &str, id: &str) -> Result<(), AccountError> {
        let removed = could_exist(account_id)
            && could_exist(id)
            && self.0.directory.delete_passkey(account_id, id).await?;
        removed
            .then(|| audit!("passkey_removed", account = account_id))
            .ok_or(AccountError::NotFound)
    }
}
