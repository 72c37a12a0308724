//! Sets of requests, such as those of an OpenAPI operation, and the rules that may decide them.

#![allow(missing_docs, missing_debug_implementations)]

use std::collections::HashSet;

use http::Method;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::pattern::{Part, Pattern};
use super::rule::{Reach, Rule, plain_start};
use super::{MAX_SEGMENTS, RouteTable};

#[derive(Clone)]
pub struct Region {
    /// Empty for all.
    methods: Vec<Method>,
    paths: Paths,
    /// Each of the paths has one of them, which is all that an expression can be compared with.
    starts: Vec<String>,
}

#[derive(Clone)]
enum Paths {
    /// As it is sent.
    One(String),
    /// Each parameter stands for plain segments.
    Matching(Pattern),
    All,
}

/// Operations, whatever their parameters are called.
#[derive(Default)]
pub struct Shapes(HashSet<(Vec<Method>, Vec<Part>)>);

impl Shapes {
    pub fn insert(&mut self, region: &Region) {
        self.0.extend(region.shape().map(|shape| (region.methods.clone(), shape)));
    }
}

impl Region {
    pub fn everything() -> Self {
        Self { methods: Vec::new(), paths: Paths::All, starts: vec!["/".into()] }
    }

    pub(crate) fn of_request(method: &Method, path: &str) -> Self {
        Self { methods: vec![method.clone()], paths: Paths::One(path.into()), starts: Vec::new() }
    }

    /// `template` is an OpenAPI path. Where it could stand for fewer requests or for more, it is more.
    pub fn of_operation(method: &Method, template: &str) -> Self {
        const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>');
        let template = path_of(template);
        if !template.contains('{') {
            return Self::of_request(method, &utf8_percent_encode(template, ESCAPED).to_string());
        }
        let pattern = parse_template(template);
        let start = plain_start(&pattern.as_ref().map(Pattern::fixed_start).unwrap_or_default());
        let paths = pattern.map_or(Paths::All, Paths::Matching);
        Self { methods: vec![method.clone()], paths, starts: vec![start] }
    }

    /// At least those of its requests that `rule` matches.
    pub fn narrowed_to(&self, rule: &Rule) -> Self {
        let methods = if rule.methods.is_empty() { &self.methods } else { &rule.methods };
        let pattern = rule.as_pattern().filter(|_| !rule.is_catch_all()).cloned();
        let shortest = |starts: &Vec<String>| starts.iter().map(String::len).min();
        Self {
            methods: methods.clone(),
            starts: std::cmp::max_by_key(self.starts.clone(), rule.starts(), shortest),
            paths: pattern.map_or_else(|| self.paths.clone(), Paths::Matching),
        }
    }

    /// Its paths as an OpenAPI path, if they can be one.
    pub fn template(&self) -> Option<String> {
        let Paths::Matching(pattern) = &self.paths else { return None };
        pattern.parts.iter().all(|part| !part.may_be_absent()).then(|| pattern.to_string())
    }

    /// As in `GET,POST`. GET stands for HEAD too.
    pub fn methods_in_words(&self) -> String {
        let is_implied =
            |method: &&Method| *method == Method::HEAD && self.methods.contains(&Method::GET);
        let names: Vec<_> = self.methods.iter().filter(|method| !is_implied(method)).collect();
        let names: Vec<_> = names.into_iter().map(Method::as_str).collect();
        if names.is_empty() { "ANY".into() } else { names.join(",") }
    }

    pub(crate) fn has(&self, method: &Method) -> bool {
        self.methods.is_empty() || self.methods.contains(method) || self.has_only(method)
    }

    /// Whether a guard that answers `method` answers all of it. GET covers HEAD.
    pub(crate) fn has_only(&self, method: &Method) -> bool {
        let is_it = |own: &Method| own == method || own == Method::HEAD && method == Method::GET;
        !self.methods.is_empty() && self.methods.iter().all(is_it)
    }

    pub(crate) fn is_one_request(&self) -> bool {
        matches!(self.paths, Paths::One(_))
    }

    fn pattern(&self) -> Option<&Pattern> {
        if let Paths::Matching(pattern) = &self.paths { Some(pattern) } else { None }
    }

    fn shape(&self) -> Option<Vec<Part>> {
        match &self.paths {
            Paths::One(path) => parse_template(path).map(|pattern| pattern.parts),
            _ => self.pattern().map(|pattern| pattern.parts.clone()),
        }
    }

    fn reach_of(&self, rule: &Rule) -> Reach {
        let is_taken = |method| rule.takes(method);
        if !self.methods.is_empty() && !self.methods.iter().any(is_taken) {
            return Reach::None;
        }
        let takes_all = rule.methods.is_empty()
            || !self.methods.is_empty() && self.methods.iter().all(is_taken);
        rule.reach_into(self.pattern(), &self.starts).min(if takes_all {
            Reach::All
        } else {
            Reach::Some
        })
    }

    /// Whether all that `rule` matches of it is a more specific operation's, as `/users/me` is
    /// beside `/users/{id}`.
    fn leaves_to(&self, others: &Shapes, rule: &Rule) -> bool {
        let (Some(own), Some(theirs)) = (self.shape(), rule.as_pattern()) else { return false };
        if theirs.parts.iter().any(|part| matches!(part, Part::Optional(_))) {
            return false;
        }
        let narrower = |(at, part): (usize, &Part)| match (part, theirs.parts.get(at)) {
            (Part::One(_), Some(literal @ Part::Literal(_))) => literal.clone(),
            _ => part.clone(),
        };
        let common: Vec<_> = own.iter().enumerate().map(narrower).collect();
        common != own && others.0.contains(&(self.methods.clone(), common))
    }
}

/// Documents tell operations on one path apart by a query or a fragment, which no rule sees. Inside
/// braces, `?` and `#` belong to a parameter's expression.
fn path_of(template: &str) -> &str {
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

/// Its parameters have no names. `None` if its paths have several readings.
fn parse_template(template: &str) -> Option<Pattern> {
    let path = template.strip_prefix('/')?;
    let mut parts = Vec::new();
    for segment in path.strip_suffix('/').unwrap_or(path).split('/') {
        let is_odd = matches!(segment, "." | "..") || segment.is_empty() && !path.is_empty();
        if is_odd || segment.contains(['%', '\\']) || matches!(parts.last(), Some(Part::Rest(_))) {
            return None;
        }
        if !segment.contains('{') {
            parts.push(Part::Literal(segment.as_bytes().into()));
            continue;
        }
        parts.push(Part::One("".into()));
        // A wildcard, as axum and as aide write it, and actix-web's parameter with an expression.
        let mut insides = segment.split('{').skip(1).filter_map(|rest| rest.split('}').next());
        if insides.any(|inside| inside.contains(['*', '+', ':'])) {
            parts.push(Part::Rest("".into()));
        }
    }
    (parts.len() <= MAX_SEGMENTS).then_some(Pattern { parts })
}

impl RouteTable {
    /// At least the rules that decide a request of `region`, with `None` for the fallback.
    pub(crate) fn rules_for(&self, region: &Region, elsewhere: &Shapes) -> Vec<Option<usize>> {
        let mut rules = Vec::new();
        if let (Paths::One(path), [method]) = (&region.paths, &region.methods[..]) {
            rules.extend(self.explain(method, path).iter().flatten().map(|check| check.rule()));
            rules.sort_unstable();
            rules.dedup();
            return rules;
        }
        for number in self.rules_near(region.pattern()) {
            match region.reach_of(self.rule(number)) {
                Reach::All => return rules.into_iter().chain([Some(number)]).collect(),
                Reach::Some if !region.leaves_to(elsewhere, self.rule(number)) => {
                    rules.push(Some(number));
                }
                _ => {}
            }
        }
        rules.push(None);
        rules
    }
}
