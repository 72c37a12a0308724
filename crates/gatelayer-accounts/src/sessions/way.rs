use crate::store::Millis;

/// How a user proved who they are.
#[derive(Clone, Copy)]
pub(crate) enum Way<'a> {
    /// The application's back end vouches for them, for their second factor too.
    Service,
    /// The application's own login page.
    Application,
    /// With a stamp, it is the account's own password, and else a password user's.
    Password {
        stamp: Option<&'a str>,
    },
    Email {
        stamp: &'a str,
    },
    /// With the time of the user's last sign-in there, which is zero if it should have been told.
    Provider {
        id: &'a str,
        proved_at: Option<Millis>,
    },
    Own {
        id: &'a str,
    },
    /// With its mark, if it verified its user but is not trusted to yet.
    Passkey {
        to_trust: Option<&'a str>,
    },
    PasskeyThatVerifiedItsUser {
        mark: &'a str,
    },
    /// One of the others, which was held until now.
    WithSecondFactor {
        method: &'a str,
        factor: Factor,
        /// That of the TOTP whose code was given.
        mark: &'a str,
        stamp: &'a str,
        proved_at: Option<Millis>,
    },
}

#[derive(Clone, Copy)]
pub(crate) enum Factor {
    Totp,
    RecoveryCode,
    Passkey,
}

impl Factor {
    /// These names are stored, so they never change.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Totp => "totp",
            Self::RecoveryCode => "recovery_code",
            Self::Passkey => "passkey",
        }
    }
}

impl<'a> Way<'a> {
    /// These names are stored, so they never change.
    pub(crate) fn name(self) -> String {
        match self {
            Self::Service | Self::Application => "application".into(),
            Self::Password { .. } => "password".into(),
            Self::Email { .. } => "email".into(),
            Self::Provider { id, .. } => format!("provider:{id}"),
            Self::Own { id } => format!("own:{id}"),
            Self::Passkey { .. } | Self::PasskeyThatVerifiedItsUser { .. } => "passkey".into(),
            Self::WithSecondFactor { method, .. } => method.into(),
        }
    }

    pub(super) fn factor(self) -> Option<Factor> {
        match self {
            Self::PasskeyThatVerifiedItsUser { .. } => Some(Factor::Passkey),
            Self::WithSecondFactor { factor, .. } => Some(factor),
            _ => None,
        }
    }

    /// True of any way that is added, unless it is named here.
    pub(super) fn needs_second_factor(self) -> bool {
        self.factor().is_none() && !matches!(self, Self::Service)
    }

    /// When the proof was given, if that was not just now.
    pub(super) fn proved_at(self) -> Option<Millis> {
        match self {
            Self::Provider { proved_at, .. } | Self::WithSecondFactor { proved_at, .. } => {
                proved_at
            }
            _ => None,
        }
    }

    /// The password that the account had when the proof was given, if a change voids the proof.
    pub(super) fn password_stamp(self) -> Option<&'a str> {
        match self {
            Self::Password { stamp } => stamp,
            Self::Email { stamp } | Self::WithSecondFactor { stamp, .. } => Some(stamp),
            _ => None,
        }
    }
}
