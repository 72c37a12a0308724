//! Events with the target `gatelayer::audit`. None holds a secret.

use std::net::IpAddr;

tokio::task_local! {
    static CLIENT: Option<IpAddr>;
}

/// Has the audit events of `calls` name this client. The routes do that by themselves; use it around
/// your own handler's calls on [`Accounts`](crate::Accounts).
///
/// ```
/// use gatelayer::accounts::{AccountError, Accounts, audited_as};
/// use gatelayer::ClientAddress;
///
/// async fn ban(accounts: Accounts, id: &str, admin: ClientAddress) -> Result<(), AccountError> {
///     audited_as(Some(admin.0), accounts.delete_account(id)).await
/// }
/// ```
pub fn audited_as<F: Future>(client: Option<IpAddr>, calls: F) -> impl Future<Output = F::Output> {
    CLIENT.scope(client, calls)
}

pub(crate) fn client() -> Option<IpAddr> {
    CLIENT.try_with(|client| *client).ok().flatten()
}

/// Logs an event by its name, with further fields as `tracing` takes them.
macro_rules! audit {
    ($event:expr $(, $($fields:tt)+)?) => {
        tracing::info!(
            target: "gatelayer::audit",
            event = $event,
            client = $crate::audit::client().map(tracing::field::display),
            $($($fields)+)?
        )
    };
}
pub(crate) use audit;
