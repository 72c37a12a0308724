//! What an access token says.

use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::internal::IdentityParts;
use gatelayer_core::{Identity, Refusal};
use gatelayer_guards::jwt::JwtToken;
use serde::{Deserialize, Serialize};

use crate::revocations::Memo;
use crate::roles::role_state;
use crate::shares::SHORT_ID_LENGTH;
use crate::store::{Millis, Stored};
use crate::time::millis;
use crate::{Account, Rights};

pub(crate) const ACCESS_TYPE: &str = "at+jwt";
/// In `amr`, as RFC 8176 has it.
pub(super) const SEVERAL_FACTORS: &str = "mfa";

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct AccessClaims {
    pub(crate) iss: String,
    #[serde(skip_deserializing)]
    pub(crate) aud: String,
    /// This and `jti` are for other verifiers, as RFC 9068 requires.
    #[serde(skip_deserializing)]
    pub(crate) client_id: String,
    #[serde(skip_deserializing)]
    pub(crate) jti: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sub: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sid: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) auth_time: Option<u64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) amr: Vec<String>,
    pub(crate) iat: u64,
    pub(crate) exp: u64,
    pub(crate) roles: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) shares: Vec<String>,
    /// In place of `shares` where those do not fit: the starts of the ids, with nothing between.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) short_shares: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) rights: Option<Rights>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) rights_ref: Option<String>,
    /// See [`Basis::Minted`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) basis: Option<String>,
}

/// What a token's rights were made from, to compare with the log of revocations.
#[derive(Clone, Default)]
pub(crate) enum Basis {
    /// The log may not show its end: it is of format 1, or can outlive its session.
    #[default]
    Unlogged,
    /// `1` for an admin or else `0`, and then the state of the role.
    Minted(String),
    /// The identity no longer has the token's rights.
    Replaced,
}

impl Basis {
    pub(super) fn claim(account: Option<&Account>, role: &Rights) -> Stored<String> {
        account.map_or(Ok(String::new()), |account| {
            Ok(format!("{}{}", u8::from(account.admin), role_state(role)?))
        })
    }

    /// Whether the account was an admin, and the state of its role.
    pub(crate) fn parts(claim: &str) -> Option<(bool, &str)> {
        claim.split_at_checked(1).map(|(admin, role_state)| (admin == "1", role_state))
    }
}

/// What an identity from an access token carries besides the usual.
#[derive(Clone, Default)]
pub(crate) struct Grant {
    /// `None` until `rights_ref` is resolved.
    pub(crate) rights: Option<Arc<Rights>>,
    pub(crate) rights_ref: Option<String>,
    pub(crate) session_id: Option<String>,
    pub(crate) signed_in_at: Option<Millis>,
    pub(crate) used_second_factor: bool,
    /// It has the key's rights alone, and none of its owner's groups or assets.
    pub(crate) is_api_key: bool,
    pub(crate) share_ids: Vec<String>,
    pub(crate) basis: Basis,
    pub(crate) issued_at: Millis,
    pub(crate) expires_at: Millis,
    pub(crate) memo: Memo,
}

impl Grant {
    pub(crate) fn of(identity: &Identity) -> Option<&Self> {
        identity.attached()
    }

    fn attach(self, parts: &mut IdentityParts) {
        parts.permissions =
            self.rights.iter().flat_map(|rights| rights.flags()).map(Into::into).collect();
        parts.unknown_permissions = self.rights.is_none().then(Arc::default);
        parts.attachments.insert(self);
    }

    pub(crate) fn for_api_key(owner_id: &str, rights: Rights) -> Identity {
        let grant = Self { rights: Some(rights.into()), is_api_key: true, ..Self::default() };
        Identity::new(owner_id).edit(|parts| grant.attach(parts))
    }

    pub(crate) fn set_rights(identity: Identity, rights: Arc<Rights>) -> Identity {
        let mut grant =
            Self { rights: Some(rights), ..Self::of(&identity).cloned().unwrap_or_default() };
        if let Basis::Minted(_) = grant.basis {
            grant.basis = Basis::Replaced;
        }
        identity.edit(|parts| grant.attach(parts))
    }

    /// Also takes `amr` out of the claims, which a handler may read.
    pub(crate) fn without_factor(identity: Identity) -> Identity {
        let Some(grant) = Self::of(&identity).filter(|grant| grant.used_second_factor) else {
            return identity;
        };
        let grant = Self { used_second_factor: false, ..grant.clone() };
        let claims = identity.claims::<serde_json::Map<_, _>>().ok().map(|mut claims| {
            claims.remove("amr");
            serde_json::Value::Object(claims).to_string()
        });
        identity.edit(|parts| {
            parts.claims = claims;
            grant.attach(parts);
        })
    }
}

/// Has `token` accept access tokens alone, and read their rights.
pub(crate) fn with_access_rules(token: JwtToken) -> JwtToken {
    token.token_type(ACCESS_TYPE).finish_identities_with(|parts| {
        let malformed = || Refusal::invalid("token_malformed");
        let mut claims: AccessClaims = parts
            .claims
            .as_deref()
            .and_then(|c| serde_json::from_str(c).ok())
            .ok_or_else(malformed)?;
        let short_ids = claims.short_shares.as_bytes().chunks_exact(SHORT_ID_LENGTH);
        claims.shares.extend(short_ids.map(|id| String::from_utf8_lossy(id).into_owned()));
        match (&claims.sub, &claims.sid) {
            _ if claims.rights.is_some() == claims.rights_ref.is_some() => return Err(malformed()),
            // A guard that qualifies subjects has put the issuer there already.
            (Some(subject), Some(_)) if !subject.is_empty() => parts.subject.push_str(subject),
            (None, None) if !claims.shares.is_empty() => parts.nameless = true,
            _ => return Err(malformed()),
        }
        let [issued_at, expires_at] =
            [claims.iat, claims.exp].map(|time| millis(Duration::from_secs(time)));
        let grant = Grant {
            rights: claims.rights.map(Arc::new),
            rights_ref: claims.rights_ref,
            session_id: claims.sid,
            signed_in_at: claims.auth_time.map(|time| millis(Duration::from_secs(time))),
            used_second_factor: claims.amr.iter().any(|method| method == SEVERAL_FACTORS),
            is_api_key: false,
            share_ids: claims.shares,
            basis: claims.basis.map_or(Basis::Unlogged, Basis::Minted),
            issued_at,
            expires_at,
            memo: Memo::default(),
        };
        grant.attach(parts);
        Ok(())
    })
}
