//! An operation's `security`: the ways in which its demand can be met.

use std::collections::BTreeSet;

use gatelayer_core::internal::{Node, demand_of, may_find_nothing, place_of};
use gatelayer_core::{Admission, Persona, Scheme, SetupError};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::cases::cases_of;
use super::operations::Operation;
use super::schemes::{Declarations, Grant};
use super::unfit;

/// Each list of roles multiplies them. Past this, rights are left to the description.
const MOST_WAYS: usize = 64;

#[derive(Clone, Default, PartialEq)]
struct Way {
    /// The last is the identity's.
    grants: Vec<Grant>,
    /// It needs an identity that none of its own guards gives.
    needs_other_middleware: bool,
}

impl Way {
    fn is_open(&self) -> bool {
        self.grants.is_empty()
    }

    fn has_a_scheme(&self) -> bool {
        self.schemes().next().is_some()
    }

    fn schemes(&self) -> impl Iterator<Item = &Scheme> {
        self.grants.iter().filter_map(|grant| grant.scheme.as_ref())
    }

    /// `None` if no request has room for both.
    fn with_scheme(&self, scheme: &Scheme) -> Option<Self> {
        let collides = |other: &Scheme| place_of(other).collides_with(place_of(scheme));
        if self.schemes().any(|other| other != scheme && collides(other)) {
            return None;
        }
        let mut way = self.clone();
        let known = way.grants.iter().position(|grant| grant.scheme.as_ref() == Some(scheme));
        let grant = known.map(|at| way.grants.remove(at)).unwrap_or_default();
        way.grants.push(Grant { scheme: Some(scheme.clone()), ..grant });
        Some(way)
    }

    fn with_identity(&self, change: impl FnOnce(&mut Grant)) -> Self {
        let mut way = self.clone();
        way.needs_other_middleware |= way.grants.is_empty();
        let mut grant = way.grants.pop().unwrap_or_default();
        change(&mut grant);
        way.grants.push(grant);
        way
    }

    /// Whether it takes the same credentials as `other`, and no more rights.
    fn is_as_easy_as(&self, other: &Self) -> bool {
        let is_as_easy = |(ours, theirs): (&Grant, &Grant)| {
            ours.scheme == theirs.scheme
                && ours.roles.is_subset(&theirs.roles)
                && ours.scopes.is_subset(&theirs.scopes)
        };
        self.grants.len() == other.grants.len()
            && self.needs_other_middleware == other.needs_other_middleware
            && self.grants.iter().zip(&other.grants).all(is_as_easy)
    }
}

/// How each of `ways` can go on through `node`. `None` if they are too many.
fn through(node: &Node, ways: &[Way]) -> Option<Vec<Way>> {
    let each_right = |names: &[String], add: fn(&mut Grant) -> &mut BTreeSet<String>| {
        let with = |way: &Way, name: &String| way.with_identity(|g| add(g).extend([name.clone()]));
        ways.iter().flat_map(|way| names.iter().map(move |name| with(way, name))).collect()
    };
    let each_through =
        |parts: &[Node]| parts.iter().map(|part| through(part, ways)).collect::<Option<Vec<_>>>();
    let longer: Vec<Way> = match node {
        Node::All(parts) => {
            parts.iter().try_fold(ways.to_vec(), |ways, part| through(part, &ways))?
        }
        Node::Any(parts) | Node::ByRequest(parts) => each_through(parts)?.concat(),
        Node::Optional(part) => {
            let skips =
                |way: &&Way| may_find_nothing(part, &Vec::from_iter(way.schemes().cloned()));
            [through(part, ways)?, ways.iter().filter(skips).cloned().collect()].concat()
        }
        Node::SignIn(_) | Node::Key(_) => {
            let with_each =
                |way| node.schemes().iter().filter_map(move |s| Way::with_scheme(way, s));
            ways.iter().flat_map(with_each).collect()
        }
        Node::Roles(names) => each_right(names, |grant| &mut grant.roles),
        Node::Permissions(names) => each_right(names, |grant| &mut grant.scopes),
        Node::Identity | Node::CallerCondition(_) | Node::Users(_) => {
            ways.iter().map(|way| way.with_identity(|_| {})).collect()
        }
        Node::Unknown | Node::Table(_) => {
            let unknown = |way: &Way| Way { grants: way.with_identity(|_| {}).grants, ..*way };
            ways.iter().map(unknown).collect()
        }
        Node::Closed => Vec::new(),
        Node::Open | Node::Mark(_) | Node::Condition(_) | Node::Proof(_) | Node::Answer(_) => {
            return Some(ways.to_vec());
        }
    };
    let mut easiest = Vec::<Way>::new();
    for way in longer {
        if !easiest.iter().any(|known| known.is_as_easy_as(&way)) {
            easiest.retain(|known| !way.is_as_easy_as(known));
            easiest.push(way);
        }
        if easiest.len() > MOST_WAYS {
            return None;
        }
    }
    Some(easiest)
}

/// Open for some of an operation's paths is not open.
fn ways_of(demand: &Node) -> Option<Vec<Way>> {
    let has_open = |ways: &Vec<Way>| ways.iter().any(Way::is_open);
    let is_open = |case: &Node| ways_on_some_path(case).as_ref().is_some_and(has_open);
    let mut ways = ways_on_some_path(demand)?;
    if has_open(&ways) && !cases_of(demand).is_some_and(|cases| cases.iter().all(is_open)) {
        ways.retain(|way| !way.is_open());
        // Some requests pass, so `nobody` would be untrue too.
        if ways.is_empty() {
            ways.push(Way { grants: vec![Grant::default()], needs_other_middleware: false });
        }
    }
    Some(ways)
}

fn ways_on_some_path(demand: &Node) -> Option<Vec<Way>> {
    // A guard that answers has its proof in its own operation. Any other's is a credential.
    let answers = demand.answers().next().is_some();
    let demand = &demand.map(&mut |leaf| match leaf {
        Node::Proof(_) if !answers => Node::Unknown,
        _ => leaf.clone(),
    });
    let without_rights = || {
        demand.map(&mut |leaf| match leaf {
            Node::Roles(names) | Node::Permissions(names) if !names.is_empty() => Node::Identity,
            _ => leaf.clone(),
        })
    };
    let start = [Way::default()];
    let mut ways = through(demand, &start).or_else(|| through(&without_rights(), &start))?;
    // In `token.optional().and(role(..))`, it is the token that is meant.
    if ways.iter().any(|way| way.has_a_scheme() && !way.needs_other_middleware) {
        ways.retain(|way| !way.needs_other_middleware);
    }
    if demand_of(demand.clone()).admits(&Persona::anonymous()) == Admission::No {
        ways.retain(|way| !way.is_open());
    }
    // Tools offer the first.
    ways.sort_by_key(Way::is_open);
    Some(ways)
}

/// Who wrote an operation's `security`.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Author {
    Document,
    Guards,
}

/// `for_all` is the document's own `security`, and `author` that of the operation's so far.
pub(super) fn write(
    fields: &mut Map<String, Value>,
    operation: &Operation,
    (for_all, author): (&Value, Author),
    schemes: &mut Declarations,
) -> Result<Author, SetupError> {
    let ways = ways_of(&operation.demand).ok_or_else(|| {
        unfit(operation, format_args!("its guards take over {MOST_WAYS} sets of credentials"))
    })?;
    let written =
        fields.get("security").unwrap_or(for_all).as_array().map_or(&[][..], Vec::as_slice);
    let was_closed =
        author == Author::Document && !written.is_empty() && !written.contains(&json!({}));
    let is_unknown = |way: &Way| !way.is_open() && !way.has_a_scheme();
    if was_closed && !ways.is_empty() && ways.iter().all(is_unknown) {
        return Ok(Author::Document);
    }

    let mut alternatives = Vec::new();
    for way in &ways {
        let named = way.grants.iter().filter(|grant| grant.scheme.is_some() || is_unknown(way));
        let all =
            Value::Object(named.map(|grant| schemes.require(grant)).collect::<Result<_, _>>()?);
        if !alternatives.contains(&all) {
            alternatives.push(all);
        }
    }
    if was_closed && alternatives.contains(&json!({})) {
        tracing::warn!(
            target: "gatelayer",
            reason = "operation_open", %operation,
            "the document said that this operation needs credentials, and its guards need none"
        );
    }
    let security = match &alternatives[..] {
        [] => json!([schemes.require_the_impossible()]),
        [only] if *only == json!({}) => json!([]),
        _ => alternatives.into(),
    };
    fields.insert("security".into(), security);
    Ok(Author::Guards)
}
