//! The caller of the routes that show or change an account.

use gatelayer_core::{Refusal, Request, Response};
use http::Method;

use super::{Routes, Sender};
use crate::routes::caller::{account_required, caller};
use crate::routes::navigation::{RENEWAL_DUE, is_navigation, repeat_at, see_other, with_parameter};
use crate::routes::table::Call;
use crate::routes::{Answer, no_content};
use crate::second_factor::{RECENT, is_within, sign_in_too_old};
use crate::store::SessionRecord;
use crate::{Account, AccountError};

/// An account, and its session as the store has it now.
pub(super) struct Member {
    pub(super) account: Account,
    pub(super) session: SessionRecord,
}

impl Routes {
    pub(super) async fn member(&self, call: Call<'_>) -> Result<Member, Refusal> {
        self.count_call(call.request)?;
        let live = match caller(&self.accounts, call).await {
            Err(refusal) if refusal.kind().is_unauthenticated() => {
                return Err(self.renewed_or(refusal, call.request));
            }
            live => live?,
        };
        let Some((account, id)) = live.caller.account.zip(live.session_id) else {
            return Err(self.renewed_or(account_required(), call.request));
        };
        let session = self.accounts.live_session(&account.id, &id).await?;
        Ok(Member { account, session: session.ok_or(AccountError::InvalidToken("session_ended"))? })
    }

    /// One who may add or remove a way in, a factor or a key.
    pub(super) async fn recent_member(&self, call: Call<'_>) -> Result<Member, Refusal> {
        let member = self.member(call).await?;
        if self.is_recent(&member).await? { Ok(member) } else { Err(sign_in_too_old()) }
    }

    pub(super) async fn is_recent(&self, Member { session, .. }: &Member) -> Result<bool, Refusal> {
        Ok(is_within(RECENT, session.sign_in.at, self.accounts.now())
            && !self.accounts.owes_a_factor(session).await?)
    }

    /// The reply to a change that has nothing to show.
    pub(super) async fn done(&self, call: Call<'_>) -> Answer {
        if call.request.method() == Method::DELETE || call.sender().await? == Sender::Script {
            return Ok(no_content());
        }
        Ok(self.to_account_page())
    }

    pub(super) fn to_account_page(&self) -> Response {
        see_other(&self.public_path("account"))
    }

    /// A browser's access cookie may only have expired.
    fn renewed_or(&self, refusal: Refusal, request: &Request<'_>) -> Refusal {
        let is_a_persons = matches!(*request.method(), Method::GET | Method::POST)
            && is_navigation(request)
            && request.header_values("authorization").next().is_none();
        if !is_a_persons {
            return refusal;
        }
        let query = request.query().map(|query| format!("?{query}")).unwrap_or_default();
        let here = format!("{}{}{query}", self.accounts.0.site.path, request.path());
        let renew = with_parameter(&self.public_path("renew?need=account"), "return_to", &here);
        refusal.with_code(RENEWAL_DUE).rendered_as(repeat_at(&renew))
    }
}
