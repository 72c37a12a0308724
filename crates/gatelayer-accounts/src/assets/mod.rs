//! Assets, and who may read and write them.

mod access_list;
mod change;
mod guard;

pub use self::access_list::AccessList;
pub use self::change::AccessChange;
pub(crate) use self::change::Turns;
pub use self::guard::AssetGuard;
use crate::audit::audit;
use crate::rights::ADMIN;
use crate::store::Kind;
use crate::{Access, AccountError, Accounts};

impl Accounts {
    /// Sets the access list of an asset.
    pub async fn put_asset(&self, id: &str, list: &AccessList) -> Result<(), AccountError> {
        self.put(Kind::Asset, id, list).await.map(|()| audit!("asset_set", asset = id))
    }

    /// The access list of an asset.
    pub async fn asset(&self, id: &str) -> Result<Option<AccessList>, AccountError> {
        Ok(self.get(Kind::Asset, id).await?)
    }

    /// Removes an asset's access list, after which nobody has access.
    pub async fn delete_asset(&self, id: &str) -> Result<(), AccountError> {
        self.delete(Kind::Asset, id).await.map(|()| audit!("asset_deleted", asset = id))
    }

    /// Whether the holder of this token, or with none the public, has access to an asset. A token
    /// that is not valid has none, even to a public asset.
    pub async fn authorize(
        &self,
        access_token: Option<&str>,
        asset_id: &str,
        access: Access,
    ) -> Result<bool, AccountError> {
        let Some(token) = access_token else {
            return self.allows_asset(None, false, asset_id, access).await;
        };
        let Some(caller) = self.authenticate(token).await? else { return Ok(false) };
        let account_id = caller.account.as_ref().map(|account| &*account.id);
        self.allows_asset(account_id, caller.rights.has_flag(ADMIN), asset_id, access).await
    }

    pub(crate) async fn allows_asset(
        &self,
        account_id: Option<&str>,
        is_admin: bool,
        asset_id: &str,
        access: Access,
    ) -> Result<bool, AccountError> {
        let Some(list) = self.asset(asset_id).await? else { return Ok(false) };
        let Some(account_id) = account_id else { return Ok(list.is_public(access)) };
        if is_admin || list.is_public(access) || list.users(access).any(|id| id == account_id) {
            return Ok(true);
        }
        for group in list.groups(access) {
            if self.is_member(account_id, group).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
