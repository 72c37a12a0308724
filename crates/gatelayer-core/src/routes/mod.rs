//! One table of rules in front of a whole application.
//!
//! ```
//! use gatelayer_core::routes::Routes;
//! use gatelayer_core::{allow, deny};
//! use http::Method;
//!
//! let table = Routes::new().any("/admin/*", deny()).get("/:page?", allow()).otherwise(deny())?;
//!
//! let rules = |path| -> Vec<_> {
//!     table.explain(&Method::GET, path).unwrap().iter().map(|check| check.rule()).collect()
//! };
//! assert_eq!(rules("/about"), [Some(1)]);
//! // As sent this is under `/admin`; cleaned it is `/about`. Both rules must allow it.
//! assert_eq!(rules("/admin/../about"), [Some(0), Some(1)]);
//! # Ok::<(), gatelayer_core::SetupError>(())
//! ```
//!
//! # Patterns
//!
//! | Segment | Matches |
//! |---|---|
//! | `text` | that segment, compared percent-decoded and case-sensitively |
//! | `{name}`, `:name` | one segment |
//! | `:name?` | one segment or none |
//! | `*`, `{*name}`, `:name*` | the rest of the path, or nothing; last only |
//!
//! One trailing slash on a path is ignored. The first matching rule decides. A rule for GET covers
//! HEAD.
//!
//! Patterns are matched against the full path, also inside a nested router or a scope, where
//! [`Routes::under`] adds the prefix. A request that only the fallback or a catch-all would take,
//! though a rule matches its path below the mount point, gets 500: the prefix is missing or wrong.
//!
//! # Readings
//!
//! Servers, proxies and file systems disagree on dot segments, repeated slashes, backslashes and
//! encoded slashes. A path with any of these is read as sent and after every combination of
//! cleaning them, and must pass under each reading. The first identity counts. `//x/a` is also
//! read as `/a`, since a URL parser takes `x` for a host.
//!
//! A segment with a needless escape, such as `%6Cogin`, is also read as matching no literal, which
//! is how axum routes it. An escape inside a broken one, such as `%%37%33`, gets 400, since
//! actix-web decodes it twice.

mod builder;
mod cover;
#[cfg(feature = "regex")]
mod expression;
mod index;
mod mount;
mod pattern;
mod positions;
mod readings;
pub(crate) mod region;
pub(crate) mod rule;
mod table;
mod tally;
mod template;
#[cfg(test)]
mod tests;

pub use builder::Routes;
pub(crate) use region::{Region, Shapes};
pub use rule::Rule;
pub use table::{Check, RouteTable};

/// The most segments in a path or a pattern.
const MAX_SEGMENTS: usize = 256;
/// The most bytes in a pattern, and by default in a path.
const MAX_BYTES: usize = 8 * 1024;

crate::hint_at_wrapping!(RouteTable);
