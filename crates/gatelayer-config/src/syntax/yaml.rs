//! Built from the parser's events, because scalars must stay as written: `007` is a password.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use serde_saphyr::granit_parser::{Event, Parser, ScalarStyle};

use super::{Node, Source, Value};
use crate::diagnostic::Diagnostic;

/// How much aliases may add to a file, counted in values and bytes of text.
const MAX_ALIASED_SIZE: usize = 1 << 20;

/// A finished node, with its size and height once aliases are expanded.
#[derive(Clone)]
struct Measured {
    node: Node,
    size: usize,
    height: usize,
}

struct Open {
    line: usize,
    anchor: usize,
    children: Vec<Measured>,
}

pub(crate) fn parse(source: &Source<'_>) -> Result<Node, Diagnostic> {
    let mut anchors = HashMap::<usize, Measured>::new();
    let (mut open, mut root, mut aliased) = (Vec::<Open>::new(), None::<Node>, 0);
    for event in Parser::new_from_str(source.text) {
        let (event, span) = event.map_err(|error| {
            // The parser quotes what it met in backticks or after a colon, and that may be a secret.
            let info = error.info();
            let cause = info.split(['`', ':']).next().unwrap_or_default().trim_end();
            source
                .place
                .at_line(error.marker().line())
                .error(format_args!("not valid YAML: {cause}"))
        })?;
        let line = span.start.line();
        let error = |cause: &str| source.place.at_line(line).error(cause);
        let (finished, anchor) = match event {
            Event::Scalar { tag: Some(tag), .. } if !tag.is_yaml_core_schema() => {
                return Err(error("a value that starts with `!` is a YAML tag; put it in quotes"));
            }
            Event::Scalar { value, style, anchor_id, tag, .. } => {
                let is_null = tag.is_none()
                    && matches!(style, ScalarStyle::Plain { .. })
                    && matches!(&*value, "" | "~" | "null" | "Null" | "NULL");
                let (size, value) = (
                    value.len() + 1,
                    if is_null { Value::Null } else { Value::Text(value.into()) },
                );
                (Measured { node: Node { line, value }, size, height: 0 }, anchor_id)
            }
            Event::Alias { anchor_id, .. } => {
                let target =
                    anchors.get(&anchor_id).ok_or_else(|| error("an alias refers to itself"))?;
                source.check_depth(open.len() + target.height, line)?;
                aliased += target.size;
                if aliased > MAX_ALIASED_SIZE {
                    return Err(error("aliases expand the file by more than the limit of 1 MiB"));
                }
                (target.clone(), 0)
            }
            Event::UnresolvedAlias { .. } => {
                return Err(error("a value that starts with `*` is an alias; quote it"));
            }
            Event::SequenceStart { anchor_id, .. } | Event::MappingStart { anchor_id, .. } => {
                source.check_depth(open.len() + 1, line)?;
                open.push(Open { line, anchor: anchor_id, children: Vec::new() });
                continue;
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                let Some(Open { line, anchor, children }) = open.pop() else { continue };
                let size = children.iter().map(|child| child.size).sum::<usize>() + 1;
                let height = children.iter().map(|child| child.height).max().unwrap_or(0) + 1;
                let nodes = children.into_iter().map(|child| child.node);
                let value = match event {
                    Event::SequenceEnd { .. } => Value::List(nodes.collect()),
                    _ => mapping(nodes, source)?,
                };
                (Measured { node: Node { line, value }, size, height }, anchor)
            }
            _ => continue,
        };
        source.count_values(1, line)?;
        if anchor != 0 {
            anchors.insert(anchor, finished.clone());
        }
        match open.last_mut() {
            Some(parent) => parent.children.push(finished),
            None if matches!(finished.node.value, Value::Null) => {}
            None if root.is_some() => {
                return Err(error("the file has more than one YAML document"));
            }
            None => root = Some(finished.node),
        }
    }
    root.ok_or_else(|| source.place.error("the file is empty but for comments"))
}

/// Pairs keys with values, and applies `<<`, which adds the members that are not there yet.
fn mapping(
    mut nodes: impl Iterator<Item = Node>,
    source: &Source<'_>,
) -> Result<Value, Diagnostic> {
    let (mut members, mut bases) = (Vec::<(Rc<str>, Node)>::new(), Vec::new());
    while let (Some(key), Some(node)) = (nodes.next(), nodes.next()) {
        match (key.value, node.value) {
            (Value::Text(name), Value::List(list)) if &*name == "<<" => {
                bases.extend(list.iter().cloned())
            }
            (Value::Text(name), value) if &*name == "<<" => {
                bases.push(Node { line: key.line, value })
            }
            (Value::Text(name), value) => members.push((name, Node { line: key.line, value })),
            _ => return Err(source.place.at_line(key.line).error("a key must be text")),
        }
    }
    let mut names: HashSet<_> = members.iter().map(|(name, _)| name.clone()).collect();
    for base in bases {
        let Value::Map(inherited) = base.value else {
            return Err(source
                .place
                .at_line(base.line)
                .error("`<<` must refer to keys and values"));
        };
        source.count_values(inherited.len(), base.line)?;
        members.extend(inherited.iter().filter(|(name, _)| !names.contains(name)).cloned());
        names.extend(inherited.iter().map(|(name, _)| name.clone()));
    }
    Ok(Value::Map(members.into()))
}
