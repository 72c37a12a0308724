//! The paths of an OpenAPI document, as generators write them.

use super::MAX_SEGMENTS;
use super::pattern::{Part, Pattern};

pub(super) struct Template {
    /// It matches at least the template's paths. Its parameters have no names.
    pub(super) pattern: Pattern,
    /// What each of its paths starts with.
    pub(super) start: Vec<u8>,
    /// Equal only for templates with the same paths, so it keeps a trailing slash, and a parameter's
    /// expression and the text around it.
    pub(super) shape: Vec<Part>,
}

impl Template {
    /// `None` if its paths have several readings.
    pub(super) fn parse(template: &str) -> Option<Self> {
        let path = template.strip_prefix('/')?;
        let (mut parts, mut shape, mut may_end_early) = (Vec::new(), Vec::new(), false);
        for segment in path.strip_suffix('/').unwrap_or(path).split('/') {
            let is_odd = matches!(segment, "." | "..") || segment.is_empty() && !path.is_empty();
            let follows_wildcard = matches!(parts.last(), Some(Part::Rest(_)));
            if is_odd || segment.contains(['%', '\\']) || follows_wildcard {
                return None;
            }
            if !segment.contains('{') {
                parts.push(Part::Literal(segment.as_bytes().into()));
                shape.push(Part::Literal(segment.as_bytes().into()));
            } else if is_wildcard(segment) {
                parts.extend([Part::One("".into()), Part::Rest("".into())]);
                shape.push(Part::Rest(without_names(segment)));
                may_end_early = may_be_empty(segment);
            } else {
                parts.push(Part::One("".into()));
                shape.push(Part::One(without_names(segment)));
            }
        }
        shape.extend(path.ends_with('/').then(|| Part::Literal([].into())));
        let mut pattern = Some(Pattern { parts }).filter(|it| it.parts.len() <= MAX_SEGMENTS)?;
        let start = pattern.fixed_start();
        // A table takes `/files/` for `/files`.
        if may_end_early {
            pattern.parts.remove(pattern.parts.len() - 2);
        }
        Some(Self { pattern, start, shape })
    }
}

/// As axum and as aide write it, and actix-web's tail or parameter with an expression.
fn is_wildcard(segment: &str) -> bool {
    let mut insides = segment.split('{').skip(1).filter_map(|rest| rest.split('}').next());
    segment.ends_with("}*") || insides.any(|inside| inside.contains(['*', '+', ':']))
}

/// Only actix-web's can be, as in `{tail}*` and `{tail:.*}`.
fn may_be_empty(wildcard: &str) -> bool {
    let expression = wildcard.split_once(':').map_or("", |(_, expression)| expression);
    let is_optional = ["*", "?", "|", "{0"].iter().any(|sign| expression.contains(sign));
    wildcard.starts_with('{') && (wildcard.ends_with("}*") || is_optional)
}

fn without_names(segment: &str) -> Box<str> {
    let (mut depth, mut is_name) = (0_usize, false);
    let is_kept = |sign: &char| {
        match sign {
            '{' => (depth, is_name) = (depth + 1, depth == 0),
            '}' => (depth, is_name) = (depth.saturating_sub(1), false),
            ':' => is_name = false,
            '*' | '+' => {}
            _ => return !is_name,
        }
        true
    };
    segment.chars().filter(is_kept).collect()
}

/// Documents tell operations on one path apart by a query or a fragment, which no rule sees. Inside
/// braces, `?` and `#` belong to a parameter's expression.
pub(super) fn path_of(template: &str) -> &str {
    let mut depth = 0_usize;
    let end = template.bytes().position(|byte| {
        match byte {
            b'{' => depth += 1,
            b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth == 0 && matches!(byte, b'?' | b'#')
    });
    &template[..end.unwrap_or(template.len())]
}
