//! Sets of requests, such as those of an OpenAPI operation, and the rules that may decide them.

#![allow(missing_docs, missing_debug_implementations)]

use std::collections::HashSet;

use http::Method;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::RouteTable;
use super::pattern::{Part, Pattern};
use super::rule::{Reach, Rule, plain_start};
use super::template::{Template, path_of};

#[derive(Clone)]
pub struct Region {
    /// Empty for all.
    methods: Vec<Method>,
    paths: Paths,
    /// Each of the paths has one of them, which is all that an expression can be compared with.
    starts: Vec<String>,
    /// An operation's [shape](Template::shape).
    shape: Option<Vec<Part>>,
    /// The operation has a query or a fragment, so other requests have its paths too.
    is_qualified: bool,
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
        let shape = region.shape.clone().filter(|_| !region.is_qualified);
        self.0.extend(shape.map(|shape| (region.methods.clone(), shape)));
    }
}

impl Region {
    fn new(methods: Vec<Method>, paths: Paths, starts: Vec<String>) -> Self {
        Self { methods, paths, starts, shape: None, is_qualified: false }
    }

    pub fn everything() -> Self {
        Self::new(Vec::new(), Paths::All, vec!["/".into()])
    }

    pub(crate) fn of_request(method: &Method, path: &str) -> Self {
        Self::new(vec![method.clone()], Paths::One(path.into()), Vec::new())
    }

    /// `template` is an OpenAPI path. Where it could stand for fewer requests or for more, it is more.
    pub fn of_operation(method: &Method, template: &str) -> Self {
        const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>');
        let path = path_of(template);
        let parsed = Template::parse(path);
        let shape = parsed.as_ref().map(|parsed| parsed.shape.clone());
        let (paths, starts) = match parsed {
            _ if !path.contains('{') => {
                (Paths::One(utf8_percent_encode(path, ESCAPED).to_string()), Vec::new())
            }
            Some(parsed) => (Paths::Matching(parsed.pattern), vec![plain_start(&parsed.start)]),
            None => (Paths::All, vec!["/".into()]),
        };
        Self { methods: vec![method.clone()], paths, starts, shape, is_qualified: path != template }
    }

    /// At least those of its requests that `rule` matches.
    pub fn narrowed_to(&self, rule: &Rule) -> Self {
        let methods = if rule.methods.is_empty() { &self.methods } else { &rule.methods };
        let pattern = rule.as_pattern().filter(|_| !rule.is_catch_all()).cloned();
        let shortest = |starts: &Vec<String>| starts.iter().map(String::len).min();
        Self::new(
            methods.clone(),
            pattern.map_or_else(|| self.paths.clone(), Paths::Matching),
            std::cmp::max_by_key(self.starts.clone(), rule.starts(), shortest),
        )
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
        let (Some(own), Some(theirs)) = (&self.shape, rule.as_pattern()) else { return false };
        if theirs.parts.iter().any(|part| matches!(part, Part::Optional(_))) {
            return false;
        }
        let narrower = |(at, part): (usize, &Part)| match (part, theirs.parts.get(at)) {
            (Part::One(_), Some(literal @ Part::Literal(_))) => literal.clone(),
            _ => part.clone(),
        };
        let common: Vec<_> = own.iter().enumerate().map(narrower).collect();
        common != *own && others.0.contains(&(self.methods.clone(), common))
    }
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
