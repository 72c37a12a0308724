//! What a process has read of the log.

use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashMap;
use gatelayer_core::Identity;

use super::{News, OVERLAP};
use crate::store::{Millis, Subject, standing};
use crate::tokens::{Basis, Grant};

/// About 40 MB. Past it the older half goes, and tokens of that age are asked about.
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
}

pub(super) struct Knowledge {
    /// By [`Subject`], the latest entry for each name.
    held: [HashMap<Box<str>, Held>; Subject::ALL.len()],
    complete_since: Millis,
    /// When it last lost entries, which an earlier ruling may have depended on.
    forgot: Version,
    pub(super) version: Version,
}

impl Knowledge {
    pub(super) fn new() -> Self {
        let version = next_version();
        Self { held: Default::default(), complete_since: 0, forgot: version, version }
    }

    pub(super) fn learn(&mut self, news: News) {
        if news.starts_over {
            *self = Self::new();
        }
        if news.complete_since > self.complete_since {
            self.forget_up_to(news.complete_since - OVERLAP);
        }
        if !news.revocations.is_empty() {
            self.version = next_version();
        }
        for entry in news.revocations {
            let held = Held { state: entry.state.into(), at: entry.at, learned: self.version };
            let name =
                if entry.subject == Subject::Everyone { "".into() } else { entry.name.into() };
            self.held[entry.subject as usize].insert(name, held);
        }
        if self.held.iter().map(HashMap::len).sum::<usize>() > MAX_HELD {
            let mut times: Vec<_> =
                self.held.iter().flat_map(HashMap::values).map(|held| held.at).collect();
            self.forget_up_to(*times.select_nth_unstable(MAX_HELD / 2).1);
        }
    }

    fn forget_up_to(&mut self, time: Millis) {
        for held in &mut self.held {
            held.retain(|_, held| held.at > time);
            held.shrink_to_fit();
        }
        self.complete_since = self.complete_since.max(time.saturating_add(OVERLAP));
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
        let is_covered =
            grant.issued_at > self.complete_since && self.find(Subject::Everyone, "").is_none();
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
    use crate::store::Revocation;

    #[test]
    fn past_its_bound_it_forgets_the_oldest_and_vouches_for_no_token_of_their_age() {
        let mut knowledge = Knowledge::new();
        let asked = knowledge.version;
        let ended = |n: i64| Revocation::end_of(Subject::Session, &n.to_string(), n * 1_000);
        let revocations = (0..=MAX_HELD as i64).map(ended).collect();
        knowledge.learn(News {
            cursor: String::new(),
            starts_over: false,
            has_more: false,
            complete_since: 0,
            revocations,
        });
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
