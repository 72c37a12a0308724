//! Rotations that the store may have made though it never said so.
//!
//! The client got no new token, so its retry would count as theft. Such a rotation is taken back,
//! before this process looks at the session again and else as soon as the store answers. If a
//! parallel request was given the new token meanwhile, that still works: it is newer than the store.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use gatelayer_core::StoreError;
use gatelayer_core::internal::lock;
use gatelayer_support::tasks::awaited_at_close;

use crate::Accounts;
use crate::accounts::Shared;
use crate::store::SessionRecord;

/// Ample: once a store is down, a refresh fails on reading the session, before it writes.
const MAX_SESSIONS: usize = 10_000;
/// A client who hangs up sooner has merely lost the reply, and could else undo rotations at will.
const STALLED_AFTER: Duration = Duration::from_millis(500);
const RETRY_AFTER: Duration = Duration::from_millis(200);

#[derive(Default)]
pub(crate) struct Unconfirmed(Mutex<State>);

#[derive(Default)]
struct State {
    by_session: HashMap<String, Vec<Arc<Rotation>>>,
    has_retry_task: bool,
}

struct Rotation {
    before: SessionRecord,
    after: SessionRecord,
}

/// Notices a client who hangs up on a stalled store.
struct Watch<'a> {
    accounts: &'a Accounts,
    before: &'a SessionRecord,
    after: &'a SessionRecord,
    waiting_since: Option<Instant>,
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        if self.waiting_since.is_some_and(|since| since.elapsed() >= STALLED_AFTER) {
            self.accounts.note_unconfirmed(self.before, self.after);
        }
    }
}

impl Accounts {
    /// False if the session is no longer at `before`.
    pub(crate) async fn advance_or_take_back(
        &self,
        before: &SessionRecord,
        after: &SessionRecord,
    ) -> Result<bool, StoreError> {
        let mut watch =
            Watch { accounts: self, before, after, waiting_since: Some(Instant::now()) };
        let advanced = self.0.sessions.advance_session(before.generation, after).await;
        watch.waiting_since = None;
        advanced.inspect_err(|_| self.note_unconfirmed(before, after))
    }

    fn note_unconfirmed(&self, before: &SessionRecord, after: &SessionRecord) {
        let mut state = lock(&self.0.unconfirmed.0);
        if state.by_session.len() < MAX_SESSIONS {
            let rotation = Rotation { before: before.clone(), after: after.clone() };
            state.by_session.entry(before.id.clone()).or_default().push(rotation.into());
        }
        if !state.has_retry_task
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            state.has_retry_task = true;
            runtime.spawn(awaited_at_close(take_back_all(Arc::downgrade(&self.0))));
        }
    }

    pub(crate) async fn take_back_unconfirmed(&self, session_id: &str) -> Result<(), StoreError> {
        let noted = lock(&self.0.unconfirmed.0).by_session.get(session_id).cloned();
        for rotation in noted.unwrap_or_default() {
            self.0.sessions.undo_advance(&rotation.before, &rotation.after).await?;
            let by_session = &mut lock(&self.0.unconfirmed.0).by_session;
            if let Some(left) = by_session.get_mut(session_id) {
                left.retain(|other| !Arc::ptr_eq(other, &rotation));
                if left.is_empty() {
                    by_session.remove(session_id);
                }
            }
        }
        Ok(())
    }
}

async fn take_back_all(shared: Weak<Shared>) {
    while let Some(accounts) = shared.upgrade().map(Accounts) {
        let session_ids: Vec<_> = {
            let mut state = lock(&accounts.0.unconfirmed.0);
            state.has_retry_task = !state.by_session.is_empty();
            state.by_session.keys().cloned().collect()
        };
        if session_ids.is_empty() {
            return;
        }
        for id in session_ids {
            if accounts.take_back_unconfirmed(&id).await.is_err() {
                tokio::time::sleep(RETRY_AFTER).await;
            }
        }
    }
}
