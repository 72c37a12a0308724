//! Finding the sessions that are live.

use gatelayer_core::StoreError;

use crate::ids::could_exist;
use crate::store::SessionRecord;
use crate::time::seconds;
use crate::{AccountError, Accounts, Session};

impl Accounts {
    /// An account's live sessions, oldest first.
    pub async fn sessions(&self, account_id: &str) -> Result<Vec<Session>, AccountError> {
        let mut records = if could_exist(account_id) {
            self.0.sessions.sessions_of(account_id).await?
        } else {
            Vec::new()
        };
        records.retain(|record| self.is_live(record));
        records.sort_by(|a, b| (a.created_at, &a.id).cmp(&(b.created_at, &b.id)));
        let factors = self.factors_for(&records).await?;
        let session = |record: SessionRecord| Session {
            second_factor: factors.used_by(&record.sign_in).map(Into::into),
            id: record.id,
            created_at: seconds(record.created_at),
            last_used_at: seconds(record.rotated_at),
            method: record.sign_in.method,
            user_agent: record.sign_in.user_agent,
            address: record.sign_in.address,
        };
        Ok(records.into_iter().map(session).collect())
    }

    pub(crate) async fn live_session(
        &self,
        account_id: &str,
        id: &str,
    ) -> Result<Option<SessionRecord>, StoreError> {
        let session = self.0.sessions.session(id).await?;
        Ok(session.filter(|session| session.account_id == account_id && self.is_live(session)))
    }

    fn is_live(&self, session: &SessionRecord) -> bool {
        session.expires_at > self.now() && session.created_at >= self.0.sessions_since
    }
}
