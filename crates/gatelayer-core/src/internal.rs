//! Shared by gatelayer's own crates. Not part of the public API: it changes without notice.

use http::StatusCode;

#[cfg(feature = "actix-extractors")]
pub use crate::actix::{ActixView, add_actix_headers, record_in_actix, to_actix_response};
pub use crate::clock::is_system_clock;
pub use crate::credentials::{MAX_CREDENTIAL_BYTES, after_scheme, check_length, credentials_for};
pub use crate::demand::{Answer, Mark, Node, Place, Rules, Search, Stop, may_find_nothing};
#[cfg(any(feature = "tower-hints", feature = "actix-hints"))]
pub use crate::hints::bounds as hints;
pub use crate::holder::{
    HolderPolicy, accepted, demand_right, holder_in, rights_holder, unless_holder,
};
pub use crate::identity::{Attachments, Draft as IdentityDraft, Parts as IdentityParts};
pub use crate::pass::StandIn;
pub use crate::proxies::network_of;
pub use crate::refusal::{BEARER_CHALLENGE, Shortfall, shortfall_of};
pub use crate::request::cookie_value;
pub use crate::routes::region::{Region, Shapes};
pub use crate::routes::rule::paths_in_words;
pub use crate::sealed::Internal;
pub use crate::sync::{BoxFuture, boxed_in_place, lock};
pub use crate::unknown_permissions::with_unknown_permissions;
use crate::{Demand, Identity, Refusal, Request, Scheme};

/// Noted of a form post that came from this origin, and that we sent to another and back. The
/// browser calls it cross-origin from then on.
#[derive(Clone, Debug)]
pub struct SentBack;

/// The tree inside a demand.
pub fn node_of(demand: Demand) -> Node {
    demand.0
}

/// The demand of a tree.
pub fn demand_of(node: Node) -> Demand {
    Demand(node)
}

/// Where a scheme's credential goes.
pub fn place_of(scheme: &Scheme) -> &Place {
    &scheme.place
}

/// The test kit's identity, for a guard that does not refuse absent credentials.
pub fn stand_in<'a>(request: &Request<'a>) -> Option<&'a Identity> {
    request.stand_in()
}

/// Reads the body to its end and keeps none of it. Only for a request that will reach no handler.
pub async fn discard_body(request: &Request<'_>) -> Result<(), Refusal> {
    request.exchange.seldom().body.discard().await
}

/// For a path that a mounted guard neither answers nor refuses.
pub fn not_found() -> Refusal {
    Refusal::bad_request("not_found").with_status(StatusCode::NOT_FOUND).with_code("not_found")
}

/// Implements `Debug` as the type's name alone, for types that hold secrets or closures.
#[macro_export]
#[doc(hidden)]
macro_rules! opaque_debug {
    ($name:ident $(<$($parameter:ident),+>)?) => {
        impl $(<$($parameter),+>)? ::std::fmt::Debug for $name $(<$($parameter),+>)? {
            fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}
