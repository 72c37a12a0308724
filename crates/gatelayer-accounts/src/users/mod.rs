//! Accounts and their logins.

mod logins;
mod manage;
mod password_users;

pub(crate) use logins::LoginKind;
pub(crate) use password_users::UnseenUsers;
