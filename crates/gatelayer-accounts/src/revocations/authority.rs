//! What a watcher is told, by the stores themselves or by an auth server.

use async_trait::async_trait;
use futures_util::future::try_join_all;
use gatelayer_support::tasks::{STORE_TIMEOUT, within};
use serde::{Deserialize, Serialize};

use super::warn_that_log_went_back;
use crate::ids::could_exist;
use crate::shares::{MAX_ACTIVE_SHARES, SHORT_ID_LENGTH};
use crate::store::{LOG_PAGE, LogPage, Millis, Revocation, ShareRecord, Stored, Subject};
use crate::time::millis;
use crate::users::UnseenUsers;
use crate::{AccountError, Accounts, Caller};

#[async_trait]
pub(crate) trait Authority: Send + Sync + 'static {
    async fn news(&self, cursor: &str) -> Result<News, AccountError>;
    async fn rule_on(&self, question: &Question) -> Result<Ruling, AccountError>;

    /// Whether its warnings are logged by another process.
    fn is_remote(&self) -> bool {
        true
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct News {
    /// What to ask with next.
    pub(crate) cursor: String,
    /// The cursor was empty or no longer fits, as after a fail-over. What is known must be dropped.
    pub(crate) starts_over: bool,
    pub(crate) has_more: bool,
    pub(crate) complete_since: Millis,
    /// Set if the log has lost what the cursor had read. Sessions of before then may be lost too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) went_back_at: Option<Millis>,
    /// How long an entry matters after it was made.
    #[serde(default)]
    pub(crate) kept_for: Millis,
    pub(crate) revocations: Vec<Revocation>,
}

/// What a verified token names.
#[derive(Serialize, Deserialize)]
pub(crate) struct Question {
    pub(crate) account: String,
    pub(crate) session: Option<String>,
    pub(crate) shares: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Ruling {
    /// `None` if the token is dead.
    pub(crate) caller: Option<Caller>,
    /// Why it is.
    pub(crate) reason: String,
    /// `None` if the ruling holds only for now.
    pub(crate) depends_on: Option<Vec<(Subject, String)>>,
    /// The store does not have one of the token's shares.
    #[serde(default)]
    pub(crate) lacks_share: bool,
    /// The session has used no second factor that still exists.
    #[serde(default)]
    pub(crate) lacks_factor: bool,
}

/// The last entry that was read of one log. Its time shows that the position was not used again.
#[derive(Clone, Copy, Default)]
struct Mark {
    position: i64,
    at: Option<Millis>,
}

impl Mark {
    fn fits(&self, page: &LogPage) -> bool {
        self.at == page.previous_at && self.at.is_some() == (self.position > 0)
    }

    /// Whether its entry is gone, and was not just trimmed.
    fn was_lost(&self, page: &LogPage) -> bool {
        let is_untrimmed = |at| page.previous_at.is_some() || at > page.complete_since;
        self.at
            .is_some_and(|at| !self.fits(page) && (self.position > page.head || is_untrimmed(at)))
    }
}

fn marks_in(cursor: &str) -> Option<Vec<Mark>> {
    let mark = |text: &str| {
        let (position, at) = text.split_once('.')?;
        Some(Mark { position: position.parse().ok().filter(|&n| n >= 0)?, at: at.parse().ok() })
    };
    cursor.split('_').map(mark).collect()
}

fn cursor_after(marks: &[Mark], pages: &[LogPage]) -> String {
    let text = |(mark, page): (&Mark, &LogPage)| match (page.entries.last(), mark.at) {
        (Some((position, entry)), _) => format!("{position}.{}", entry.at),
        (None, Some(at)) => format!("{}.{at}", mark.position),
        (None, None) => "0.".into(),
    };
    marks.iter().zip(pages).map(text).collect::<Vec<_>>().join("_")
}

impl Accounts {
    async fn read_logs(&self, marks: &[Mark]) -> Stored<Vec<LogPage>> {
        let logs = self.0.logs.iter().zip(marks);
        try_join_all(logs.map(|(log, mark)| log.read_log(mark.position, self.now()))).await
    }

    /// Also what is dead for now, as a share of a disabled account is.
    async fn dependencies(
        &self,
        question: &Question,
        shares: &[ShareRecord],
    ) -> Stored<Vec<(Subject, String)>> {
        let mut accounts: Vec<_> = shares.iter().map(|share| &*share.creator_id).collect();
        accounts.extend(question.session.as_ref().map(|_| &*question.account));
        accounts.sort_unstable();
        accounts.dedup();
        let found = try_join_all(accounts.iter().map(|id| self.record(id))).await?;
        let roles = found.into_iter().flatten().map(|account| (Subject::Role, account.role));
        let accounts = accounts.iter().flat_map(|&id| {
            [Subject::Account, Subject::Tokens].map(|subject| (subject, id.into()))
        });
        let sessions = question.session.iter().map(|id| (Subject::Session, id.clone()));
        let shares = shares.iter().map(|share| (Subject::Share, share.id.clone()));
        Ok(roles.chain(accounts).chain(sessions).chain(shares).collect())
    }
}

impl Question {
    fn check(&self) -> Result<(), AccountError> {
        let mut ids = self.shares.iter().chain(&self.session).chain([&self.account]);
        if self.shares.len() <= MAX_ACTIVE_SHARES
            && self.shares.iter().all(|id| id.len() >= SHORT_ID_LENGTH)
            && ids.all(|id| could_exist(id))
        {
            return Ok(());
        }
        Err(AccountError::Malformed("these are not the ids of an access token".into()))
    }
}

#[async_trait]
impl Authority for Accounts {
    async fn news(&self, cursor: &str) -> Result<News, AccountError> {
        let (mut read, mut went_back_at) = (None, None);
        if let Some(marks) = marks_in(cursor).filter(|marks| marks.len() == self.0.logs.len()) {
            let pages = self.read_logs(&marks).await?;
            if marks.iter().zip(&pages).any(|(mark, page)| mark.was_lost(page)) {
                warn_that_log_went_back();
                went_back_at = Some(self.now());
            }
            let fits = marks.iter().zip(&pages).all(|(mark, page)| mark.fits(page));
            read = fits.then_some((marks, pages));
        }
        let starts_over = read.is_none();
        let (marks, pages) = match read {
            Some(read) => read,
            None => {
                let marks = vec![Mark::default(); self.0.logs.len()];
                let pages = self.read_logs(&marks).await?;
                (marks, pages)
            }
        };
        Ok(News {
            cursor: cursor_after(&marks, &pages),
            starts_over,
            went_back_at,
            kept_for: millis(self.entries_are_kept_for()),
            has_more: pages.iter().any(|page| page.entries.len() >= LOG_PAGE),
            complete_since: pages
                .iter()
                .map(|page| page.complete_since)
                .max()
                .unwrap_or(Millis::MAX)
                .max(self.0.sessions_since)
                .max(self.0.store_since),
            revocations: pages
                .into_iter()
                .flat_map(|page| page.entries)
                .map(|(_, entry)| entry)
                .collect(),
        })
    }

    async fn rule_on(&self, question: &Question) -> Result<Ruling, AccountError> {
        question.check()?;
        within(STORE_TIMEOUT, async {
            // First: a share that is revoked between the two would else be live, and not depended on.
            let shares = self.share_records(&question.shares).await?;
            let depends_on = self.dependencies(question, &shares).await?;
            let (live, reason) = match self.look_up(question, UnseenUsers::Fail).await {
                Ok(live) => (Some(live), ""),
                Err(AccountError::InvalidToken(reason)) => (None, reason),
                Err(failure) => return Err(failure),
            };
            Ok(Ruling {
                reason: reason.into(),
                depends_on: live.as_ref().is_none_or(|live| live.is_complete).then_some(depends_on),
                lacks_share: shares.len() < question.shares.len(),
                lacks_factor: live.as_ref().is_none_or(|live| live.lacks_factor),
                caller: live.map(|live| live.caller),
            })
        })
        .await
    }

    fn is_remote(&self) -> bool {
        false
    }
}
