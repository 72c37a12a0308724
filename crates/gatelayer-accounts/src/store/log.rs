//! The log of changes that can take something from a token. A change and its entry are one step.

use std::ops::Range;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use super::{Millis, Stored};

/// A page that has fewer entries is the last.
pub const LOG_PAGE: usize = 5_000;
/// How far the clocks of two processes may differ.
pub const CLOCK_SKEW: Millis = 2_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Subject {
    Session,
    Share,
    Account,
    Role,
    /// Each token of the account that it names, and each that has one of the account's shares.
    Tokens,
    /// Also what a later version may log: it puts every token in doubt.
    #[serde(other)]
    Everyone,
}

impl Subject {
    pub const ALL: [Self; 6] =
        [Self::Session, Self::Share, Self::Account, Self::Role, Self::Tokens, Self::Everyone];

    /// These names are stored, so they never change.
    pub fn name(self) -> &'static str {
        match self {
            Self::Session => "session",
            Self::Share => "share",
            Self::Account => "account",
            Self::Role => "role",
            Self::Tokens => "tokens",
            Self::Everyone => "everyone",
        }
    }

    pub fn named(name: &str) -> Self {
        Self::ALL.into_iter().find(|subject| subject.name() == name).unwrap_or(Self::Everyone)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Revocation {
    pub subject: Subject,
    pub name: String,
    /// What it is now: an account's [`standing`], or a digest of a role's rights. Else empty.
    pub state: String,
    pub at: Millis,
}

impl Revocation {
    pub fn end_of(subject: Subject, name: &str, at: Millis) -> Self {
        Self { subject, name: name.into(), state: String::new(), at }
    }
}

/// What of an account decides its rights. SQL spells the same.
pub fn standing(disabled: bool, admin: bool, role: &str) -> String {
    format!("{}{}{role}", u8::from(disabled), u8::from(admin))
}

#[derive(Debug, Default)]
pub struct LogPage {
    /// The log has every entry that matters to a token which was made after this.
    pub complete_since: Millis,
    /// The last position that was given out.
    pub head: i64,
    /// The time of the entry at the position that was asked for, if that is still there.
    pub previous_at: Option<Millis>,
    /// By their positions, which rise in the order of commits. No position is split over two pages.
    pub entries: Vec<(i64, Revocation)>,
}

/// Which entries to remove.
#[derive(Clone, Debug)]
pub struct LogCut {
    /// None after this position.
    pub position: i64,
    /// None whose time is in this range.
    pub spared: Range<Millis>,
    /// If there are any, the log's `complete_since` is first raised to this.
    pub complete_since: Millis,
}

#[async_trait]
pub trait RevocationLog: Send + Sync + 'static {
    /// Positions start at 1. A log that finds that it was lost is complete from `now`.
    async fn read_log(&self, after: i64, now: Millis) -> Stored<LogPage>;
    /// For an entry that goes with no change, since the store has lost what was to be ended.
    async fn append(&self, entry: &Revocation) -> Stored<()>;
    /// It may stop at the first entry that is spared.
    async fn trim_log(&self, cut: &LogCut) -> Stored<()>;
    /// The time by the store's own clock, if it has one.
    async fn time(&self) -> Stored<Option<Millis>> {
        Ok(None)
    }
}
