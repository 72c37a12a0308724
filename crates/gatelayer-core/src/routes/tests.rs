use http::Method;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::readings::PathPolicy;
use super::{RouteTable, Routes, Rule};
use crate::allow;

fn table(patterns: &[impl AsRef<str>]) -> RouteTable {
    let routes = patterns.iter().fold(Routes::new(), |routes, p| routes.any(p.as_ref(), allow()));
    routes.otherwise(allow()).unwrap()
}

fn rules(table: &RouteTable, path: &str) -> Vec<Option<usize>> {
    table.explain(&Method::GET, path).unwrap().iter().map(|check| check.rule()).collect()
}

/// The pattern language as its definition reads, by backtracking.
fn naive_match(pattern: &[&str], path: &[&str]) -> bool {
    let Some((&part, rest)) = pattern.split_first() else { return path.is_empty() };
    let takes_one = || !path.is_empty() && naive_match(rest, &path[1..]);
    match part {
        "*" => true,
        ":x?" => takes_one() || naive_match(rest, path),
        ":x" => takes_one(),
        literal => path.first() == Some(&literal) && takes_one(),
    }
}

fn patterns() -> impl Strategy<Value = Vec<&'static str>> {
    let part = prop::sample::select(vec!["a", "b", ":x", ":x?"]);
    (prop::collection::vec(part, 1..5), any::<bool>()).prop_map(|(mut parts, open_ended)| {
        parts.extend(open_ended.then_some("*"));
        parts
    })
}

fn text(segments: &[&str]) -> String {
    format!("/{}", segments.join("/"))
}

fn all_paths(longest: u32) -> impl Iterator<Item = Vec<&'static str>> {
    (1..=longest).flat_map(|length| {
        (0..3usize.pow(length))
            .map(move |n| (0..length).map(|at| ["a", "b", "c"][n / 3usize.pow(at) % 3]).collect())
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_index_agrees_with_a_first_match_scan(list in prop::collection::vec(patterns(), 1..12)) {
        let table = table(&list.iter().map(|parts| text(parts)).collect::<Vec<_>>());
        for path in all_paths(4) {
            let expected = list.iter().position(|parts| naive_match(parts, &path));
            prop_assert_eq!(rules(&table, &text(&path)), [expected]);
        }
    }

    #[test]
    fn a_rule_is_shadowed_exactly_when_no_path_reaches_it(first in patterns(), second in patterns()) {
        let reachable = all_paths(6).any(|p| naive_match(&second, &p) && !naive_match(&first, &p));
        let shadowed_by = table(&[text(&first), text(&second)]).shadowed_by(1);
        prop_assert_eq!(shadowed_by, (!reachable).then_some(0));
    }

    #[test]
    fn any_pattern_and_path_are_handled(
        pattern in r"(/(a|:x|:y\?|\*|\{z\}|\{\*w\}|%2F|%|é|\.\.|\{|:)){1,6}",
        path in r"(/|/|a|\.|\.\.|%2e|%2F|%5c|\\|%|%ff|é){0,14}",
    ) {
        if let Ok(rule) = Rule::pattern(&pattern) {
            let table = Routes::new().rule(rule, allow()).otherwise(allow()).unwrap();
            match table.explain(&Method::GET, &path) {
                Ok(checks) => {
                    prop_assert_eq!(checks[0].reading(), &path);
                    checks.iter().for_each(|check| drop(check.params()));
                }
                Err(refusal) => prop_assert_eq!(refusal.reason(), "path_ambiguous"),
            }
        }
    }
}

#[test]
fn many_optional_segments_do_not_backtrack() {
    // Backtracking would try 2^40 ways before it gave up.
    let table = table(&[format!("{}/end", "/:x?".repeat(40)), "/:x?/a".repeat(40)]);
    assert_eq!(rules(&table, &format!("{}/end", "/b".repeat(20))), [Some(0)]);
    assert_eq!(rules(&table, &format!("{}/other", "/a".repeat(60))), [None]);
    assert_eq!(rules(&table, &"/a".repeat(60)), [Some(1)]);
}

#[test]
fn the_longest_path_and_pattern_match() {
    let table = table(&["/:x".repeat(256)]);
    assert_eq!(rules(&table, &"/a".repeat(256)), [Some(0)]);
    let refusal = table.explain(&Method::GET, &"/a".repeat(257)).unwrap_err();
    assert_eq!(refusal.detail(), Some("the path is over the limit of 256 segments"));
    assert!(table.explain(&Method::GET, &format!("/{}", "a%2F".repeat(257))).is_err());
    assert!(Rule::pattern(&"/a".repeat(257)).is_err());
}

#[test]
fn cleanings_are_tried_in_every_order() {
    let readings = |path| PathPolicy::default().readings(path).unwrap();
    assert_eq!(readings("/a//../b"), ["/a//../b", "/a/b", "/a/../b", "/b"]);
    assert!(readings("/x%2F%2e%2E%5Cadmin").contains(&"/admin".into()));
    assert_eq!(readings("/.well-known/a..b"), ["/.well-known/a..b"]);
}

#[test]
fn parameters_are_bound_decoded() {
    let bound = |pattern: &str, path: &str| {
        let table = table(&[pattern]);
        let checks = table.explain(&Method::GET, path).unwrap();
        let show = |(name, value): (&str, std::borrow::Cow<[u8]>)| {
            format!("{name}={}", String::from_utf8_lossy(&value))
        };
        checks[0].params().into_iter().map(show).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(bound("/u/{id}", "/u/a%2Bb+%25/"), "id=a+b+%");
    assert_eq!(bound("/:a?/:b", "/x"), "a= b=x");
    assert_eq!(bound("/:a?/:b?/z", "/x/z"), "a=x b=");
    assert_eq!(bound("/f/{*rest}", "/f/a/%C3%A9/"), "rest=a/é/");
    assert_eq!(bound("/f/{*rest}", "/f"), "rest=");
}

#[test]
fn framework_syntax_that_the_table_lacks_is_an_error() {
    let routes = Routes::new().get(r"/{id:\d+}", allow()).get("/{name}.json", allow());
    let error = routes.otherwise(allow()).unwrap_err().to_string();
    assert!(error.contains("{id:") && error.contains("{name}.json"), "{error}");
}
