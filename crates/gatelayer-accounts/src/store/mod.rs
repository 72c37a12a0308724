//! What [`Accounts`](crate::Accounts) needs of a store. Not part of the public API.
//!
//! Each method is one atomic step. Times are Unix milliseconds and come from the caller, who also
//! ignores records that have expired but are not yet removed.

mod credentials;
mod directory;
mod log;
mod memory;
mod named_json;
mod sessions;

use gatelayer_core::StoreError;

pub use self::credentials::{
    CredentialStore, FactorRecord, FactorStore, KeyRecord, KeyStore, LoginStore, PasskeyRecord,
    PasskeyStore, PasswordRecord, PasswordStore, Sealed,
};
pub use self::directory::{
    AccountStore, Directory, DocumentKey, DocumentStore, GROUP, GroupRecord, GroupStore, LoginKey,
    ShareQuota, ShareRecord, ShareStore, bare_account,
};
pub use self::log::{
    CLOCK_SKEW, LOG_PAGE, LogCut, LogPage, Revocation, RevocationLog, Subject, standing,
};
pub(crate) use self::memory::MemoryStore;
pub(crate) use self::named_json::{Kind, from_json, to_json};
pub use self::sessions::{SessionRecord, SessionStore, SignInRecord};
pub use crate::model::AccountUpdate;

pub type Millis = i64;
pub type Stored<T> = Result<T, StoreError>;
