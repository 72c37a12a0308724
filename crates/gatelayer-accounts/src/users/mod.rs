//! Accounts and their logins.

mod logins;
mod manage;
mod password_users;

pub(crate) use logins::{LOGIN_TAKEN, LoginKind};
pub(crate) use password_users::UnseenUsers;
