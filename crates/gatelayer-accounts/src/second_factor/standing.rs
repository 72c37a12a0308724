//! Whether the second factor that a session used still counts.

use futures_util::future::try_join;

use crate::Accounts;
use crate::sessions::Factor;
use crate::store::{FactorRecord, Millis, PasskeyRecord, SessionRecord, SignInRecord, Stored};

/// How long before a session's start its passkey may have been checked.
const SIGN_IN_TAKES: Millis = 60_000;

/// What an account has now.
#[derive(Default)]
pub(crate) struct Factors {
    totp: Option<FactorRecord>,
    passkeys: Vec<PasskeyRecord>,
}

impl Factors {
    /// The name of the factor that the session used, while that very factor exists.
    pub(crate) fn used_by<'a>(&self, sign_in: &'a SignInRecord) -> Option<&'a str> {
        let (used, passkey) = (sign_in.second_factor.as_deref()?, Factor::Passkey.name());
        if used != passkey && self.is_totp_known_to(sign_in) {
            return Some(used);
        }
        let is_the_one =
            |record: &PasskeyRecord| match (&sign_in.passkey_id, sign_in.second_factor_at) {
                (Some(mark), _) => record.mark() == *mark,
                // The session does not say which it was, so it is any that could have been.
                (None, Some(at)) if used == passkey => {
                    record.created_at <= at && record.last_used_at >= Some(at - SIGN_IN_TAKES)
                }
                (None, _) => false,
            };
        self.passkeys.iter().any(is_the_one).then_some(passkey)
    }

    /// Whether the TOTP was already on when the session last answered for a second factor.
    fn is_totp_known_to(&self, sign_in: &SignInRecord) -> bool {
        self.totp.as_ref().is_some_and(|totp| match &sign_in.totp_id {
            Some(mark) => totp.mark() == *mark,
            None => {
                let vouched_at = sign_in.at.filter(|_| sign_in.is_vouched_for);
                sign_in.second_factor_at.max(vouched_at) >= totp.confirmed_at
            }
        })
    }
}

impl Accounts {
    /// As much of the account's factors as is needed to judge these sessions of it.
    pub(crate) async fn factors_for(&self, sessions: &[SessionRecord]) -> Stored<Factors> {
        let Some(with_factor) = sessions.iter().find(|it| it.sign_in.second_factor.is_some())
        else {
            return Ok(Factors::default());
        };
        let id = &with_factor.account_id;
        let (totp, passkeys) =
            try_join(self.confirmed_factor(id), self.0.directory.passkeys_of(id)).await?;
        Ok(Factors { totp, passkeys })
    }

    pub(crate) async fn has_used_factor(&self, session: &SessionRecord) -> Stored<bool> {
        let factors = self.factors_for(std::slice::from_ref(session)).await?;
        Ok(factors.used_by(&session.sign_in).is_some())
    }

    /// Whether the session is from before the present TOTP was turned on, or has lost what stood in for
    /// it. It may be the reason for that, so it must not turn it off again, nor add a way round it.
    pub(crate) async fn owes_a_factor(&self, session: &SessionRecord) -> Stored<bool> {
        let (id, sign_in) = (&session.account_id, &session.sign_in);
        let mut factors = Factors { totp: self.confirmed_factor(id).await?, passkeys: Vec::new() };
        if !factors.is_totp_known_to(sign_in) {
            return Ok(factors.totp.is_some());
        }
        if sign_in.is_vouched_for || factors.used_by(sign_in).is_some() {
            return Ok(false);
        }
        factors.passkeys = self.0.directory.passkeys_of(id).await?;
        Ok(factors.used_by(sign_in).is_none())
    }
}
