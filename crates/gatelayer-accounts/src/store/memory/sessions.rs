use std::collections::HashMap;
use std::num::NonZeroU32;

use async_trait::async_trait;
use gatelayer_core::internal::lock;

use super::{MemoryStore, Owned, Tables};
use crate::store::{
    Millis, Revocation, SessionRecord, SessionStore, SignInRecord, Stored, Subject,
};

fn sweep<K, V>(table: &mut HashMap<K, (V, Millis)>, now: Millis) -> usize {
    table.extract_if(|_, (_, expires_at)| *expires_at <= now).count()
}

fn rotate(current: &mut SessionRecord, to: &SessionRecord) {
    *current = SessionRecord { sign_in: std::mem::take(&mut current.sign_in), ..to.clone() };
}

impl Tables {
    fn end_session(&mut self, account_id: &str, id: &str, now: Millis) -> bool {
        let was_there = self.sessions.remove(account_id, id);
        if was_there {
            self.log.add(Revocation::end_of(Subject::Session, id, now));
        }
        was_there
    }
}

#[async_trait]
impl SessionStore for MemoryStore {
    async fn insert_session(&self, session: &SessionRecord, most: NonZeroU32) -> Stored<()> {
        let (mut tables, account_id) = (lock(&self.0), &session.account_id);
        let mut others: Vec<_> =
            tables.sessions.of(account_id).map(|s| (s.rotated_at, s.id.clone())).collect();
        others.sort_unstable();
        for (_, id) in others.iter().rev().skip(most.get() as usize - 1) {
            tables.end_session(account_id, id, session.created_at);
        }
        tables.sessions.insert(account_id, &session.id, session);
        Ok(())
    }

    async fn session(&self, id: &str) -> Stored<Option<SessionRecord>> {
        Ok(lock(&self.0).sessions.by_id.get(id).cloned())
    }

    async fn advance_session(&self, from: i64, next: &SessionRecord) -> Stored<bool> {
        let mut tables = lock(&self.0);
        let current = tables.sessions.by_id.get_mut(&next.id).filter(|s| s.generation == from);
        Ok(current.map(|current| rotate(current, next)).is_some())
    }

    async fn undo_advance(&self, before: &SessionRecord, after: &SessionRecord) -> Stored<()> {
        if let Some(current) = lock(&self.0).sessions.by_id.get_mut(&after.id)
            && (current.generation, current.rotated_at) == (after.generation, after.rotated_at)
        {
            rotate(current, before);
        }
        Ok(())
    }

    async fn set_sign_in(&self, id: &str, sign_in: &SignInRecord) -> Stored<bool> {
        let sessions = &mut lock(&self.0).sessions.by_id;
        Ok(sessions.get_mut(id).map(|session| session.sign_in.clone_from(sign_in)).is_some())
    }

    async fn sessions_of(&self, account_id: &str) -> Stored<Vec<SessionRecord>> {
        Ok(lock(&self.0).sessions.of(account_id).cloned().collect())
    }

    async fn delete_session(&self, account_id: &str, id: &str, now: Millis) -> Stored<bool> {
        Ok(lock(&self.0).end_session(account_id, id, now))
    }

    async fn delete_sessions_of(
        &self,
        account_id: &str,
        except: Option<&str>,
        now: Millis,
    ) -> Stored<()> {
        let mut tables = lock(&self.0);
        let ids: Vec<_> =
            tables.sessions.of(account_id).map(|session| session.id.clone()).collect();
        for id in ids.iter().filter(|id| Some(id.as_str()) != except) {
            tables.end_session(account_id, id, now);
        }
        tables.log.add(Revocation::end_of(Subject::Tokens, account_id, now));
        Ok(())
    }

    async fn delete_all_sessions(&self, now: Millis) -> Stored<()> {
        let mut tables = lock(&self.0);
        tables.sessions = Owned::default();
        tables.log.add(Revocation::end_of(Subject::Everyone, "", now));
        Ok(())
    }

    async fn put_once(
        &self,
        key: &str,
        value: &str,
        _now: Millis,
        expires_at: Millis,
    ) -> Stored<()> {
        lock(&self.0).once.insert(key.into(), (value.into(), expires_at));
        Ok(())
    }

    async fn peek_once(&self, key: &str) -> Stored<Option<(String, Millis)>> {
        Ok(lock(&self.0).once.get(key).cloned())
    }

    async fn take_once(&self, key: &str) -> Stored<Option<(String, Millis)>> {
        Ok(lock(&self.0).once.remove(key))
    }

    async fn count(&self, key: &str, now: Millis, expires_at: Millis) -> Stored<(i64, Millis)> {
        let mut tables = lock(&self.0);
        let entry = tables.counts.entry(key.into()).or_insert((0, expires_at));
        *entry = if entry.1 <= now { (1, expires_at) } else { (entry.0 + 1, entry.1) };
        Ok(*entry)
    }

    async fn uncount(&self, key: &str, expires_at: Millis) -> Stored<()> {
        if let Some((count, _)) = lock(&self.0).counts.get_mut(key).filter(|c| c.1 == expires_at) {
            *count -= 1;
        }
        Ok(())
    }

    async fn sweep_sessions(&self, now: Millis) -> Stored<u64> {
        let mut tables = lock(&self.0);
        let sessions = tables.sessions.sweep(|session| session.expires_at <= now);
        Ok((sessions + sweep(&mut tables.once, now) + sweep(&mut tables.counts, now)) as u64)
    }
}
