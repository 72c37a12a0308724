//! Verifies the signatures of webhooks. Start at [`Webhook`].

mod guard;
mod sender;
mod signed;

pub use self::guard::Webhook;
pub use self::sender::Sender;

gatelayer_core::hint_at_wrapping!(Webhook);
