use std::collections::VecDeque;

use async_trait::async_trait;
use gatelayer_core::internal::lock;

use super::MemoryStore;
use crate::store::{LOG_PAGE, LogCut, LogPage, Millis, Revocation, RevocationLog, Stored};

#[derive(Default)]
pub(super) struct Log {
    entries: VecDeque<Revocation>,
    trimmed: usize,
    complete_since: Millis,
}

impl Log {
    pub(super) fn add(&mut self, entry: Revocation) {
        self.entries.push_back(entry);
    }
}

#[async_trait]
impl RevocationLog for MemoryStore {
    async fn read_log(&self, after: i64, _: Millis) -> Stored<LogPage> {
        let Log { entries, trimmed, complete_since } = &lock(&self.0).log;
        let known = usize::try_from(after).unwrap_or(0).saturating_sub(*trimmed);
        let later = entries.iter().enumerate().skip(known).take(LOG_PAGE);
        Ok(LogPage {
            complete_since: *complete_since,
            head: (trimmed + entries.len()) as i64,
            previous_at: known.checked_sub(1).and_then(|at| entries.get(at)).map(|entry| entry.at),
            entries: later.map(|(at, entry)| ((trimmed + at + 1) as i64, entry.clone())).collect(),
        })
    }

    async fn append(&self, entry: &Revocation) -> Stored<()> {
        lock(&self.0).log.add(entry.clone());
        Ok(())
    }

    async fn trim_log(&self, cut: &LogCut) -> Stored<()> {
        let log = &mut lock(&self.0).log;
        while (log.trimmed as i64) < cut.position
            && log.entries.pop_front_if(|entry| !cut.spared.contains(&entry.at)).is_some()
        {
            log.trimmed += 1;
            log.complete_since = log.complete_since.max(cut.complete_since);
        }
        Ok(())
    }
}
