//! Seeded property tests of the parsers and the caches.

#![allow(clippy::unwrap_used)]

mod agreement;
mod compositions;
mod demands;
mod oracles;
mod signature_oracles;

use gatelayer::config::Format;
use oracles::{PAYLOAD, TOKEN};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

const NESTED_PAYLOAD: &str = r#"{"sub":"zoë","iss":"us","aud":["api"],"exp":4102444800,"x":{"roles":["a"]},"y":[{"z":null},0]}"#;

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// One of `samples`, with up to three small edits that put in `pieces` or any byte.
fn damaged(samples: Vec<String>, pieces: &'static [&str]) -> impl Strategy<Value = Vec<u8>> {
    let piece = prop_oneof![4 => select(pieces).prop_map(|piece| piece.as_bytes().to_vec()), 1 => any::<u8>().prop_map(|byte| vec![byte])];
    (select(samples), prop::collection::vec((any::<Index>(), 0..4usize, piece), 0..4)).prop_map(
        |(sample, edits)| {
            let mut bytes = sample.into_bytes();
            for (at, removed, piece) in edits {
                let at = at.index(bytes.len() + 1);
                bytes.splice(at..bytes.len().min(at + removed), piece);
            }
            bytes
        },
    )
}

fn joined(pieces: &'static [&str], most: usize) -> impl Strategy<Value = String> {
    prop::collection::vec(select(pieces), 0..most).prop_map(|pieces| pieces.concat())
}

/// A JSON object that starts from `base` and has some members replaced or repeated.
fn object(base: &'static [(&str, &str)], names: &'static [&str]) -> impl Strategy<Value = String> {
    const VALUES: &[&str] = &[
        "null",
        "true",
        "false",
        "0",
        "-1",
        "1.5",
        "4102444800",
        "4102444800.5",
        "1e30",
        "99999999999999999999",
        "\"\"",
        "\"us\"",
        "\"api\"",
        "\"HS256\"",
        "\"JWT\"",
        "\"4102444800\"",
        "[]",
        "[\"api\"]",
        "[\"api\",1]",
        "[\"x\",\"\\u0061pi\"]",
        "{}",
    ];
    (
        prop::collection::vec((select(names), select(VALUES), any::<bool>()), 0..3),
        select(&[",", ", "][..]),
    )
        .prop_map(move |(changes, comma)| {
            let mut members = base.to_vec();
            for (name, value, replaces) in changes {
                members.retain(|(known, _)| !replaces || *known != name);
                members.push((name, value));
            }
            format!(
                "{{{}}}",
                members
                    .iter()
                    .map(|(name, value)| format!("\"{name}\":{value}"))
                    .collect::<Vec<_>>()
                    .join(comma)
            )
        })
}

const HEADER_PIECES: &[&str] = &[
    "",
    " ",
    "\t",
    "=",
    ";",
    ",",
    "\"",
    ".",
    ":",
    "A",
    "access=",
    "Basic ",
    "Bearer ",
    "for=1.1.1.1",
];
const FILE_PIECES: &[&str] = &[
    "", " ", "\n", "\"", "'", ":", ",", "{", "}", "[", "]", "-", "#", "*", "&a ", "\\", "/", "é",
    "<<: ",
];

fn sample(text: &str) -> Vec<String> {
    vec![text.replace(
        "byQuery: SELECT 1 FROM AUTH WHERE USER = :user AND PASSWORD = :password",
        "byCredentials: [{user: a, password: b}]",
    )]
}

/// Those that take a few milliseconds at most, also with a digit more in their cost.
fn quick_hashes() -> Vec<String> {
    let is_quick = |hash: &&str| {
        ["$apr1$", "$1$", "{S", "pbkdf2:sha1:1$"].iter().any(|start| hash.starts_with(start))
    };
    recorded_hashes().iter().map(String::as_str).filter(is_quick).map(Into::into).collect()
}

fn recorded_hashes() -> Vec<String> {
    let rows: Vec<serde_json::Value> =
        serde_json::from_str(include_str!("../data/hashes.json")).unwrap();
    rows.iter().map(|row| row["hash"].as_str().unwrap().into()).collect()
}

fn recorded_keys() -> Vec<String> {
    let rows: serde_json::Value = serde_json::from_str(include_str!("../data/keys.json")).unwrap();
    let jwks = rows["keys"].as_array().unwrap().iter().map(|row| row["jwk"].to_string());
    let pems = rows["certificates"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row["pem"].as_str().unwrap().into());
    jwks.chain(pems).collect()
}

const HASH_PIECES: &[&str] = &["", "$", ":", "=", "0", "9", "A", "!", " ", "{", "}", ",", "é"];

#[test]
fn the_undamaged_token_passes() {
    assert!(oracles::token(&TOKEN));
}

proptest! {
    #![proptest_config(seeded(3_000))]

    #[test]
    fn authorization(value in damaged(vec!["Basic YW5uOnA6dw==".into(), format!("bearer {}", *TOKEN)], HEADER_PIECES)) {
        oracles::authorization(&value);
    }

    #[test]
    fn cookies(value in damaged(vec!["a=1; b=\"2\"".into(), format!("a=1; access={}", *TOKEN)], HEADER_PIECES)) {
        oracles::cookies(&value);
    }

    #[test]
    fn damaged_tokens(token in damaged(vec![TOKEN.clone()], HEADER_PIECES)) {
        let token = String::from_utf8_lossy(&token);
        prop_assert!(!oracles::token(&token) || token.trim_ascii() == *TOKEN);
    }

    #[test]
    fn signed_tokens(
        header in object(&[("alg", "\"HS256\"")], &["alg", "typ", "kid", "crit", "b64", "jku", "x5c", "jwk", "cty", "zip", "x"]),
        payload in object(
            &[("sub", "\"ann\""), ("iss", "\"us\""), ("aud", "\"api\""), ("exp", "4102444800")],
            &["sub", "iss", "aud", "exp", "nbf", "iat", "roles", "scope", "x"],
        ),
    ) {
        oracles::signed_token(header.as_bytes(), PAYLOAD.as_bytes());
        oracles::signed_token(br#"{"alg":"HS256"}"#, payload.as_bytes());
    }

    #[test]
    fn signed_damaged_payloads(payload in damaged(vec![PAYLOAD.into(), NESTED_PAYLOAD.into()], FILE_PIECES)) {
        oracles::signed_token(br#"{"alg":"HS256"}"#, &payload);
    }

    #[test]
    fn paths(path in joined(&["/", "/", "/admin", "admin", "%61dmin", "x", ".", "..", "%2e", "%2F", "%5c", "\\", "%", "%25"], 9)) {
        oracles::path(&format!("/{path}"));
    }

    #[test]
    fn patterns(pattern in joined(&["/", "/a", "/:x", "/:x?", "/{x}", "/*", "/{*x}", "%2F", "%", "é", "..", "?", ":"], 7)) {
        oracles::pattern(&pattern);
    }

    #[test]
    fn sql(query in damaged(
        vec!["SELECT 'a', \"b\" FROM t /* c */ WHERE u = :user AND p = :password::text -- d".into()],
        &["", "'", "\"", "$$", "$a$", "E'", "\\", "/*", "*/", "--", "\n", ";", ":", ":user", "[", "]", "é", "(", "$1"],
    )) {
        oracles::sql(&String::from_utf8_lossy(&query));
    }
}

proptest! {
    #![proptest_config(seeded(1_000))]

    #[test]
    fn webstudio(contents in damaged(sample(include_str!("../../examples/files/webstudio.json")), FILE_PIECES)) {
        oracles::file(Format::Webstudio, &contents);
    }

    #[test]
    fn ws4sqlite(contents in damaged(sample(include_str!("../../examples/files/ws4sqlite.yaml")), FILE_PIECES)) {
        oracles::file(Format::Ws4sqlite, &contents);
    }

    #[test]
    fn htpasswd(contents in damaged(sample(include_str!("../../examples/files/users.htpasswd")), FILE_PIECES)) {
        oracles::htpasswd(&contents);
    }

    #[test]
    fn hashes(text in damaged(recorded_hashes(), HASH_PIECES)) {
        oracles::hash(&String::from_utf8_lossy(&text));
    }

    #[test]
    fn no_damage_makes_a_hash_match_another_password(text in damaged(quick_hashes(), HASH_PIECES)) {
        let hash = oracles::hash(&String::from_utf8_lossy(&text));
        prop_assert!(hash.is_none_or(|hash| !hash.matches("guess") && !hash.matches("")));
    }

    #[test]
    fn keys(text in damaged(recorded_keys(), &["", "A", "AA", "=", "\\n", "\"", "/", "\n"])) {
        oracles::key(&String::from_utf8_lossy(&text));
    }

    #[test]
    fn later_gonode(contents in damaged(sample(include_str!("../../examples/files/gonode-2023.toml")), FILE_PIECES)) {
        oracles::file(Format::Gonode, &contents);
    }

    #[test]
    fn gonode(contents in damaged(sample(include_str!("../../examples/files/gonode.toml")), FILE_PIECES)) {
        oracles::file(Format::Gonode, &contents);
    }
}

#[test]
fn the_sample_proof_gets_as_far_as_its_signature() {
    let reply = signature_oracles::proof(signature_oracles::unsigned_proof().as_bytes());
    assert!(reply.contains("proof_signature_wrong"), "{reply}");
}

proptest! {
    #![proptest_config(seeded(2_000))]

    #[test]
    fn no_unsigned_proof_passes(proof in damaged(vec![signature_oracles::unsigned_proof()], FILE_PIECES)) {
        signature_oracles::proof(&proof);
    }

    #[test]
    fn nothing_passes_as_a_signature(
        lines in damaged(["v1,AA== v1,\n1\nm", "t=1,v1=00", "v0=00\n1", "sha256=00"].map(Into::into).into(), HEADER_PIECES),
    ) {
        signature_oracles::signature(&lines);
    }
}
