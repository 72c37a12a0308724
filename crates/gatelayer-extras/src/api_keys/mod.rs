//! API keys from your own list or look-up. Start at [`ApiKeys`].

mod digest;
mod guard;
mod list;
mod look_up;
mod prefix;
mod record;

pub use self::digest::KeyDigest;
pub use self::guard::ApiKeys;
pub use self::list::KeyList;
pub use self::look_up::KeyStore;
pub use self::prefix::{KeyPrefix, NewKey};
pub use self::record::ApiKey;

gatelayer_core::hint_at_wrapping!(ApiKeys);
