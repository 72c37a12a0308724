//! serde_json gives no positions, but a raw value's address in the text does.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{Node, Source, Value};
use crate::diagnostic::Diagnostic;
use crate::text::Lines;

pub(crate) fn parse(source: &Source<'_>) -> Result<Node, Diagnostic> {
    let root = serde_json::from_str(source.text).map_err(|error| {
        let cause = if error.is_eof() { "the JSON is truncated" } else { "not valid JSON" };
        source.place.at_line(error.line()).error(format_args!("{cause}: {error}"))
    })?;
    convert(root, source, &Lines::of(source.text), 1)
}

fn convert(
    raw: &RawValue,
    source: &Source<'_>,
    lines: &Lines,
    depth: usize,
) -> Result<Node, Diagnostic> {
    let text = raw.get();
    let line = lines.at(text.as_ptr().addr() - source.text.as_ptr().addr());
    let unreadable =
        |_| source.place.at_line(line).error("not valid JSON: a broken escape or number");
    let child = |raw| convert(raw, source, lines, depth + 1);
    source.count_values(1, line)?;
    if text.starts_with(['{', '[']) {
        source.check_depth(depth, line)?;
    }
    let value = match text.as_bytes() {
        [b'{', ..] => {
            let Members(members) = serde_json::from_str(text).map_err(unreadable)?;
            let members = members.into_iter().map(|(key, raw)| Ok((key.into(), child(raw)?)));
            Value::Map(members.collect::<Result<_, _>>()?)
        }
        [b'[', ..] => {
            let items: Vec<&RawValue> = serde_json::from_str(text).map_err(unreadable)?;
            Value::List(items.into_iter().map(child).collect::<Result<_, _>>()?)
        }
        [b'"', ..] => Value::Text(serde_json::from_str::<String>(text).map_err(unreadable)?.into()),
        b"null" => Value::Null,
        _ => text.parse().map_or(Value::Other, Value::Number),
    };
    Ok(Node { line, value })
}

/// An object's members in order, with repeats.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut object: A) -> Result<Self, A::Error> {
        while let Some(member) = object.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
