//! Tells OAuth clients, such as those of an MCP server, where to get a token and which scopes it
//! needs (RFC 9728). Start at [`ProtectedResource`].

mod challenges;
mod metadata;
mod scopes;

use gatelayer_core::{Guard, SetupError};
use gatelayer_support::loopback::is_loopback;
use http::Uri;
use serde_json::{Value, json};

pub use self::challenges::Protected;
pub use self::metadata::Metadata;

const WELL_KNOWN: &str = "/.well-known/oauth-protected-resource";

/// An API as OAuth clients know it: its URL, and who issues its tokens.
///
/// - Mount its [`metadata`](Self::metadata) at [`metadata_path`](Self::metadata_path), open to all.
/// - Put its guard in [`protect`](Self::protect), so that a 401 or 403 leads clients there.
/// - It checks no token. Clients ask for tokens whose audience is the URL, so give the token guard
///   that audience.
///
/// ```
/// use gatelayer::resource::ProtectedResource;
/// use gatelayer::{prelude::*, testing::TestRequest};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let token = JwtToken::new(Key::secret([7; 32])?);
/// let resource = ProtectedResource::new("https://example.com/mcp", ["https://id.example.com"])?;
/// let table = Routes::new()
///     .any(resource.metadata_path(), resource.metadata())
///     .otherwise(resource.protect(token.audience(resource.url()).and(permission("notes:read"))))?;
///
/// let refusal = TestRequest::post("/mcp").check(&table).await.unwrap_err();
/// assert_eq!(
///     refusal.challenges().next().unwrap(),
///     r#"Bearer resource_metadata="https://example.com/.well-known/oauth-protected-resource/mcp", scope="notes:read""#
/// );
/// let found = TestRequest::get("/.well-known/oauth-protected-resource/mcp").check(&table).await?;
/// assert_eq!(found.response().unwrap().status(), 200);
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ProtectedResource {
    document: Value,
    metadata_path: String,
    metadata_url: String,
}

impl ProtectedResource {
    /// The resource at `url`, as clients see it, with the issuer URLs of its authorization servers.
    ///
    /// # Errors
    /// If there is no issuer, or a URL has a user, a query or a fragment, or is not HTTPS. Plain HTTP
    /// is for this machine only.
    pub fn new(
        url: &str,
        issuers: impl IntoIterator<Item: AsRef<str>>,
    ) -> Result<Self, SetupError> {
        let issuers: Vec<_> = issuers.into_iter().map(|url| url.as_ref().to_owned()).collect();
        if issuers.is_empty() {
            return Err(SetupError::new("a protected resource needs an issuer's URL"));
        }
        for issuer in &issuers {
            split("an issuer's", issuer)?;
        }
        let (origin, path) = split("the resource's", url)?;
        let metadata_path = format!("{WELL_KNOWN}{}", path.strip_suffix('/').unwrap_or(path));
        Ok(Self {
            document: json!({
                "resource": url,
                "authorization_servers": issuers,
                "bearer_methods_supported": ["header"],
            }),
            metadata_url: format!("{origin}{metadata_path}"),
            metadata_path,
        })
    }

    /// Sets `scopes_supported`. A client whose 401 names no scope asks for all of these.
    ///
    /// # Errors
    /// If one is empty, or has a space, `"`, `\` or anything but ASCII.
    pub fn scopes(
        mut self,
        scopes: impl IntoIterator<Item: AsRef<str>>,
    ) -> Result<Self, SetupError> {
        let scopes: Vec<_> = scopes.into_iter().map(|scope| scope.as_ref().to_owned()).collect();
        if let Some(unfit) = scopes.iter().find(|scope| !scopes::is_scope(scope)) {
            return Err(SetupError::new(format!(
                "{unfit:?} is no OAuth scope, which is ASCII with no space, quote or backslash"
            )));
        }
        // RFC 9728, section 3.2, leaves an empty list out.
        if !scopes.is_empty() {
            self.document["scopes_supported"] = scopes.into();
        }
        Ok(self)
    }

    /// Sets the name that clients show to their users.
    pub fn name(mut self, name: &str) -> Self {
        self.document["resource_name"] = name.into();
        self
    }

    /// Adds further members to the metadata, such as `Dpop::metadata()`. Those that it has stay.
    pub fn members(mut self, members: impl IntoIterator<Item = (String, Value)>) -> Self {
        for (name, value) in members {
            if self.document.get(&name).is_none() {
                self.document[name] = value;
            }
        }
        self
    }

    /// The URL, as it was given.
    pub fn url(&self) -> &str {
        self.document["resource"].as_str().unwrap_or_default()
    }

    /// Where clients look for the metadata: `/.well-known/oauth-protected-resource`, and then the
    /// URL's path.
    pub fn metadata_path(&self) -> &str {
        &self.metadata_path
    }

    /// The guard that answers with the metadata.
    pub fn metadata(&self) -> Metadata {
        Metadata::new(&self.document)
    }

    /// `guard`, with the metadata's URL and the scopes in its Bearer and DPoP challenges.
    pub fn protect<G: Guard>(&self, guard: G) -> Protected<G> {
        Protected::new(guard, &self.metadata_url)
    }
}

/// The origin and the path. No part of a bad URL is quoted, since it may hold a password.
fn split<'a>(whose: &str, url: &'a str) -> Result<(&'a str, &'a str), SetupError> {
    let is_plain = url.bytes().all(|b| b.is_ascii_alphanumeric() || b"-._~:/[]%".contains(&b));
    let is_fit = |uri: Uri| match uri.scheme_str() {
        Some("https") => uri.host().is_some_and(|host| !host.is_empty()),
        Some("http") => is_loopback(uri.host()),
        _ => false,
    };
    let parts = url.split_once("://").filter(|_| is_plain && url.parse().is_ok_and(is_fit));
    let (_, rest) = parts.filter(|(_, rest)| !rest.contains("//")).ok_or_else(|| {
        SetupError::new(format!(
            "{whose} URL must be like `https://example.com/path`, with no user, query or fragment, \
             and `http` only for this machine"
        ))
    })?;
    Ok(url.split_at(url.len() - rest.find('/').map_or(0, |at| rest.len() - at)))
}

gatelayer_core::hint_at_wrapping!(Metadata, Protected<G>);
