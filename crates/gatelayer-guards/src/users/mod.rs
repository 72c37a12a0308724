//! Where password guards look users up.

pub(crate) mod erased;
mod hash_upgrade;
mod memory;

use std::sync::Arc;

use gatelayer_core::internal::Internal;
use gatelayer_core::{ClaimsError, Identity, StoreError};
use serde::Serialize;

pub use self::hash_upgrade::HashUpgrade;
pub use self::memory::MemoryUsers;
use crate::password::PasswordHash;

/// Finds users by name.
///
/// ```
/// use gatelayer_core::StoreError;
/// use gatelayer_guards::password::PasswordHash;
/// use gatelayer_guards::users::{Lookup, User, UserStore};
///
/// /// A folder with one file per user, which holds the hash.
/// struct HashFiles(std::collections::HashMap<String, std::path::PathBuf>);
///
/// impl UserStore for HashFiles {
///     async fn find(&self, lookup: Lookup<'_>) -> Result<Option<User>, StoreError> {
///         let Some(path) = self.0.get(lookup.name()) else { return Ok(None) };
///         let text = std::fs::read_to_string(path).map_err(StoreError::new)?;
///         Ok(Some(User::new(lookup.name(), PasswordHash::from_stored(&text))))
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a user store",
    note = "use `MemoryUsers` or `SqlUsers`, or implement `gatelayer::UserStore`"
)]
pub trait UserStore: Send + Sync + 'static {
    /// The user, `None` if there is none, or an error if the store cannot tell, which gives 503.
    fn find(
        &self,
        lookup: Lookup<'_>,
    ) -> impl Future<Output = Result<Option<User>, StoreError>> + Send;

    /// Stores the new hash **only if the old one is still there**, in one step: else a password that
    /// was just changed would come back. It is called only with
    /// [`Passwords::upgrade_hashes`](crate::password::Passwords::upgrade_hashes), and by default fails.
    fn upgrade_hash(
        &self,
        _upgrade: &HashUpgrade,
    ) -> impl Future<Output = Result<(), StoreError>> + Send {
        async { Err(StoreError::new("the user store does not implement `upgrade_hash`")) }
    }

    #[doc(hidden)]
    fn as_memory(&self, _: Internal) -> Option<&MemoryUsers> {
        None
    }
}

impl<S: UserStore> UserStore for Arc<S> {
    async fn find(&self, lookup: Lookup<'_>) -> Result<Option<User>, StoreError> {
        S::find(self, lookup).await
    }

    async fn upgrade_hash(&self, upgrade: &HashUpgrade) -> Result<(), StoreError> {
        S::upgrade_hash(self, upgrade).await
    }

    fn as_memory(&self, _: Internal) -> Option<&MemoryUsers> {
        S::as_memory(self, Internal)
    }
}

/// What a [`UserStore`] is asked for.
#[derive(Clone, Copy)]
pub struct Lookup<'a> {
    name: &'a str,
    is_by_subject: bool,
}

// People type their password into the name field.
impl std::fmt::Debug for Lookup<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Lookup").field("is_by_subject", &self.is_by_subject).finish_non_exhaustive()
    }
}

impl<'a> Lookup<'a> {
    /// A lookup by the name that somebody logs in with.
    pub fn new(name: &'a str) -> Self {
        Self { name, is_by_subject: false }
    }

    /// A lookup by the subject that a login gave earlier, as for a token or a session.
    pub fn by_subject(subject: &'a str) -> Self {
        Self { name: subject, is_by_subject: true }
    }

    /// Whether [`name`](Self::name) is a subject. A store whose users log in by something else,
    /// such as an e-mail address, must ask: one user's address could be spelled like another's id.
    pub fn is_by_subject(&self) -> bool {
        self.is_by_subject
    }

    /// The name as the client gave it, or the subject of a token. It is untrusted input.
    pub fn name(&self) -> &'a str {
        self.name
    }
}

/// What [`User::with_stable_id`] attaches to the user's identity.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StableId(String);

impl StableId {
    /// The id.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// A user as a [`UserStore`] keeps them.
#[derive(Clone, Debug)]
#[must_use]
pub struct User {
    identity: Identity,
    hash: PasswordHash,
    disabled: bool,
}

impl User {
    /// An enabled user with no roles. The name becomes the identity's subject, and the store must
    /// find the user [by it](Lookup::by_subject).
    pub fn new(name: impl AsRef<str>, hash: PasswordHash) -> Self {
        Self { identity: Identity::new(name), hash, disabled: false }
    }

    /// Adds roles.
    pub fn with_roles(self, roles: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self { identity: self.identity.with_roles(roles), ..self }
    }

    /// Adds permissions.
    pub fn with_permissions(self, permissions: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self { identity: self.identity.with_permissions(permissions), ..self }
    }

    /// Sets the claims of the user's identity, such as a tenant. `JwtSigner::include_claims` puts
    /// them into a token.
    ///
    /// # Errors
    /// If `claims` cannot be written as JSON.
    pub fn with_claims(self, claims: &impl Serialize) -> Result<Self, ClaimsError> {
        Ok(Self { identity: self.identity.with_claims(claims)?, ..self })
    }

    /// [Attaches](Identity::attach) a value to the user's identity, such as their row. Handlers get
    /// it behind a password guard, and behind a token guard with `reload_user`.
    pub fn attach<T: Send + Sync + 'static>(self, value: T) -> Self {
        Self { identity: self.identity.attach(value), ..self }
    }

    /// Sets an id that stays when the user is renamed, and is never another's. An account then belongs
    /// to this user, and not to whoever has the name later. It is [attached](Self::attach).
    pub fn with_stable_id(self, id: impl Into<String>) -> Self {
        self.attach(StableId(id.into()))
    }

    /// The id from [`with_stable_id`](Self::with_stable_id).
    pub fn stable_id(&self) -> Option<&str> {
        self.identity.attached().map(StableId::as_str)
    }

    /// Sets whether the user is disabled. A disabled user is refused as an unknown one is.
    pub fn with_disabled(self, disabled: bool) -> Self {
        Self { disabled, ..self }
    }

    /// The identity that the user gets.
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// The stored password.
    pub fn password_hash(&self) -> &PasswordHash {
        &self.hash
    }

    /// Whether the user is disabled.
    pub fn is_disabled(&self) -> bool {
        self.disabled
    }
}
