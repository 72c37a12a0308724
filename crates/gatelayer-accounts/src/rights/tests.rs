use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::Access::{Read, Write};
use super::Rights;

const NAMES: [&str; 4] = ["admin", "a", "b", "*"];

fn rights() -> impl Strategy<Value = Rights> {
    let step =
        (0..14, prop::sample::select(vec![Read, Write]), prop::sample::select(NAMES.to_vec()));
    prop::collection::vec(step, 0..10).prop_map(|steps| {
        steps.into_iter().fold(Rights::new(), |rights, (kind, access, name)| match kind {
            0 => rights.with_all_collections(access),
            1 => rights.with_all_entities(access),
            2..5 => rights.with_flag(name),
            5..8 => rights.with_collection(access, name),
            8..11 => rights.with_entity(access, name),
            _ => rights.with_entities_in(access, name),
        })
    })
}

/// The answer to every question that can tell these rights apart.
fn answers(rights: &Rights) -> Vec<bool> {
    let mut answers = Vec::new();
    for name in NAMES.into_iter().chain(["unlisted"]) {
        answers.push(rights.has_flag(name));
        for access in [Read, Write] {
            answers.push(rights.allows_collection(access, name));
            let collections = NAMES.map(Some).into_iter().chain([None]);
            answers.extend(
                collections.map(|collection| rights.allows_entity(access, name, collection)),
            );
        }
    }
    answers
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1_000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn merging_is_commutative_associative_and_idempotent(a in rights(), b in rights(), c in rights()) {
        prop_assert_eq!(a.clone().merged(&b), b.clone().merged(&a));
        prop_assert_eq!(a.clone().merged(&b).merged(&c), a.clone().merged(&b.merged(&c)));
        prop_assert_eq!(a.clone().merged(&a), a);
    }

    #[test]
    fn merged_rights_allow_exactly_what_one_part_does(a in rights(), b in rights()) {
        let either: Vec<_> = answers(&a).into_iter().zip(answers(&b)).map(|(a, b)| a || b).collect();
        prop_assert_eq!(answers(&a.merged(&b)), either);
    }

    #[test]
    fn no_share_allows_what_its_creator_may_not(asked in rights(), creator in rights()) {
        let shared = asked.shareable_by(&creator);
        prop_assert!(!shared.has_flag("admin"));
        for limit in [&asked, &creator] {
            prop_assert!(answers(&shared).into_iter().zip(answers(limit)).all(|(shared, held)| held || !shared));
        }
        // And what can be shared is not cut down further.
        prop_assert_eq!(shared.shareable_by(&creator), shared);
    }

    #[test]
    fn rights_survive_json(rights in rights()) {
        prop_assert_eq!(serde_json::from_str::<Rights>(&serde_json::to_string(&rights).unwrap()).unwrap(), rights);
    }
}

#[test]
fn rights_of_the_wrong_shape_are_errors_that_name_the_key() {
    for (key, value) in [
        ("readableCollections", "true"),
        ("readableCollections", r#""blog""#),
        ("readableColections", r#"["blog"]"#),
        ("writableEntities", r#"[["e1"], ["blog"]]"#),
        ("writableEntities", r#"{"specific": ["e1"]}"#),
        ("admin", r#""false""#),
    ] {
        let error =
            serde_json::from_str::<Rights>(&format!(r#"{{"{key}": {value}}}"#)).unwrap_err();
        assert!(error.to_string().contains(key), "{error}");
    }
    assert_eq!(serde_json::from_str::<Rights>(r#"{"admin": false}"#).unwrap(), Rights::new());
}
