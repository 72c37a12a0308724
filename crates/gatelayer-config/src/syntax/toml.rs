use toml::de::{DeTable, DeValue};

use super::{Node, Source, Value};
use crate::diagnostic::Diagnostic;
use crate::text::Lines;

/// The parser keeps every token, blanks too, before it checks any, so they are counted first.
const MAX_TOKENS: usize = 500_000;

pub(crate) fn parse(source: &Source<'_>) -> Result<Node, Diagnostic> {
    if toml_parser::Source::new(source.text).lex().nth(MAX_TOKENS).is_some() {
        let cause = format!("the file is over the limit of {MAX_TOKENS} TOML tokens");
        return Err(source.place.error(cause));
    }
    let lines = Lines::of(source.text);
    // The error's `Display` quotes the line, which may hold the key.
    let root = DeTable::parse(source.text).map_err(|error| {
        let place = error
            .span()
            .map_or(source.place.clone(), |span| source.place.at_line(lines.at(span.start)));
        place.error(format_args!("not valid TOML: {}", error.message()))
    })?;
    convert(&DeValue::Table(root.into_inner()), 1, source, &lines, 1)
}

fn convert(
    value: &DeValue<'_>,
    line: usize,
    source: &Source<'_>,
    lines: &Lines,
    depth: usize,
) -> Result<Node, Diagnostic> {
    let child = |value, offset| convert(value, lines.at(offset), source, lines, depth + 1);
    let value = match value {
        DeValue::String(text) => Value::Text(text.as_ref().into()),
        DeValue::Array(items) => {
            source.check_depth(depth, line)?;
            let items = items.iter().map(|item| child(item.get_ref(), item.span().start));
            Value::List(items.collect::<Result<_, _>>()?)
        }
        DeValue::Table(members) => {
            source.check_depth(depth, line)?;
            let members = members.iter().map(|(key, value)| {
                Ok((key.get_ref().as_ref().into(), child(value.get_ref(), key.span().start)?))
            });
            Value::Map(members.collect::<Result<_, _>>()?)
        }
        _ => Value::Other,
    };
    Ok(Node { line, value })
}
