//! What a store remembers of how it is run, so that a process set up otherwise is noticed.

use std::sync::Arc;

use gatelayer_core::{SetupError, StoreError};
use serde::{Deserialize, Serialize};

use crate::AccountKeys;
use crate::keys::fingerprints;
use crate::sessions::Ending;
use crate::store::{Directory, DocumentKey, Millis, SessionStore, from_json, to_json};

const KEYS: DocumentKey<'_> = DocumentKey { kind: "meta", name: "signing_keys" };
const FIRST_USE: DocumentKey<'_> = DocumentKey { kind: "meta", name: "first_use" };
const SESSIONS: DocumentKey<'_> = DocumentKey { kind: "meta", name: "sessions" };

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum SessionPlace {
    Store,
    Apart,
}

#[derive(Serialize, Deserialize)]
struct Sessions {
    place: SessionPlace,
    since: Millis,
}

pub(super) fn unreachable(error: StoreError) -> SetupError {
    SetupError::new(format!("cannot use the store: {error}"))
}

/// The record, which is `initial` if this process is the first.
async fn read_or_add<T>(
    directory: &dyn Directory,
    key: DocumentKey<'_>,
    initial: &T,
) -> Result<T, StoreError>
where
    T: Serialize + serde::de::DeserializeOwned,
{
    directory.add_document(key, &to_json(initial)?, Millis::MAX).await?;
    from_json(&directory.document(key).await?.unwrap_or_default())
}

async fn write(
    directory: &dyn Directory,
    key: DocumentKey<'_>,
    record: &impl Serialize,
) -> Result<(), SetupError> {
    directory.put_document(key, &to_json(record).map_err(unreachable)?).await.map_err(unreachable)
}

/// A process may start if it can verify what the last one signs, which is what lets keys rotate.
pub(super) async fn record_keys(
    directory: &dyn Directory,
    sessions: &Arc<dyn SessionStore>,
    keys: &AccountKeys,
    replace: bool,
    now: Millis,
) -> Result<(), SetupError> {
    let ours =
        [keys.access.signing_key()?.fingerprint(), keys.refresh.signing_key()?.fingerprint()];
    let recorded = read_or_add(directory, KEYS, &ours).await.map_err(unreachable)?;
    let is_known = [&keys.access, &keys.refresh]
        .iter()
        .zip(&recorded)
        .all(|(set, signer)| fingerprints(set).contains(signer));
    if !is_known && !replace {
        return Err(SetupError::new(
            "the store was set up with other keys; copy the key file from a process that runs on this \
             store, or from its backup, in place of the one here",
        ));
    }
    if !is_known {
        Ending::Everyone.carry_out(sessions, now).await.map_err(unreachable)?;
    } else if replace {
        tracing::warn!(
            target: "gatelayer",
            reason = "keys_not_replaced",
            remedy = "to sign everyone out, call `Accounts::end_all_sessions`",
            "the keys are not new, so nothing is replaced and nobody is signed out"
        );
    }
    if recorded == ours { Ok(()) } else { write(directory, KEYS, &ours).await }
}

/// Gives the time that the first process recorded.
pub(super) async fn record_first_use(
    directory: &dyn Directory,
    now: Millis,
) -> Result<Millis, SetupError> {
    read_or_add(directory, FIRST_USE, &now).await.map_err(unreachable)
}

/// Gives the time since when sessions have been kept at `place`.
pub(super) async fn record_session_place(
    directory: &dyn Directory,
    place: SessionPlace,
    now: Millis,
) -> Result<Millis, SetupError> {
    let recorded = read_or_add(directory, SESSIONS, &Sessions { place, since: 0 })
        .await
        .map_err(unreachable)?;
    if recorded.place == place {
        return Ok(recorded.since);
    }
    tracing::warn!(
        target: "gatelayer",
        reason = "sessions_moved",
        "sessions have moved to or from Valkey, which signs everyone out; all processes must agree on this"
    );
    write(directory, SESSIONS, &Sessions { place, since: now }).await.map(|()| now)
}
