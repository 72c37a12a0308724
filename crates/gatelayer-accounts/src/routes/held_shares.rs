//! The shares that a browser holds in its cookie.

use std::time::Duration;

use gatelayer_core::StoreError;

use super::cookies::{Jar, SHARES_COOKIE};
use crate::shares::{ActiveShare, MAX_ACTIVE_SHARES, ShareState, distinct_share_tokens};
use crate::time::{millis, seconds};
use crate::{AccountError, Accounts};

/// Oldest first.
pub(super) struct HeldShares<'a> {
    /// Also of those that could not be evaluated, which may work again.
    tokens: Vec<&'a str>,
    are_changed: bool,
    pub(super) shares: Vec<ActiveShare>,
    pub(super) failure: Option<StoreError>,
}

/// Each share proves itself, so a cookie that comes twice holds those of both.
fn in_cookie<'a>(values: &[&'a str]) -> Vec<&'a str> {
    // Browsers send the cookie of the longest path first, and that is the one which we keep up.
    let newest_first = values.iter().flat_map(|value| value.rsplit_terminator(','));
    let mut tokens = Vec::new();
    for token in newest_first {
        if tokens.len() < MAX_ACTIVE_SHARES && !tokens.contains(&token) {
            tokens.insert(0, token);
        }
    }
    tokens
}

impl Accounts {
    /// The `posted` shares, which must be alive, and as many of the cookie's newest as there is
    /// room for. Dead ones in the cookie are dropped.
    pub(super) async fn held_shares<'a>(
        &self,
        cookie_values: &[&'a str],
        posted: &[&'a str],
    ) -> Result<HeldShares<'a>, AccountError> {
        let posted = distinct_share_tokens(posted)?;
        let sent = in_cookie(cookie_values);
        let mut tokens = sent.clone();
        tokens.retain(|token| !posted.contains(token));
        tokens.extend(&posted);

        let mut held = Vec::new();
        for (&token, state) in tokens.iter().zip(self.states_of_tokens(&tokens).await) {
            match state {
                state if posted.contains(&token) => {
                    held.push((token, ShareState::Active(state.require()?.into())))
                }
                ShareState::Dead => {}
                state => held.push((token, state)),
            }
        }
        let surplus = held.len().saturating_sub(MAX_ACTIVE_SHARES);
        let (tokens, states): (Vec<_>, Vec<_>) = held.into_iter().skip(surplus).unzip();
        let (shares, failure) = ShareState::keep_active(states);
        Ok(HeldShares { are_changed: tokens != sent, tokens, shares, failure })
    }
}

impl HeldShares<'_> {
    /// Only if they changed, or this reply could undo what another tab has just added.
    pub(super) fn record_in<'j>(&self, jar: Jar<'j>) -> Jar<'j> {
        if !self.are_changed {
            return jar;
        }
        let (now, settings) = (jar.accounts.now(), &jar.accounts.0.settings);
        let last_end = match self.failure {
            Some(_) => now + millis(settings.max_share_lifetime),
            None => self.shares.iter().map(|share| share.expires_at).max().unwrap_or(0),
        };
        let lifetime = Duration::from_secs(seconds(last_end - now + 999));
        jar.set(SHARES_COOKIE, &self.tokens.join(","), lifetime)
    }
}
