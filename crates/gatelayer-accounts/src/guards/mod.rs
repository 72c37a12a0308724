mod access_token;
mod directory;
mod rights;

pub use access_token::AccessToken;
pub use directory::{AssetGuard, GroupGuard};
pub use rights::{CollectionGuard, EntityGuard, EntityLookup, collection, entity};
