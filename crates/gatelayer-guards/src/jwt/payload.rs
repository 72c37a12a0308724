//! One pass over a token's claims, which keeps those that the rules read and skips the rest.

use std::borrow::Cow;
use std::fmt;

use gatelayer_core::Refusal;
use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, Visitor};

use super::compact;
use super::header::malformed;
use super::json::{Json, Name, repeated};

/// The claims that have a place of their own. Any others that the rules name follow them.
#[derive(Clone, Copy, Debug)]
pub(super) enum Known {
    Iss,
    Sub,
    Aud,
    Exp,
    Nbf,
    Iat,
    Roles,
    Permissions,
    Scope,
}

const KNOWN: usize = Known::Scope as usize + 1;

impl Known {
    #[inline(always)]
    pub(super) fn named(name: &str) -> Option<Self> {
        Some(match name {
            "iss" => Self::Iss,
            "sub" => Self::Sub,
            "aud" => Self::Aud,
            "exp" => Self::Exp,
            "nbf" => Self::Nbf,
            "iat" => Self::Iat,
            "roles" => Self::Roles,
            "permissions" => Self::Permissions,
            "scope" => Self::Scope,
            _ => return None,
        })
    }
}

#[derive(Default)]
pub(super) struct Payload<'a> {
    known: [Option<Json<'a>>; KNOWN],
    others: Vec<(Cow<'a, str>, Json<'a>)>,
    has_repeat: bool,
}

impl<'a> Payload<'a> {
    /// Fills an empty payload, which is too large to be worth moving.
    #[inline]
    pub(super) fn read(
        &mut self,
        text: &'a str,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Result<(), Refusal> {
        let read = compact::read_object(text, |name, value| match Known::named(name) {
            None if !is_wanted(name) => value.skip(),
            known => value.read_into(self.place_for(known, name.into())?),
        });
        if read.is_some() {
            return Ok(());
        }
        *self = Self::default();
        self.read_untrusted(text, is_wanted)
    }

    /// The same, for text that anyone may have written. Only serde_json sees that.
    pub(super) fn read_untrusted(
        &mut self,
        text: &'a str,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Result<(), Refusal> {
        let mut parser = serde_json::Deserializer::from_str(text);
        let read = Filler { payload: self, is_wanted }
            .deserialize(&mut parser)
            .and_then(|()| parser.end());
        read.map_err(|_| if self.has_repeat { repeated() } else { malformed() })
    }

    /// A `Null` to overwrite, or `None` for a claim that is there already.
    #[inline(always)]
    fn place_for(&mut self, known: Option<Known>, name: Cow<'a, str>) -> Option<&mut Json<'a>> {
        match known.map(|known| &mut self.known[known as usize]) {
            Some(place @ None) => Some(place.get_or_insert(Json::Null)),
            None if self.others.iter().all(|(other, _)| *other != name) => {
                Some(&mut self.others.push_mut((name, Json::Null)).1)
            }
            _ => {
                self.has_repeat = true;
                None
            }
        }
    }

    #[inline]
    pub(super) fn get(&self, claim: Known) -> Option<&Json<'a>> {
        self.known[claim as usize].as_ref()
    }

    pub(super) fn other(&self, name: &str) -> Option<&Json<'a>> {
        self.others.iter().find(|(key, _)| key == name).map(|(_, value)| value)
    }

    pub(super) fn others(&self) -> impl Iterator<Item = (&str, &Json<'a>)> {
        self.others.iter().map(|(name, value)| (&**name, value))
    }
}

struct Filler<'p, 'a, F> {
    payload: &'p mut Payload<'a>,
    is_wanted: F,
}

impl<'a, F: Fn(&str) -> bool> DeserializeSeed<'a> for Filler<'_, 'a, F> {
    type Value = ();

    fn deserialize<D: Deserializer<'a>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_map(self)
    }
}

impl<'a, F: Fn(&str) -> bool> Visitor<'a> for Filler<'_, 'a, F> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut claims: A) -> Result<(), A::Error> {
        while let Some(Name(name)) = claims.next_key()? {
            match Known::named(&name) {
                None if !(self.is_wanted)(&name) => claims.next_value().map(|IgnoredAny| ())?,
                known => {
                    let value = claims.next_value()?;
                    let place = self.payload.place_for(known, name);
                    *place.ok_or_else(|| A::Error::custom("repeated"))? = value;
                }
            }
        }
        Ok(())
    }
}
