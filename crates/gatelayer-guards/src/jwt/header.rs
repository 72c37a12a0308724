//! A token's header.

use std::borrow::Cow;
use std::sync::OnceLock;

use base64::Engine;
use gatelayer_core::Refusal;

use super::json::{Json, text};
use super::{Algorithm, BASE64_URL};

#[derive(Clone)]
pub(super) struct Header {
    pub(super) algorithm: Algorithm,
    pub(super) kid: Option<Box<str>>,
}

/// The rules on headers. An issuer's tokens share a few headers, which are known by their bytes.
#[derive(Default)]
pub(super) struct HeaderRules {
    required_type: Option<Box<str>>,
    known: [OnceLock<(Box<[u8]>, Header)>; 8],
}

impl Clone for HeaderRules {
    fn clone(&self) -> Self {
        Self { required_type: self.required_type.clone(), ..Self::default() }
    }
}

impl HeaderRules {
    pub(super) fn requiring(token_type: &str) -> Self {
        Self { required_type: Some(short_type(token_type).into()), ..Self::default() }
    }

    pub(super) fn asks_for_events(&self) -> bool {
        let required = self.required_type.as_deref().unwrap_or_default();
        ["logout+jwt", "secevent+jwt"].iter().any(|kind| kind.eq_ignore_ascii_case(required))
    }

    #[inline]
    pub(super) fn read(&self, encoded: &[u8]) -> Result<Cow<'_, Header>, Refusal> {
        match self.known.iter().map_while(OnceLock::get).find(|(known, _)| **known == *encoded) {
            Some((_, header)) => Ok(Cow::Borrowed(header)),
            None => self.parse(encoded).map(Cow::Owned),
        }
    }

    /// Makes the last check of a header that was not known, and remembers it. Only for that of a
    /// verified token, so that strangers can neither take the places nor have it parsed twice.
    pub(super) fn accept(&self, encoded: &[u8], header: Header) -> Result<(), Refusal> {
        has_standard_types(&decode_text(encoded)?).ok_or_else(malformed)?;
        if let Some(free) = self.known.iter().find(|place| place.get().is_none()) {
            free.get_or_init(|| (encoded.into(), header));
        }
        Ok(())
    }

    fn parse(&self, encoded: &[u8]) -> Result<Header, Refusal> {
        let decoded = decode_text(encoded)?;
        let header = Json::parse_object(&decoded).ok_or_else(malformed)?;
        // RFC 7797's `b64` changes what is signed, and belongs under `crit`.
        if header.get("crit")?.or(header.get("b64")?).is_some() {
            return Err(Refusal::invalid("token_critical_header"));
        }
        let named = text(header.get("typ")?)?.map(short_type);
        let is = |expected: &str| named.is_some_and(|named| named.eq_ignore_ascii_case(expected));
        let type_fits = match &self.required_type {
            Some(required) => is(required),
            None => named.is_none() || is("JWT") || is("at+jwt"),
        };
        if !type_fits {
            return Err(Refusal::invalid("token_type_wrong"));
        }
        let name = text(header.get("alg")?)?.unwrap_or_default();
        let algorithm = Algorithm::from_name(name);
        let algorithm = algorithm.ok_or_else(|| Refusal::invalid("token_algorithm_wrong"))?;
        let kid = header.get("kid").map_err(|_| malformed())?.and_then(Json::as_text);
        Ok(Header { algorithm, kid: kid.map(Into::into) })
    }
}

/// RFC 7515 lets `application/` be left out.
fn short_type(token_type: &str) -> &str {
    match token_type.split_once('/') {
        Some((prefix, short)) if prefix.eq_ignore_ascii_case("application") => short,
        _ => token_type,
    }
}

/// Refuses the standard parameters that we do not read, if they are mistyped.
fn has_standard_types(header: &str) -> Option<()> {
    if Json::parse_object(header)?
        .get("alg")
        .ok()??
        .as_text()?
        .parse::<jsonwebtoken::Algorithm>()
        .is_ok()
    {
        return serde_json::from_str::<jsonwebtoken::Header>(header).ok().map(drop);
    }
    // jsonwebtoken reads no header whose algorithm it lacks.
    let mut members: serde_json::Map<_, _> = serde_json::from_str(header).ok()?;
    members.insert("alg".into(), "ES256".into());
    serde_json::from_value::<jsonwebtoken::Header>(members.into()).ok().map(drop)
}

#[inline]
pub(super) fn decode_text(encoded: &[u8]) -> Result<String, Refusal> {
    // Not `decode`, whose zeroed allocation bypasses the allocator's fast path.
    let mut bytes = encoded.to_vec();
    let length = BASE64_URL.decode_slice(encoded, &mut bytes).map_err(|_| malformed())?;
    bytes.truncate(length);
    String::from_utf8(bytes).map_err(|_| malformed())
}

#[cold]
pub(super) fn malformed() -> Refusal {
    Refusal::invalid("token_malformed")
}
