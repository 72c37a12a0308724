//! Tokens that work only with their client's key (RFC 9449). Start at [`Dpop`].

mod guard;
mod local_memory;
mod memory;
mod proof;
mod public_url;
mod seconds;
mod settings;
mod token_guard;

pub use self::guard::WithDpop;
pub use self::local_memory::LocalMemory;
pub use self::memory::{ProofMemory, UsedProof};
pub use self::settings::Dpop;
pub use self::token_guard::TokenGuard;

gatelayer_core::hint_at_wrapping!(WithDpop<G>);
