//! What a composition says of itself agrees with what it does.

use std::cell::Cell;

use gatelayer::demand::Admission::{self, Depends, No, Yes};
use gatelayer::http::Method;
use gatelayer::matrix::Matrix;
use gatelayer::openapi::Document;
use gatelayer::{BoxGuard, Guard, Verdict};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::TestRunner;
use serde_json::json;

use crate::compositions::{PEOPLE, Plan, Visit, method, plan};
use crate::oracles::block_on;

const PATHS: [&str; 12] = [
    "/", "/a", "/b", "/a/b", "/a/ann", "/bob/b", "/b/a/b", "/a/b/", "/a/../b", "//a/b", "/%61/b",
    "/a%2Fb",
];
const TEMPLATES: [&str; 7] =
    ["/a/b", "/{x}", "/a/{x}", "/{x}/b", "/{x}/{y}", "/b/{*x}", "/a/{x}/b"];

fn verdict(guard: &BoxGuard, visit: &Visit, method: &Method, path: &str, whim: usize) -> Verdict {
    block_on(visit.request(method, path, whim).check(guard))
}

/// So that a description which always says "depends" fails.
#[derive(Default)]
struct Tally([Cell<usize>; 3]);

impl Tally {
    #[track_caller]
    fn agree(&self, said: Admission, verdict: &Verdict, case: impl std::fmt::Debug) {
        assert_ne!(said, if verdict.is_ok() { No } else { Yes }, "{case:?}: {verdict:?}");
        self.0[said as usize].update(|count| count + 1);
    }

    fn assert_most_are_definite(&self) {
        let [no, depends, yes] = [No, Depends, Yes].map(|said| self.0[said as usize].get());
        println!("{yes} yes, {no} no, {depends} depends");
        assert!(yes + no > depends && yes.min(no) * 10 > depends);
    }
}

#[test]
fn a_demand_never_says_no_to_a_pass_or_yes_to_a_refusal() {
    let (tally, visits) = (Tally::default(), Visit::all());
    let cases = (plan(), method(), select(&PATHS[..]), 0..4usize);
    let check = |(plan, method, path, whim): (Plan, Method, &str, usize)| {
        let guard = plan.guard();
        let (whole, demand) = (guard.demand(), guard.demand().at(&method, path));
        let verdicts =
            visits.iter().map(|visit| (visit, verdict(&guard, visit, &method, path, whim)));
        let verdicts: Vec<_> = verdicts.collect();
        for (visit, verdict) in &verdicts {
            tally.agree(demand.admits(&visit.persona()), verdict, visit);
            Tally::default().agree(whole.admits(&visit.persona()), verdict, visit);
        }
        // Somebody who may sign in by any way.
        for who in &*PEOPLE {
            let own = verdicts
                .iter()
                .filter(|(visit, _)| visit.who.is_some_and(|w| w.subject() == who.subject()));
            let mut passes = own.filter_map(|(_, verdict)| verdict.as_ref().ok());
            match demand.admits(&who.clone().into()) {
                Yes => assert!(passes.next().is_some(), "{who:?}"),
                No => assert!(
                    passes.all(|pass| pass.identity().is_none_or(|w| w.subject() != who.subject()))
                ),
                Depends => {}
            }
        }
        Ok(())
    };
    TestRunner::new(crate::seeded(1_500)).run(&cases, check).unwrap();
    tally.assert_most_are_definite();
}

fn paths_of(template: &str) -> Vec<String> {
    let values = ["a", "b", "ann", "other"];
    let pairs = values.iter().flat_map(|x| values.map(|y| (x, y)));
    let path = |(x, y): (&&str, &str)| {
        let rest = if y == "other" { x.to_string() } else { format!("{x}/{y}") };
        template.replace("{x}", x).replace("{y}", y).replace("{*x}", &rest)
    };
    Vec::from_iter(std::collections::BTreeSet::from_iter(pairs.map(path)))
}

#[test]
fn an_operation_is_described_truly_for_each_of_its_paths() {
    let tally = Tally::default();
    let visits = prop::collection::vec(select(Visit::all()), 6);
    let cases = (plan(), method(), select(&TEMPLATES[..]), visits, 0..4usize);
    let check =
        |(plan, method, template, mut visits, whim): (Plan, Method, &str, Vec<Visit>, usize)| {
            visits.push(Visit { who: None, shown: Vec::new() });
            let (guard, key) = (plan.guard(), method.as_str().to_lowercase());
            let written = json!({ "openapi": "3.1.0", "paths": { template: { &key: {} } } });
            let document = Document::new(&written).unwrap();
            let matrix = Matrix::of_document(document.clone(), &guard).unwrap();
            // The login's own operation would take a path away from this one.
            let [row] = matrix.rows() else { return Ok(()) };
            let filled = document.fill(&guard).unwrap();
            let security = filled["paths"][template][&key]["security"].as_array().unwrap();

            // An operation that is open on only some of its paths is not called open.
            let is_by_path = row.demand().to_string().contains("by method and path");
            let is_called_open = security.is_empty() || security.contains(&json!({}));
            assert!(
                !is_called_open || row.demand().admits(&visits[6].persona()) != No,
                "{security:?}"
            );
            for path in paths_of(template).iter().filter(|_| is_called_open) {
                let admission = guard.demand().at(&method, path).admits(&visits[6].persona());
                assert_ne!(admission, No, "{path} {security:?}");
            }
            for (visit, path) in
                visits.iter().flat_map(|v| paths_of(template).into_iter().map(move |p| (v, p)))
            {
                let verdict = verdict(&guard, visit, &method, &path, whim);
                tally.agree(row.demand().admits(&visit.persona()), &verdict, (visit, &path));
                let is_shown = |name: &String| {
                    name == "unknown" || visit.shown.iter().any(|s| s.name() == name)
                };
                let is_listed =
                    security.iter().any(|way| way.as_object().unwrap().keys().all(is_shown));
                assert!(
                    verdict.is_err() || is_called_open || is_listed || is_by_path,
                    "{visit:?} {path} {security:?}"
                );
            }
            Ok(())
        };
    TestRunner::new(crate::seeded(2_000)).run(&cases, check).unwrap();
    tally.assert_most_are_definite();
}

proptest! {
    #![proptest_config(crate::seeded(2_000))]

    #[test]
    fn any_path_template_is_filled_in_or_refused(
        plan in plan(),
        template in crate::joined(&["/", "a", "b", "{x}", "{*r}", "{", "}", ".", "%", "é", " ", ":", "?"], 8),
    ) {
        let written = json!({ "openapi": "3.1.0", "paths": { &template: { "get": {} } } });
        match Document::new(&written).unwrap().fill(&plan.guard()) {
            Ok(filled) => assert!(filled["paths"][&template]["get"]["security"].is_array()),
            Err(error) => assert!(error.to_string().contains("must start with `/`"), "{error}"),
        }
    }
}
