//! Access tokens: making them, reading them, and checking them against the store.

use std::sync::Arc;
use std::time::Duration;

use gatelayer_core::adapter::IdentityParts;
use gatelayer_core::{Identity, Refusal, StoreError};
use gatelayer_guards::jwt::JwtToken;
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use serde::{Deserialize, Serialize};

use super::documents::{from_json, to_json};
use super::{Accounts, ActiveShare, digest, invalid_token, seconds};
use crate::store::{DocumentKey, Millis};
use crate::{Account, AccountError, Caller, Refreshed, Rights};
use gatelayer_guards::internal::{STORE_TIMEOUT, within};

const ACCESS_TYPE: &str = "at+jwt";
/// With its name and attributes, the cookie stays under the 4,096 bytes that browsers keep.
const MAX_TOKEN_BYTES: usize = 3_900;
const LARGE_RIGHTS: &str = "rights";
/// Large rights outlive their token by this, for clocks that differ.
const CLOCK_SLACK: Millis = 5 * 60 * 1000;
const RIGHTS_CACHE_BYTES: u64 = 64 * 1024 * 1024;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct AccessClaims {
    iss: String,
    #[serde(skip_deserializing)]
    aud: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    sub: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sid: Option<String>,
    iat: u64,
    exp: u64,
    roles: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    shares: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rights: Option<Rights>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rights_ref: Option<String>,
}

/// What an identity from an access token carries besides the usual.
#[derive(Clone, Default)]
pub(crate) struct Grant {
    /// `None` until `rights_ref` is resolved.
    pub(crate) rights: Option<Arc<Rights>>,
    pub(crate) rights_ref: Option<String>,
    pub(crate) session_id: Option<String>,
    share_ids: Vec<String>,
}

impl Grant {
    pub(crate) fn of(identity: &Identity) -> Option<&Self> {
        identity.parts().attachment.as_ref()?.downcast_ref()
    }

    fn attach(self, parts: &mut IdentityParts) {
        parts.permissions =
            self.rights.iter().flat_map(|rights| rights.flags()).map(Into::into).collect();
        parts.unknown_rights = self.rights.is_none().then(Arc::default);
        parts.attachment = Some(Arc::new(self));
    }

    pub(crate) fn set_rights(identity: Identity, rights: Arc<Rights>) -> Identity {
        let grant =
            Self { rights: Some(rights), ..Self::of(&identity).cloned().unwrap_or_default() };
        identity.edit(|parts| grant.attach(parts))
    }
}

/// Has `token` accept access tokens alone, and read their rights.
pub(crate) fn with_access_rules(token: JwtToken) -> JwtToken {
    token.token_type(ACCESS_TYPE).finish_identities_with(|parts| {
        let malformed = || Refusal::invalid("token_malformed");
        let claims: AccessClaims = parts
            .claims
            .as_deref()
            .and_then(|c| serde_json::from_str(c).ok())
            .ok_or_else(malformed)?;
        match (&claims.sub, &claims.sid) {
            _ if claims.rights.is_some() == claims.rights_ref.is_some() => return Err(malformed()),
            // A guard that qualifies subjects has put the issuer there already.
            (Some(subject), Some(_)) if !subject.is_empty() => parts.subject.push_str(subject),
            (None, None) if !claims.shares.is_empty() => parts.guest = true,
            _ => return Err(malformed()),
        }
        let AccessClaims { rights, rights_ref, sid: session_id, shares: share_ids, .. } = claims;
        Grant { rights: rights.map(Arc::new), rights_ref, session_id, share_ids }.attach(parts);
        Ok(())
    })
}

/// A caller as the store sees them now.
pub(crate) struct Live {
    pub(crate) caller: Caller,
    pub(crate) session_id: Option<String>,
}

/// Large rights by their digest, with the length of their JSON.
pub(super) type RightsCache = Cache<String, (Arc<Rights>, usize), ByLength>;

#[derive(Clone)]
pub(super) struct ByLength;

impl Weighter<String, (Arc<Rights>, usize)> for ByLength {
    fn weight(&self, _: &String, (_, length): &(Arc<Rights>, usize)) -> u64 {
        // Sets of short strings take several times the room of their JSON.
        *length as u64 * 8
    }
}

pub(super) fn rights_cache() -> RightsCache {
    Cache::with_weighter(32, RIGHTS_CACHE_BYTES, ByLength)
}

impl Accounts {
    /// The caller of an access token as the store sees them now. `None` if the token is not valid,
    /// its session has ended, the account is disabled, or a guest's shares are all dead.
    pub async fn authenticate(&self, access_token: &str) -> Result<Option<Caller>, AccountError> {
        match self.live_caller(access_token).await {
            Err(AccountError::InvalidToken(_)) => Ok(None),
            live => live.map(|live| Some(live.caller)),
        }
    }

    pub(crate) async fn live_caller(&self, access_token: &str) -> Result<Live, AccountError> {
        self.check_live(&self.0.access_tokens.verify(access_token).await.map_err(invalid_token)?)
            .await
    }

    pub(crate) async fn check_live(&self, identity: &Identity) -> Result<Live, AccountError> {
        within(STORE_TIMEOUT, self.look_up(identity)).await
    }

    async fn look_up(&self, identity: &Identity) -> Result<Live, AccountError> {
        let grant = Grant::of(identity).ok_or(AccountError::InvalidToken("token_malformed"))?;
        let mut account = None;
        if let Some(session_id) = &grant.session_id {
            let session = self.live_session(identity.subject(), session_id).await?;
            session.ok_or(AccountError::InvalidToken("session_ended"))?;
            // A process without the password users leaves them to the one that refreshes.
            let enabled = match self.0.settings.passwords {
                Some(_) => self.enabled_account(identity.subject()).await?,
                None => self.account(identity.subject()).await?.filter(|account| !account.disabled),
            };
            account = Some(enabled.ok_or(AccountError::InvalidToken("user_disabled"))?);
        }
        let mut shares = Vec::new();
        for id in &grant.share_ids {
            shares.extend(self.active_share(id).await?);
        }
        if account.is_none() && shares.is_empty() {
            return Err(AccountError::InvalidToken("share_dead"));
        }
        Ok(Live {
            caller: self.caller(account, &shares).await?,
            session_id: grant.session_id.clone(),
        })
    }

    pub(crate) async fn resolve_rights(&self, reference: &str) -> Result<Arc<Rights>, StoreError> {
        if let Some((rights, _)) = self.0.resolved_rights.get(reference) {
            return Ok(rights);
        }
        let body =
            self.0.directory.document(DocumentKey { kind: LARGE_RIGHTS, name: reference }).await?;
        let body = body.filter(|body| digest::<32>(body) == reference);
        let body = body.ok_or_else(|| {
            StoreError::new("the rights that a token refers to are not in the store")
        })?;
        let rights = Arc::new(from_json(&body)?);
        self.0.resolved_rights.insert(reference.into(), (Arc::clone(&rights), body.len()));
        Ok(rights)
    }

    /// `holder` is an account and its session; without one, the token is a guest's.
    pub(super) async fn mint_access(
        &self,
        holder: Option<(Account, &str)>,
        shares: &[ActiveShare],
    ) -> Result<Refreshed, StoreError> {
        let (account, session_id) = holder.unzip();
        let caller = self.caller(account, shares).await?;
        let (now, settings) = (self.now(), &self.0.settings);
        let share_ends = shares.iter().map(|share| seconds(share.expires_at + 999));
        let exp = share_ends.fold(seconds(now) + settings.access_lifetime.as_secs(), u64::min);
        let expires_in = Duration::from_secs(exp.saturating_sub(seconds(now)));
        let minted = |caller, access_token| Refreshed {
            caller,
            access_token,
            expires_in,
            refresh_token: None,
        };
        let mut claims = AccessClaims {
            iss: self.issuer().into(),
            aud: settings.audience.clone(),
            sub: caller.account.as_ref().map(|account| account.id.clone()),
            sid: session_id.map(Into::into),
            iat: seconds(now),
            exp,
            roles: caller.account.iter().map(|account| account.role.clone()).collect(),
            shares: shares.iter().map(|share| share.id.clone()).collect(),
            ..AccessClaims::default()
        };
        let rights = to_json(&caller.rights)?;
        if rights.len() < MAX_TOKEN_BYTES {
            claims.rights = Some(caller.rights.clone());
            let token = self.0.keys.access.sign(ACCESS_TYPE, &claims)?;
            if token.len() <= MAX_TOKEN_BYTES {
                return Ok(minted(caller, token));
            }
        }
        let reference = digest::<32>(&rights);
        let until = now + super::millis(settings.access_lifetime) + CLOCK_SLACK;
        self.0
            .directory
            .add_document(DocumentKey { kind: LARGE_RIGHTS, name: &reference }, &rights, until)
            .await?;
        (claims.rights, claims.rights_ref) = (None, Some(reference));
        Ok(minted(caller, self.0.keys.access.sign(ACCESS_TYPE, &claims)?))
    }

    async fn caller(
        &self,
        account: Option<Account>,
        shares: &[ActiveShare],
    ) -> Result<Caller, StoreError> {
        let own = match &account {
            Some(account) => self.own_rights(account).await?,
            None => Rights::new(),
        };
        Ok(Caller {
            account,
            rights: shares.iter().fold(own, |rights, share| rights.merged(&share.rights)),
        })
    }
}
