//! The demands that single paths of an operation can meet.

use gatelayer_core::internal::Node;

/// Each table multiplies them.
const MOST_CASES: usize = 10_000;

/// `node` with each choice among its rules, also those that no path leads to. `None` if they are too
/// many.
pub(super) fn cases_of(node: &Node) -> Option<Vec<Node>> {
    Some(match node {
        Node::ByRequest(parts) => parts.iter().map(cases_of).collect::<Option<Vec<_>>>()?.concat(),
        Node::All(parts) => combinations(parts)?.into_iter().map(Node::All).collect(),
        Node::Any(parts) => combinations(parts)?.into_iter().map(Node::Any).collect(),
        Node::Optional(part) => {
            cases_of(part)?.into_iter().map(Box::new).map(Node::Optional).collect()
        }
        leaf => vec![leaf.clone()],
    })
}

fn combinations(parts: &[Node]) -> Option<Vec<Vec<Node>>> {
    parts.iter().try_fold(vec![Vec::new()], |starts, part| {
        let cases = cases_of(part).filter(|cases| starts.len() * cases.len() <= MOST_CASES)?;
        let longer = |start: &Vec<Node>, case: &Node| start.iter().chain([case]).cloned().collect();
        Some(starts.iter().flat_map(|start| cases.iter().map(|case| longer(start, case))).collect())
    })
}
