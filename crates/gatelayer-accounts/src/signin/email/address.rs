//! One mailbox, however its domain is spelled.

use lettre::Address;

use crate::AccountError;
use crate::store::LoginKey;
use crate::users::LoginKind;

pub(super) const NO_ADDRESS: &str = "that is not an e-mail address";

pub(in crate::signin) struct Recipient {
    /// Trimmed and in lower case.
    pub(in crate::signin) typed: String,
    /// With its domain in Punycode. The mail goes here.
    pub(in crate::signin) address: Address,
}

impl Recipient {
    pub(in crate::signin) fn parse(email: &str) -> Option<Self> {
        let typed = email.trim().to_lowercase();
        let ascii = match typed.rsplit_once('@')? {
            (_, domain) if domain.is_ascii() => typed.clone(),
            (name, domain) => format!("{name}@{}", idna::domain_to_ascii(domain).ok()?),
        };
        // Quoted names and literal domains would give one mailbox endless spellings.
        let is_odd = |c: char| c.is_control() || c.is_whitespace() || "\"<>()[],;:\\".contains(c);
        let is_plain = |text: &str| text.len() <= 254 && !text.contains(is_odd);
        let address = ascii.parse().ok().filter(|_| is_plain(&typed) && is_plain(&ascii))?;
        Some(Self { typed, address })
    }

    pub(in crate::signin) fn of(email: &str) -> Result<Self, AccountError> {
        Self::parse(email).ok_or_else(|| AccountError::Malformed(NO_ADDRESS.into()))
    }

    /// What a new login of this mailbox is stored under.
    pub(in crate::signin) fn login(&self) -> Result<LoginKey, AccountError> {
        LoginKind::Email.login(self.address.as_ref())
    }

    /// What an account of this mailbox may be stored under, in the order to look. A store may
    /// have one for each spelling.
    pub(in crate::signin) fn spellings(&self) -> Vec<String> {
        let (unicode, validity) = idna::domain_to_unicode(self.address.domain());
        let unicode = validity.ok().map(|()| format!("{}@{unicode}", self.address.user()));
        // Whoever gets the mail must own the account's address.
        let is_same =
            |other: &String| Self::parse(other).is_some_and(|it| it.address == self.address);
        let mut spellings = vec![self.typed.clone(), self.address.to_string()];
        spellings.extend(unicode.filter(|unicode| *unicode != self.typed).filter(is_same));
        spellings.dedup();
        spellings
    }
}
