//! The cases, and the ratio that each is to reach.

use std::hint::black_box;
use std::rc::Rc;
use std::sync::Arc;

use argon2::Argon2;
use argon2::password_hash::{PasswordVerifier, phc};
use gatelayer::http::Method;
use gatelayer::jwt::Algorithm;
use gatelayer::{Basic, MemoryUsers, PasswordHash, Routes, User, allow, deny};
use subtle::ConstantTimeEq;

use crate::Fallible;
use crate::fixtures::{Caller, PASSWORD, ROLES, Signing, basic, cycling};
use crate::harness::{BATCH, Case, Contender, Round, warmed};
use crate::services::peers::{self, BasicUsers, Decoder};
use crate::services::{actix, guarded, on_axum, ours};

/// For signatures, short rounds keep the contenders under the same conditions.
const SLOW_BATCH: usize = 20;

pub fn all(filter: &str) -> Fallible<Vec<Case>> {
    let mut cases = vec![hs256_first()?];
    for (algorithm, first, repeat) in [
        (Algorithm::HS256, None, 6.0),
        (Algorithm::RS256, Some(1.2), 50.0),
        (Algorithm::ES256, Some(1.0), 100.0),
        (Algorithm::EdDSA, Some(1.0), 100.0),
    ] {
        let (signing, name) = (Signing::new(algorithm)?, algorithm.name().to_lowercase());
        let tokens = signing.thousand();
        let peers = || {
            peers::for_tokens(
                &signing,
                if algorithm.is_hmac() { BATCH } else { SLOW_BATCH },
                || cycling(&tokens),
            )
        };
        if let Some(target) = first {
            let ours =
                on_axum("gatelayer", never_seen(signing.clone(), tokens.clone()), SLOW_BATCH);
            cases.push(Case { name: format!("{name}-first"), target, ours, peers: peers()? });
        }
        let ours = warmed(ours(signing.guard(), BATCH, cycling(&tokens)), tokens.len());
        cases.push(Case { name: format!("{name}-repeat"), target: repeat, ours, peers: peers()? });
    }
    cases.extend([basic_plain(), basic_argon2()?, actix_hs256_repeat()?, routes()?]);
    cases.extend(crate::own_guards::all()?);
    cases.extend(crate::provider_tokens::all(filter)?);
    cases.extend(crate::api_keys::all()?);
    cases.retain(|case| case.name.contains(filter));
    Ok(cases)
}

fn hs256_first() -> Fallible<Case> {
    let signing = Signing::new(Algorithm::HS256)?;
    let ours = ours(signing.busy_guard(), BATCH, signing.endless());
    Ok(Case {
        name: "hs256-first".into(),
        target: 2.5,
        ours,
        peers: peers::for_tokens(&signing, BATCH, || signing.endless())?,
    })
}

/// Signing is too slow for an endless supply, so the guard is replaced when it has seen them all.
fn never_seen(signing: Signing, tokens: Rc<[String]>) -> Round {
    let (mut round, mut left): (Option<Round>, usize) = (None, 0);
    Box::new(move || {
        if left == 0 {
            (round, left) = (None, tokens.len() / SLOW_BATCH);
        }
        left -= 1;
        round.get_or_insert_with(|| guarded(signing.guard(), SLOW_BATCH, cycling(&tokens), 200))()
    })
}

fn basic_case(
    name: &str,
    target: f64,
    stored: (PasswordHash, String),
    verify: fn(&str, &str) -> bool,
    users: usize,
) -> Case {
    let names: Vec<_> = (0..users).map(|n| format!("user-{n}")).collect();
    let credentials: Rc<[String]> = names.iter().map(|name| basic(name, PASSWORD)).collect();
    let store: MemoryUsers =
        names.iter().map(|name| User::new(name, stored.0.clone()).with_roles(ROLES)).collect();
    let entry = |sub: String| {
        (
            sub.clone(),
            (stored.1.clone(), Arc::new(Caller { sub, roles: ROLES.map(Into::into).into() })),
        )
    };
    let peer = peers::basic_in_from_fn(
        BasicUsers { users: names.into_iter().map(entry).collect(), verify },
        if users == 1 { 1 } else { BATCH },
        cycling(&credentials),
    );
    Case {
        name: name.into(),
        target,
        ours: ours(Basic::new(store), BATCH, cycling(&credentials)),
        peers: vec![peer],
    }
}

fn basic_plain() -> Case {
    let verify = |given: &str, stored: &str| given.as_bytes().ct_eq(stored.as_bytes()).into();
    basic_case("basic", 1.3, (PasswordHash::plain(PASSWORD), PASSWORD.into()), verify, 100)
}

fn basic_argon2() -> Fallible<Case> {
    let verify = |given: &str, stored: &str| {
        phc::PasswordHash::new(stored)
            .is_ok_and(|hash| Argon2::default().verify_password(given.as_bytes(), &hash).is_ok())
    };
    let hash = PasswordHash::new(PASSWORD)?;
    Ok(basic_case(
        "basic-argon2-repeat",
        10_000.0,
        (hash.clone(), hash.encoded().ok_or("no hash")?),
        verify,
        1,
    ))
}

fn actix_hs256_repeat() -> Fallible<Case> {
    let signing = Signing::new(Algorithm::HS256)?;
    let tokens = signing.thousand();
    let ours = warmed(actix::ours(signing.guard(), BATCH, cycling(&tokens)), tokens.len());
    let peer = actix::httpauth(Decoder::new(&signing)?, BATCH, cycling(&tokens));
    Ok(Case { name: "actix-hs256-repeat".into(), target: 6.0, ours, peers: vec![peer] })
}

/// `explain` is the table's lookup, with the checks on the path and one allocation for its result.
fn routes() -> Fallible<Case> {
    const COUNT: usize = 10_000;
    let pattern = |n: usize| {
        let tail = ["", "/{id}", "/{id}/comments", "/{id}/files/{*rest}"][n % 4];
        format!("/api/team{}/resource{}{tail}", n / 100, n / 4)
    };
    let (mut routes, mut router) = (Routes::new(), matchit::Router::new());
    for n in 0..COUNT {
        routes = routes.get(&pattern(n), allow());
        router.insert(pattern(n), n)?;
    }
    let table = routes.otherwise(deny())?;
    // A stride that visits every route, and no two neighbours in a row.
    let lookup = |n: usize| {
        (
            pattern(n * 7_919 % COUNT).replace("{id}", "4711").replace("{*rest}", "a/b.txt"),
            n * 7_919 % COUNT,
        )
    };
    let lookups: Rc<[(String, usize)]> = (0..COUNT).map(lookup).collect();
    let same = lookups.clone();
    let ours = Contender::function("gatelayer", COUNT, move |n| {
        let (path, rule) = &same[n % COUNT];
        assert_eq!(
            table.explain(&Method::GET, black_box(path)).expect("a short path")[0].rule(),
            Some(*rule)
        );
    });
    let peer = Contender::function("matchit", COUNT, move |n| {
        let (path, rule) = &lookups[n % COUNT];
        assert_eq!(router.at(black_box(path)).expect("a match").value, rule);
    });
    Ok(Case { name: "routes-10000".into(), target: 0.5, ours, peers: vec![peer] })
}
