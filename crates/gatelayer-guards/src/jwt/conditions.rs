//! What a token's claims must be, besides its times, issuer and audience.

use gatelayer_core::Refusal;
use serde_json::Value;

use super::ClaimPath;
use super::json::Json;
use super::payload::Payload;

#[derive(Clone)]
pub(super) enum Condition {
    /// The claim is one of the values, or a list that has one.
    Has(ClaimPath, Vec<Value>),
    /// The claim is absent, or has nothing but these values.
    HasOnly(ClaimPath, Vec<Value>),
    Absent(ClaimPath),
    AnyPresent(Vec<ClaimPath>),
    /// The claim names the scheme that the token is for.
    NamesScheme(ClaimPath),
}

/// The schemes for which a guard takes tokens.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Schemes {
    Bearer,
    BearerOrDpop,
}

impl Condition {
    pub(super) fn claims(&self) -> &[ClaimPath] {
        match self {
            Self::Has(claim, _)
            | Self::HasOnly(claim, _)
            | Self::Absent(claim)
            | Self::NamesScheme(claim) => std::slice::from_ref(claim),
            Self::AnyPresent(claims) => claims,
        }
    }

    pub(super) fn check(&self, payload: &Payload<'_>, schemes: Schemes) -> Result<(), Refusal> {
        let mut present = None;
        for claim in self.claims() {
            present = present.or(claim.find(payload)?.filter(|value| !matches!(value, Json::Null)));
        }
        let mut items = present.into_iter().flat_map(Json::items);
        let holds = match self {
            Self::Has(_, values) => items.any(|item| is_among(item, values)),
            Self::HasOnly(_, values) => items.all(|item| is_among(item, values)),
            Self::Absent(_) => present.is_none(),
            Self::AnyPresent(_) => present.is_some(),
            Self::NamesScheme(_) => items.filter_map(Json::as_text).any(|scheme| {
                scheme == "Bearer" || scheme == "DPoP" && schemes == Schemes::BearerOrDpop
            }),
        };
        if holds { Ok(()) } else { Err(self.refusal()) }
    }

    #[cold]
    fn refusal(&self) -> Refusal {
        let names: Vec<_> = self.claims().iter().map(|claim| format!("`{claim}`")).collect();
        let demand = match self {
            Self::Has(_, values) | Self::HasOnly(_, values) => {
                format!("be one of {}", Value::from(&values[..]))
            }
            Self::Absent(_) => "be absent".into(),
            Self::AnyPresent(_) => "be there".into(),
            Self::NamesScheme(_) => "be \"Bearer\", or \"DPoP\" where the guard takes that".into(),
        };
        let cause = format!("the claim {} must {demand}", names.join(" or "));
        Refusal::invalid("token_claim_wrong").with_cause(cause)
    }
}

fn is_among(claimed: &Json<'_>, values: &[Value]) -> bool {
    values.iter().any(|value| match claimed {
        Json::Text(text) => *value == **text,
        Json::Integer(number) => *value == *number,
        Json::Bool(flag) => *value == *flag,
        _ => false,
    })
}

/// A logout token and other reports of events are signed with the keys, and for the audience, of
/// tokens that log in. RFC 8417 names events by URIs, which sets them apart from an application's own
/// claim `events`.
#[inline]
pub(super) fn refuse_events(payload: &Payload<'_>) -> Result<(), Refusal> {
    match payload.other("events") {
        Some(events) if events.keys().any(|name| name.contains(':')) => {
            Err(Refusal::invalid("token_type_wrong").with_cause(
                "the token has `events`, as a logout token has; `token_type(\"logout+jwt\")` takes those",
            ))
        }
        _ => Ok(()),
    }
}
