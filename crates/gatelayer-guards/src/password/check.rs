use std::fmt;

use gatelayer_core::internal::BoxFuture;
use gatelayer_core::{Identity, StoreError};

/// A name and a password, as a client gave them.
#[derive(Clone, Copy)]
pub struct Credentials<'a> {
    user: &'a str,
    password: &'a str,
}

impl<'a> Credentials<'a> {
    /// Pairs a name and a password.
    pub fn new(user: &'a str, password: &'a str) -> Self {
        Self { user, password }
    }

    /// The name.
    pub fn user(&self) -> &'a str {
        self.user
    }

    /// The password.
    pub fn password(&self) -> &'a str {
        self.password
    }

    /// Whether these could be anybody's. Directories take an empty password as an anonymous bind,
    /// bcrypt and C libraries stop at a NUL, and RFC 7617 forbids control characters.
    #[inline]
    pub(super) fn are_plausible(&self) -> bool {
        !self.user.is_empty()
            && !self.password.is_empty()
            && !self.user.bytes().any(|byte| byte.is_ascii_control())
            && memchr::memchr(0, self.password.as_bytes()).is_none()
    }
}

impl fmt::Debug for Credentials<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Credentials").finish_non_exhaustive()
    }
}

/// Something that judges a password itself and gives out no hash, such as a directory server or an
/// SQL query. See [`Passwords::checked_by`](super::Passwords::checked_by).
pub trait PasswordCheck: Send + Sync + 'static {
    /// The identity if the credentials are right, `None` if they are wrong.
    fn verify(
        &self,
        credentials: Credentials<'_>,
    ) -> impl Future<Output = Result<Option<Identity>, StoreError>> + Send;
}

pub(super) trait ErasedCheck: Send + Sync {
    fn verify_boxed<'a>(
        &'a self,
        credentials: Credentials<'a>,
    ) -> BoxFuture<'a, Result<Option<Identity>, StoreError>>;
}

impl<C: PasswordCheck> ErasedCheck for C {
    fn verify_boxed<'a>(
        &'a self,
        credentials: Credentials<'a>,
    ) -> BoxFuture<'a, Result<Option<Identity>, StoreError>> {
        Box::pin(self.verify(credentials))
    }
}
