//! [`Identity`], [`Claims`], [`Attached`] and [`ClientAddress`] as handler arguments.
//!
//! Rust's orphan rule allows these impls only in the crate that defines the types.

#![cfg(any(feature = "axum-extractors", feature = "actix-extractors"))]

#[cfg(feature = "actix-extractors")]
mod actix;
#[cfg(feature = "axum-extractors")]
mod axum;

use serde::de::DeserializeOwned;

use crate::head::Extensions;
use crate::pass::{Anonymous, Unidentified};
use crate::{Attached, Claims, ClientAddress, Identity, Refusal};

/// What the guards left in a request's extensions.
enum Found {
    Known(Identity),
    Anonymous(Box<Anonymous>),
}

impl Found {
    #[inline(always)]
    fn new<'a>(
        extensions: Extensions<'_>,
        path: impl FnOnce() -> &'a str,
    ) -> Result<Self, Refusal> {
        match extensions.get() {
            Some(identity) => Ok(Self::Known(identity)),
            None => Self::anonymous(extensions, path()).map(Self::Anonymous),
        }
    }

    fn anonymous(extensions: Extensions<'_>, path: &str) -> Result<Box<Anonymous>, Refusal> {
        let found = extensions.get().map(|Unidentified| extensions.get().unwrap_or_default());
        found.ok_or_else(|| {
            // Logged here, since actix-web drops the error of an `Option<Identity>`.
            let mut refusal = Refusal::misconfigured(
                "no_guard_ran",
                "a handler extracts an identity or claims, but no guard ran on its route; add \
                 `GuardLayer::new(guard)` on axum or `Guarded::new(guard)` on actix-web",
            );
            refusal.log(None, Some(path));
            refusal
        })
    }

    #[inline(always)]
    fn identity(self) -> Result<Identity, Refusal> {
        match self {
            Self::Known(identity) => Ok(identity),
            Self::Anonymous(anonymous) => Err(no_identity(*anonymous)),
        }
    }

    fn claims<T: DeserializeOwned>(self) -> Result<Claims<T>, Refusal> {
        let holder = match self {
            Self::Anonymous(ref anonymous) if let Some(holder) = &anonymous.holder => {
                holder.clone()
            }
            found => found.identity()?,
        };
        let unfit = |error| Refusal::invalid("claims_unfit").with_cause(error);
        holder.claims().map(Claims).map_err(unfit)
    }

    fn attached<T: Send + Sync + 'static>(self) -> Result<Attached<T>, Refusal> {
        Attached::of(&self.identity()?).ok_or_else(|| {
            let remedy = format_args!(
                "a handler extracts an `Attached<{}>`, which the caller's identity lacks; attach it \
                 on every way in, or take an `Option` of it",
                std::any::type_name::<T>()
            );
            Refusal::misconfigured("nothing_attached", remedy)
        })
    }
}

#[cold]
fn no_identity(anonymous: Anonymous) -> Refusal {
    Refusal::absent("no_identity").or_challenges(Some(&anonymous.challenges))
}

fn client_address(extensions: Extensions<'_>) -> Result<ClientAddress, Refusal> {
    extensions.get().ok_or_else(|| {
        Refusal::misconfigured(
            "client_address_unknown",
            "a handler extracts a `ClientAddress`; add `.behind(proxies)` to its guard, with \
             `TrustedProxies::none()` if there are none, and on axum serve with \
             `into_make_service_with_connect_info::<SocketAddr>()`",
        )
    })
}

/// A refusal from a handler or an extractor is logged as one from a guard is.
fn response_to(mut refusal: Refusal) -> http::Response<bytes::Bytes> {
    refusal.log(None, None);
    refusal.without_holder().into_http()
}
