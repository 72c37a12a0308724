//! Follows the log, and says what a token is worth now.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, Weak};
use std::time::{Duration, Instant};

use gatelayer_core::{Identity, opaque_debug};
use gatelayer_support::tasks::{STORE_TIMEOUT, end_of_restartable_part, within};
use tokio::sync::watch;

use super::knowledge::{Finding, Knowledge, Version};
use super::rulings::{Kept, Rulings, Standing};
use super::{Authority, News, Question, warn_that_log_went_back};
use crate::AccountError;
use crate::tokens::{Basis, Grant};

const POLL_EVERY: Duration = Duration::from_millis(200);
/// Slow enough that a wrong service key is not throttled.
const POLL_IN_AN_OUTAGE: Duration = Duration::from_secs(1);
const TRUSTED_FOR: Duration = Duration::from_secs(3);

pub(crate) struct Watcher {
    authority: Box<dyn Authority>,
    knowledge: RwLock<Knowledge>,
    /// That of `knowledge`, to be read without its lock.
    version: AtomicU64,
    made: Instant,
    /// In nanoseconds after `made`. It is not a flag, since the task that would clear it may stall.
    trusted_until: AtomicU64,
    is_polling: AtomicBool,
    /// Set after each poll that brought a change, and after the first of all.
    pub(super) changes: watch::Sender<bool>,
    rulings: Rulings,
}

opaque_debug!(Watcher);

/// Lets another runtime take over when this task's has shut down.
struct Polling(Weak<Watcher>);

impl Drop for Polling {
    fn drop(&mut self) {
        self.0.upgrade().inspect(|watcher| watcher.is_polling.store(false, Relaxed));
    }
}

impl Watcher {
    pub(crate) fn start(authority: impl Authority) -> Arc<Self> {
        let knowledge = Knowledge::new();
        let watcher = Arc::new(Self {
            authority: Box::new(authority),
            version: knowledge.version.into(),
            knowledge: knowledge.into(),
            made: Instant::now(),
            trusted_until: 0.into(),
            is_polling: false.into(),
            changes: watch::Sender::new(false),
            rulings: Rulings::new(),
        });
        watcher.keep_polling();
        watcher
    }

    pub(super) fn keep_polling(self: &Arc<Self>) {
        if let Ok(runtime) = tokio::runtime::Handle::try_current()
            && !self.is_polling.swap(true, Relaxed)
        {
            runtime.spawn(poll(Polling(Arc::downgrade(self))));
        }
    }

    /// Whether the token is as good as it says, as far as can be told without asking.
    #[inline]
    pub(crate) fn vouches_for(&self, who: &Identity) -> bool {
        self.is_current()
            && Grant::of(who).is_some_and(|grant| {
                grant.memo.0.load(Relaxed) == self.version.load(Relaxed)
                    || self.finds_untouched(who, grant)
            })
    }

    #[inline(never)]
    fn finds_untouched(&self, who: &Identity, grant: &Grant) -> bool {
        let Some((Finding::Untouched, version)) = self.judge(who, grant) else { return false };
        grant.memo.0.store(version, Relaxed);
        true
    }

    /// `who`, with the role, the rights and the second factor that they have now.
    pub(crate) async fn update(self: &Arc<Self>, who: Identity) -> Result<Identity, AccountError> {
        let grant = Grant::of(&who).ok_or(AccountError::InvalidToken("token_malformed"))?;
        let standing = match self.judge(&who, grant) {
            Some((Finding::Untouched, _)) => return Ok(who),
            Some((Finding::SessionEnded, _)) => {
                return Err(AccountError::InvalidToken("session_ended"));
            }
            Some((Finding::InDoubt, version)) if !matches!(grant.basis, Basis::Unlogged) => {
                let standing = within(STORE_TIMEOUT, self.ruling(&who, grant)).await?;
                if standing.is_that_of(&who, grant) && self.is_upheld(&who) {
                    grant.memo.0.store(version, Relaxed);
                }
                standing
            }
            _ => {
                self.keep_polling();
                self.ask(&who, grant).await?.1?
            }
        };
        if standing.is_that_of(&who, grant) {
            return Ok(who);
        }
        let roles = standing.role.iter().map(|role| role.as_str().into()).collect();
        let who = Grant::set_rights(who, standing.rights).edit(|parts| parts.roles = roles);
        Ok(if standing.lacks_factor { Grant::without_factor(who) } else { who })
    }

    /// `None` if what is known is too old.
    fn judge(&self, who: &Identity, grant: &Grant) -> Option<(Finding, Version)> {
        let knowledge = self.knowledge();
        self.is_current().then(|| (knowledge.judge(who, grant), knowledge.version))
    }

    /// Parallel requests with one token share one question.
    async fn ruling(&self, who: &Identity, grant: &Grant) -> Result<Standing, AccountError> {
        let (key, cache) = (key_of(who), &self.rulings.by_token);
        loop {
            match cache.get_value_or_guard_async(&key).await {
                Ok(kept) => match self.upholds(&kept).then(|| self.rulings.read(&kept)).flatten() {
                    Some(standing) => return standing,
                    None => drop(cache.remove_if(&key, |other| Arc::ptr_eq(other, &kept))),
                },
                Err(place) => {
                    let (kept, standing) = self.ask(who, grant).await?;
                    if kept.depends_on.is_some() {
                        drop(place.insert(kept.into()));
                    }
                    return standing;
                }
            }
        }
    }

    async fn ask(
        &self,
        who: &Identity,
        grant: &Grant,
    ) -> Result<(Kept, Result<Standing, AccountError>), AccountError> {
        end_of_restartable_part().await;
        let asked = self.knowledge().version;
        Ok(self.rulings.take(self.authority.rule_on(&Question::about(who, grant)).await?, asked)?)
    }

    fn is_upheld(&self, who: &Identity) -> bool {
        self.rulings.by_token.peek(&key_of(who)).is_some_and(|kept| self.upholds(&kept))
    }

    fn upholds(&self, Kept { asked, depends_on, .. }: &Kept) -> bool {
        depends_on.as_ref().is_some_and(|depends_on| self.knowledge().upholds(*asked, depends_on))
    }

    #[inline]
    fn is_current(&self) -> bool {
        self.made.elapsed() < Duration::from_nanos(self.trusted_until.load(Acquire))
    }

    fn knowledge(&self) -> RwLockReadGuard<'_, Knowledge> {
        self.knowledge.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// The news is as old as the question, which was asked this long after `made`.
    fn learn(&self, news: News, asked: Duration) {
        let mut knowledge = self.knowledge.write().unwrap_or_else(PoisonError::into_inner);
        if news.starts_over && news.has_more {
            self.trusted_until.store(0, Release);
        }
        let (has_more, before) = (news.has_more, knowledge.version);
        knowledge.learn(news);
        self.version.store(knowledge.version, Relaxed);
        if !has_more {
            self.trusted_until.store((asked + TRUSTED_FOR).as_nanos() as u64, Release);
        }
        if knowledge.version != before {
            self.changes.send_replace(true);
        }
    }
}

fn key_of(who: &Identity) -> [u8; 32] {
    Rulings::key_of(who.parts().claims.as_deref().unwrap_or_default())
}

impl Standing {
    fn is_that_of(&self, who: &Identity, grant: &Grant) -> bool {
        grant.rights.as_ref() == Some(&self.rights)
            && who.roles().eq(self.role.as_deref())
            && !(grant.used_second_factor && self.lacks_factor)
    }
}

async fn poll(polling: Polling) {
    let (mut cursor, mut complete_since, mut is_failing) = (String::new(), 0, false);
    while let Some(watcher) = polling.0.upgrade() {
        let asked = watcher.made.elapsed();
        let pause = match watcher.authority.news(&cursor).await {
            // The log was put back from a dump, and has again what was forgotten here.
            Ok(news) if news.complete_since < complete_since && !news.starts_over => {
                cursor.clear();
                Duration::ZERO
            }
            Ok(news) => {
                if news.went_back_at.is_some() && watcher.authority.is_remote() {
                    warn_that_log_went_back();
                }
                complete_since = news.complete_since;
                if std::mem::take(&mut is_failing) {
                    tracing::info!(target: "gatelayer", reason = "revocations_read", "revocations can be read again");
                }
                let pause = if news.has_more { Duration::ZERO } else { POLL_EVERY };
                cursor.clone_from(&news.cursor);
                watcher.learn(news, asked);
                pause
            }
            Err(cause) => {
                if !std::mem::replace(&mut is_failing, true) {
                    tracing::warn!(
                        target: "gatelayer",
                        reason = "revocations_unread", %cause,
                        "revocations cannot be read; after {TRUSTED_FOR:?} of that, each request is checked live"
                    );
                }
                watcher.changes.send_if_modified(|has_tried| !std::mem::replace(has_tried, true));
                if watcher.is_current() { POLL_EVERY } else { POLL_IN_AN_OUTAGE }
            }
        };
        drop(watcher);
        tokio::time::sleep(pause).await;
    }
}
