//! The header that carries a token, and the challenges that point a client to it.

use gatelayer_core::{Refusal, RefusalKind, Request, Scheme};
use gatelayer_support::credentials::{after_scheme, credentials_for};
use http::{HeaderName, HeaderValue};

/// By default `Authorization: Bearer`.
#[derive(Clone, Default)]
pub(super) struct Carrier {
    scheme: Option<Box<str>>,
    header: Option<Box<str>>,
    /// The setters cannot fail, so a name that no request could have gives 500.
    unfit: Option<Box<str>>,
}

impl Carrier {
    pub(super) fn set_scheme(&mut self, scheme: &str) {
        let scheme = self.checked(scheme);
        self.scheme = Some(scheme).filter(|scheme| !scheme.eq_ignore_ascii_case("Bearer"));
    }

    pub(super) fn set_header(&mut self, name: &str) {
        self.header = Some(self.checked(name));
    }

    /// A scheme and a header's name are spelled by the same rules.
    fn checked(&mut self, name: &str) -> Box<str> {
        if HeaderName::try_from(name.trim()).is_err() {
            self.unfit = Some(name.into());
        }
        name.trim().into()
    }

    /// `None` if no request can carry it.
    pub(super) fn scheme(&self) -> Option<Scheme> {
        self.unfit.is_none().then(|| match (&self.header, &self.scheme) {
            (Some(header), _) => Scheme::header(header),
            (None, Some(scheme)) => Scheme::authorization(scheme),
            (None, None) => Scheme::bearer(),
        })
    }

    #[inline]
    pub(super) fn is_bearer(&self) -> bool {
        self.scheme.is_none() && self.header.is_none()
    }

    #[inline]
    pub(super) fn has_own_header(&self) -> bool {
        self.header.is_some()
    }

    #[inline(always)]
    pub(super) fn find<'a>(
        &self,
        request: &Request<'a>,
        max_bytes: usize,
    ) -> Result<Option<&'a [u8]>, Refusal> {
        if self.is_bearer() {
            return credentials_for(request, "Bearer", max_bytes);
        }
        self.find_elsewhere(request, max_bytes)
    }

    fn find_elsewhere<'a>(
        &self,
        request: &Request<'a>,
        max_bytes: usize,
    ) -> Result<Option<&'a [u8]>, Refusal> {
        if let Some(name) = &self.unfit {
            let remedy = format_args!(
                "{name:?} is no name for a token's scheme or header; give one word, and for a token \
                 with no scheme use `.header(\"authorization\")`"
            );
            return Err(Refusal::misconfigured("token_carrier_unfit", remedy));
        }
        let scheme = self.scheme.as_deref().unwrap_or("Bearer");
        let Some(name) = &self.header else { return credentials_for(request, scheme, max_bytes) };
        let value = request.header(name)?.map(|value| value.trim().as_bytes());
        let value = value.filter(|value| !value.is_empty());
        Ok(value.map(|value| after_scheme(value, scheme).unwrap_or(value)))
    }

    #[cold]
    pub(super) fn challenged(&self, refusal: Refusal) -> Refusal {
        let scheme = match (&self.header, &self.scheme) {
            // A challenge would send the client to `Authorization`.
            (Some(_), _) => return refusal.without_challenges(),
            (None, None) => return refusal.with_bearer_challenge(),
            (None, Some(scheme)) => scheme,
        };
        let parameter = match refusal.kind() {
            RefusalKind::Absent => r#"realm="Restricted""#,
            RefusalKind::Invalid => r#"error="invalid_token""#,
            _ => return refusal,
        };
        HeaderValue::try_from(format!("{scheme} {parameter}"))
            .into_iter()
            .fold(refusal, Refusal::with_challenge)
    }
}
