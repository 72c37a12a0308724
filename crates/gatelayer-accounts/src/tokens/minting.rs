//! Makes access tokens that fit where they are going.

use std::time::Duration;

use super::claims::{ACCESS_TYPE, AccessClaims, Basis, SEVERAL_FACTORS};
use super::large_rights::reference_to;
use crate::ids::new_token_id;
use crate::shares::{ActiveShare, SHORT_ID_LENGTH};
use crate::store::{SessionRecord, Stored, to_json};
use crate::time::seconds;
use crate::{Account, Accounts, Caller, Refreshed};

/// With its name and attributes, the cookie stays under the 4,096 bytes that browsers keep.
const MAX_TOKEN_BYTES: usize = 3_900;

/// How many bytes a response has for its tokens.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct TokenRoom(pub(crate) usize);

impl TokenRoom {
    pub(crate) const IN_BODY: Self = Self(usize::MAX);

    pub(crate) fn less(self, token: &str) -> Self {
        Self(self.0.saturating_sub(token.len()))
    }
}

impl Accounts {
    /// `holder` is an account and its session; without one, the token is a guest's. `shares` are
    /// oldest first, and the oldest are left out if not even their short ids fit.
    pub(crate) async fn mint_access(
        &self,
        holder: Option<(Account, &SessionRecord)>,
        mut shares: &[ActiveShare],
        room: TokenRoom,
    ) -> Stored<Refreshed> {
        let (account, session) = holder.unzip();
        let (room, fewest) = (room.0.min(MAX_TOKEN_BYTES), usize::from(account.is_none()));
        let (role, settings) = (self.role_of(account.as_ref()).await?, &self.0.settings);
        self.0.upkeep.note_token(self.now());
        // A session that merely runs out is not logged.
        let basis = Some(Basis::claim(account.as_ref(), &role)?)
            .filter(|_| settings.access_lifetime <= settings.refresh_lifetime);
        let used_factor = match session {
            Some(session) => self.has_used_factor(session).await?,
            None => false,
        };
        let amr = Vec::from_iter(used_factor.then(|| SEVERAL_FACTORS.into()));
        loop {
            let caller = Caller::of(account.clone(), role.clone(), shares);
            let mut claims = AccessClaims {
                basis: basis.clone(),
                amr: amr.clone(),
                ..self.claims_for(&caller, session, shares)?
            };
            let rights = to_json(&caller.rights)?;
            let access_token = self.sign_within(room, &mut claims, &caller, &rights)?;
            if access_token.len() > room && shares.len() > fewest {
                // In base64, three characters of an id take four.
                let excess = ((access_token.len() - room) * 3).div_ceil(SHORT_ID_LENGTH * 4);
                shares = &shares[excess.min(shares.len() - fewest)..];
                continue;
            }
            if claims.rights_ref.is_some() && shares.is_empty() {
                self.store_large_rights(&rights).await?;
            }
            let expires_in = Duration::from_secs(claims.exp.saturating_sub(claims.iat));
            return Ok(Refreshed { caller, access_token, expires_in, refresh_token: None });
        }
    }

    fn claims_for(
        &self,
        caller: &Caller,
        session: Option<&SessionRecord>,
        shares: &[ActiveShare],
    ) -> Stored<AccessClaims> {
        let (now, settings) = (seconds(self.now()), &self.0.settings);
        let share_ends = shares.iter().map(|share| seconds(share.expires_at + 999));
        Ok(AccessClaims {
            iss: self.issuer().into(),
            aud: settings.audience.clone(),
            client_id: settings.audience.clone(),
            jti: new_token_id()?,
            sub: caller.account.as_ref().map(|account| account.id.clone()),
            sid: session.map(|session| session.id.clone()),
            auth_time: session.and_then(|session| session.sign_in.at).map(seconds),
            iat: now,
            exp: share_ends.fold(now + settings.access_lifetime.as_secs(), u64::min),
            roles: caller.account.iter().map(|account| account.role.clone()).collect(),
            shares: shares.iter().map(|share| share.id.clone()).collect(),
            ..AccessClaims::default()
        })
    }

    /// The fullest form of the token that fits, or else the shortest.
    fn sign_within(
        &self,
        room: usize,
        claims: &mut AccessClaims,
        caller: &Caller,
        rights_json: &str,
    ) -> Stored<String> {
        let sign = |claims: &AccessClaims| self.0.keys.access.sign(ACCESS_TYPE, claims);
        loop {
            if rights_json.len() < room {
                (claims.rights, claims.rights_ref) = (Some(caller.rights.clone()), None);
                let token = sign(claims)?;
                if token.len() <= room {
                    return Ok(token);
                }
            }
            (claims.rights, claims.rights_ref) = (None, Some(reference_to(rights_json)));
            let token = sign(claims)?;
            if token.len() <= room || claims.shares.is_empty() {
                return Ok(token);
            }
            let ids = std::mem::take(&mut claims.shares);
            claims.short_shares = ids.iter().filter_map(|id| id.get(..SHORT_ID_LENGTH)).collect();
        }
    }
}
