mod cell;
mod database;
mod password_query;
mod users;

pub use database::Database;
pub use password_query::PasswordQuery;
pub use users::SqlUsers;
