//! The URL that a proof must name. `Host` plays no part, since whoever sends a request chooses that.

use gatelayer_core::SetupError;
use http::Uri;

#[derive(Clone, Debug)]
pub(super) struct PublicUrl {
    origin: String,
    /// What a proxy takes off each path.
    stripped_prefix: String,
}

impl PublicUrl {
    pub(super) fn new(url: &str) -> Result<Self, SetupError> {
        let url = url.trim();
        let has_host =
            url.parse::<Uri>().is_ok_and(|uri| uri.host().is_some_and(|h| !h.is_empty()));
        let parts = split(url).filter(|(origin, _)| has_host && !origin.contains('@'));
        let (origin, _) = parts.ok_or_else(|| {
            SetupError::new(
                "DPoP needs the URL that clients call, such as `https://api.example.com`",
            )
        })?;
        Ok(Self { origin, stripped_prefix: String::new() })
    }

    pub(super) fn with_stripped_prefix(self, prefix: &str) -> Self {
        let segments = prefix.split('/').filter(|segment| !segment.is_empty());
        Self { stripped_prefix: segments.flat_map(|segment| ["/", segment]).collect(), ..self }
    }

    /// Dot segments and escapes are not resolved, as routers tell those spellings apart.
    pub(super) fn is_named_by(&self, htu: &str, path: &str) -> bool {
        split(htu).is_some_and(|(origin, named)| {
            let named = named.strip_prefix(&self.stripped_prefix);
            let named = named.map(|named| if named.is_empty() { "/" } else { named });
            origin == self.origin && named.is_some_and(|named| folded(named).eq(folded(path)))
        })
    }

    pub(super) fn at(&self, path: &str) -> String {
        format!("{}{}{path}", self.origin, self.stripped_prefix)
    }
}

/// The origin, in lower case and without a default port, and the path.
fn split(url: &str) -> Option<(String, &str)> {
    let (scheme, rest) = url.split(['?', '#']).next()?.split_once("://")?;
    let (host, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
    let scheme = scheme.to_ascii_lowercase();
    let default_port = match &*scheme {
        "https" => ":443",
        "http" => ":80",
        _ => return None,
    };
    let host = host.strip_suffix(default_port).unwrap_or(host).to_ascii_lowercase();
    Some((format!("{scheme}://{host}"), path))
}

/// With the digits of each escape in upper case.
fn folded(path: &str) -> impl Iterator<Item = u8> {
    path.bytes().scan(0_u8, |digits_left, byte| {
        let is_digit = *digits_left > 0 && byte.is_ascii_hexdigit();
        *digits_left = match byte {
            b'%' => 2,
            _ if is_digit => *digits_left - 1,
            _ => 0,
        };
        Some(if is_digit { byte.to_ascii_uppercase() } else { byte })
    })
}
