//! An account's passkeys, as they are stored and listed.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use gatelayer_core::StoreError;
use passki::{AuthenticatorTransport, StoredPasskey};
use serde::{Deserialize, Serialize};

use super::ceremony::User;
use crate::audit::audit;
use crate::ids::could_exist;
use crate::sessions::Factor;
use crate::store::{PasskeyRecord, SessionRecord, Stored, from_json, to_json};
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
    /// Whether it verified its user when it was added, or since then beside another factor. Anybody
    /// who finds a key without a PIN can set one. Format 2 began without this, and trusted them all.
    #[serde(default)]
    verifies_user: Option<bool>,
}

pub(super) fn credential_text(passkey: &StoredPasskey, user: User) -> Stored<String> {
    to_json(&Credential {
        public_key: BASE64_URL_SAFE_NO_PAD.encode(&passkey.public_key),
        algorithm: passkey.algorithm,
        verifies_user: Some(user == User::Verified),
        transports: serde_json::to_value(&passkey.transports).map_err(StoreError::new)?,
    })
}

pub(super) fn for_verifier(record: &PasskeyRecord) -> Stored<StoredPasskey> {
    let Credential { public_key, algorithm, transports, .. } = from_json(&record.credential)?;
    let decode = |text: &str| BASE64_URL_SAFE_NO_PAD.decode(text).map_err(StoreError::new);
    let mut passkey = StoredPasskey::default();
    (passkey.credential_id, passkey.public_key) = (decode(&record.id)?, decode(&public_key)?);
    passkey.algorithm = algorithm;
    passkey.counter = record.sign_count.try_into().map_err(StoreError::new)?;
    passkey.transports =
        serde_json::from_value::<Vec<AuthenticatorTransport>>(transports).unwrap_or_default();
    Ok(passkey)
}

pub(super) fn is_trusted_to_verify(record: &PasskeyRecord) -> Stored<bool> {
    Ok(from_json::<Credential>(&record.credential)?.verifies_user.unwrap_or(true))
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

    /// Removes a passkey. The sessions that it started go on, and no longer count as having used a
    /// second factor.
    ///
    /// # Errors
    /// [`AccountError::NotFound`], also if it is another account's.
    pub async fn remove_passkey(&self, account_id: &str, id: &str) -> Result<(), AccountError> {
        let found = if could_exist(id) { self.0.directory.passkey(id).await? } else { None };
        if found.is_none_or(|passkey| passkey.account_id != account_id) {
            return Err(self.not_found(account_id).await);
        }
        // A session that does not say which passkey it used may have used this one.
        for SessionRecord { id, mut sign_in, .. } in self.0.sessions.sessions_of(account_id).await?
        {
            let used_a_passkey = sign_in.second_factor.as_deref() == Some(Factor::Passkey.name());
            if used_a_passkey && sign_in.passkey_id.is_none() {
                sign_in.passkey_id = Some(String::new());
                self.0.sessions.set_sign_in(&id, &sign_in).await?;
            }
        }
        let removed = self.0.directory.delete_passkey(account_id, id, self.now()).await?;
        removed
            .then(|| audit!("passkey_removed", account = account_id))
            .ok_or(AccountError::NotFound)
    }

    /// Lets the passkey with this mark stand in for the second factor from now on.
    #[cfg(feature = "totp")]
    pub(in crate::signin) async fn trust_passkey(
        &self,
        account_id: &str,
        mark: &str,
    ) -> Stored<()> {
        let passkeys = self.0.directory.passkeys_of(account_id).await?;
        let Some(record) = passkeys.iter().find(|it| it.mark() == mark) else { return Ok(()) };
        let trusted = Credential { verifies_user: Some(true), ..from_json(&record.credential)? };
        self.0.directory.replace_credential(record, &to_json(&trusted)?).await.map(drop)
    }
}
