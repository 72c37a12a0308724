//! What a process has read of the log.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use foldhash::HashMap;
use gatelayer_core::Identity;

use super::{News, OVERLAP};
use crate::store::{CLOCK_SKEW, Millis, Revocation, Subject, standing};
use crate::time::millis;
use crate::tokens::{Basis, Grant};

/// About 50 MB. Past it the older half goes, and tokens of that age are asked about.
const MAX_HELD: usize = 250_000;

/// A moment in the life of one [`Knowledge`]. No two in a process have one in common.
pub(super) type Version = u64;

fn next_version() -> Version {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, Ordering::Relaxed) + 1
}

/// The version at which a token was last found to be untouched. It lives in the token cache.
#[derive(Default)]
pub(crate) struct Memo(pub(super) AtomicU64);

/// A copy is made to be changed, so it starts unchecked.
impl Clone for Memo {
    fn clone(&self) -> Self {
        Self::default()
    }
}

pub(super) enum Finding {
    Untouched,
    SessionEnded,
    InDoubt,
}

struct Held {
    state: Box<str>,
    at: Millis,
    learned: Version,
    /// The count of the entries before it, and when it came. Unlike `at`, these need no clock to be right.
    order: u64,
    came: Instant,
}

pub(super) struct Knowledge {
    /// By [`Subject`], the latest entry for each name.
    held: [HashMap<Box<str>, Held>; Subject::ALL.len()],
    count: u64,
    complete_since: Millis,
    /// The sessions of tokens that were made before this may have been lost.
    went_back_at: Millis,
    /// When it last lost entries, which an earlier ruling may have depended on.
    forgot: Version,
    pub(super) version: Version,
}

impl Knowledge {
    pub(super) fn new() -> Self {
        let version = next_version();
        Self {
            held: Default::default(),
            count: 0,
            complete_since: 0,
            went_back_at: 0,
            forgot: version,
            version,
        }
    }

    pub(super) fn learn(&mut self, news: News) {
        let came = Instant::now();
        if news.starts_over {
            let went_back_at = news.went_back_at.map_or(self.went_back_at, |at| at + CLOCK_SKEW);
            *self = Self { went_back_at, ..Self::new() };
        }
        if news.complete_since > self.complete_since {
            let up_to = news.complete_since - OVERLAP;
            self.forget(up_to, |held| {
                held.at <= up_to && millis(came - held.came) >= news.kept_for
            });
        }
        if !news.revocations.is_empty() {
            self.version = next_version();
        }
        for Revocation { subject, name, state, at } in news.revocations {
            let name = if subject == Subject::Everyone { "".into() } else { name.into() };
            let of_subject = &mut self.held[subject as usize];
            // One from a clock that was ahead has to last as long as the tokens of that clock.
            let at = of_subject.get(&name).map_or(at, |earlier| earlier.at.max(at));
            let (learned, order) = (self.version, self.count);
            of_subject.insert(name, Held { state: state.into(), at, learned, order, came });
            self.count += 1;
        }
        if self.held.iter().map(HashMap::len).sum::<usize>() > MAX_HELD {
            let all = self.held.iter().flat_map(HashMap::values);
            let mut all: Vec<_> = all.map(|held| (held.order, held.at)).collect();
            let (older, &mut (middle, at), _) = all.select_nth_unstable(MAX_HELD / 2);
            let latest = older.iter().fold(at, |latest, &(_, at)| latest.max(at));
            self.forget(latest, |held| held.order <= middle);
        }
    }

    /// Drops entries, which are about tokens that were made up to that time.
    fn forget(&mut self, up_to: Millis, is_old: impl Fn(&Held) -> bool) {
        for held in &mut self.held {
            held.retain(|_, held| !is_old(held));
            held.shrink_to_fit();
        }
        self.complete_since = self.complete_since.max(up_to.saturating_add(OVERLAP));
        self.version = next_version();
        self.forgot = self.version;
    }

    /// An entry says what its subject has become, so it puts only tokens that differ from that in doubt.
    pub(super) fn judge(&self, who: &Identity, grant: &Grant) -> Finding {
        if grant.session_id.as_ref().is_some_and(|id| self.find(Subject::Session, id).is_some()) {
            return Finding::SessionEnded;
        }
        let Basis::Minted(basis) = &grant.basis else { return Finding::InDoubt };
        let (Some(role), Some((admin, role_state))) = (who.roles().next(), Basis::parts(basis))
        else {
            return Finding::InDoubt;
        };
        let account = self.find(Subject::Account, who.subject());
        let is_untouched = account.is_none_or(|held| *held.state == standing(false, admin, role))
            && self.find(Subject::Role, role).is_none_or(|held| *held.state == *role_state);
        // What a share depends on is not in the token.
        let tells_all = grant.share_ids.is_empty() && grant.rights.is_some();
        let is_covered = grant.issued_at > self.complete_since.max(self.went_back_at)
            && self.find(Subject::Tokens, who.subject()).is_none()
            && self.find(Subject::Everyone, "").is_none();
        if is_untouched && tells_all && is_covered { Finding::Untouched } else { Finding::InDoubt }
    }

    /// Whether a ruling that was asked for at this version still stands.
    pub(super) fn upholds(&self, asked: Version, depends_on: &[(Subject, String)]) -> bool {
        let is_quiet =
            |subject, name: &str| self.find(subject, name).is_none_or(|held| held.learned <= asked);
        asked >= self.forgot
            && is_quiet(Subject::Everyone, "")
            && depends_on.iter().all(|(subject, name)| is_quiet(*subject, name))
    }

    fn find(&self, subject: Subject, name: &str) -> Option<&Held> {
        self.held[subject as usize].get(name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_its_bound_it_forgets_the_oldest_and_vouches_for_no_token_of_their_age() {
        let mut knowledge = Knowledge::new();
        let asked = knowledge.version;
        let ended = |n: i64| Revocation::end_of(Subject::Session, &n.to_string(), n * 1_000);
        let revocations = (0..=MAX_HELD as i64).map(ended).collect();
        knowledge.learn(News { revocations, ..News::default() });
        assert_eq!(knowledge.held[Subject::Session as usize].len(), MAX_HELD / 2);
        assert!(!knowledge.upholds(asked, &[]));

        let judge = |session: &str, second: i64| {
            let grant = Grant {
                rights: Some(Default::default()),
                session_id: Some(session.into()),
                basis: Basis::Minted("0".into()),
                issued_at: second * 1_000,
                ..Grant::default()
            };
            knowledge.judge(&Identity::new("ann").with_roles(["default"]), &grant)
        };
        assert!(matches!(judge("125000", 125_060), Finding::InDoubt));
        assert!(matches!(judge("125001", 125_000), Finding::SessionEnded));
        assert!(matches!(judge("live", 125_061), Finding::Untouched));
    }
}
