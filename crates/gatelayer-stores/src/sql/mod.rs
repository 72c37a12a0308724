mod cell;
mod database;
mod password_query;
#[cfg(feature = "accounts")]
mod store;
mod users;

pub use database::Database;
pub use password_query::PasswordQuery;
#[cfg(feature = "accounts")]
pub use store::SqlStore;
pub use users::SqlUsers;
