mod cell;
mod connection;
mod database;
mod errors;
mod password_query;
#[cfg(feature = "postgres")]
mod postgres_url;
mod slots;
#[cfg(feature = "accounts")]
mod store;
mod transaction;
mod unconfirmed;
mod users;

pub use database::Database;
pub use password_query::PasswordQuery;
#[cfg(feature = "accounts")]
pub use store::SqlStore;
pub use users::SqlUsers;
