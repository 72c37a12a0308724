//! Threads, refusals, patterns, and memory under floods.

use std::sync::Barrier;

use axum::routing::get;
use gatelayer::http::Method;
use gatelayer::jwt::Algorithm;
use gatelayer::{Basic, Guard, GuardLayer, MemoryUsers, PasswordHash, Routes, User, allow, role};

use crate::Fallible;
use crate::fixtures::{Caller, Credentials, PASSWORD, Signing, basic, cycling, each_twice};
use crate::harness::{self, BATCH, Contender, block_on, median};
use crate::memory::{flood, print_heading};
use crate::services::peers::{self, Decoder};
use crate::services::{guarded, in_a_router, on_axum, our_handler, ours};

pub fn run() -> Fallible {
    let signing = Signing::new(Algorithm::HS256)?;
    memory(&signing)?;
    threads(&signing);
    harness::print(
        "hs256-repeat as a Router's route_layer, which axum boxes",
        &harness::measure(routed(&signing)?),
    );
    harness::print("Refusals, and a hard pattern", &harness::measure(refusals(&signing)?));
    Ok(())
}

fn users() -> MemoryUsers {
    MemoryUsers::from_iter([User::new("ann", PasswordHash::plain(PASSWORD))])
}

fn memory(signing: &Signing) -> Fallible {
    print_heading();
    let mut tokens = guarded(signing.guard(), 2_000, each_twice(signing.endless()), 200);
    flood("distinct tokens", |_| _ = tokens())?;

    // With no address, as else the limit per address would refuse them unrecorded.
    let passwords = gatelayer::Passwords::new(users());
    flood("distinct failed names", |thousand| {
        for name in (0..1_000).map(|n| format!("user-{thousand}-{n}")) {
            let refusal = block_on(
                passwords.verify(gatelayer::password::Credentials::new(&name, "guess"), None),
            );
            assert!(refusal.is_err_and(|refusal| refusal.status() == 401));
        }
    })
}

/// All threads share one guard and the same 1,000 tokens.
fn threads(signing: &Signing) {
    let (guard, tokens) = (signing.guard(), signing.thousand().to_vec());
    let per_request = |threads: usize| {
        let together = Barrier::new(threads);
        let work = || {
            let mut contender = ours(guard.clone(), BATCH, cycling(&tokens.clone().into()));
            together.wait();
            median((0..20).map(|_| (contender.round)().nanos).collect())
        };
        std::thread::scope(|scope| {
            let running: Vec<_> = (0..threads).map(|_| scope.spawn(work)).collect();
            running.into_iter().map(|thread| thread.join().expect("no panic")).sum::<f64>()
                / threads as f64
        })
    };
    let (one, two): (Vec<_>, Vec<_>) = (0..101).map(|_| (per_request(1), per_request(2))).unzip();
    let (one, two) = (median(one), median(two));
    println!(
        "\nhs256-repeat, the whole request: {one:.0} ns on one thread, {two:.0} ns on each of two: {:.2} times the throughput",
        2.0 * one / two
    );
}

fn routed(signing: &Signing) -> Fallible<Vec<Contender>> {
    let tokens = signing.thousand();
    let contender = |name, route| in_a_router(name, route, cycling(&tokens));
    let decode = axum::middleware::from_fn_with_state(
        std::sync::Arc::new(Decoder::new(signing)?),
        peers::decode_bearer::<Caller>,
    );
    Ok(vec![
        contender("gatelayer", get(our_handler).route_layer(GuardLayer::new(signing.guard()))),
        contender("from_fn + jsonwebtoken", get(peers::handler::<Caller>).route_layer(decode)),
    ])
}

fn refusals(signing: &Signing) -> Fallible<Vec<Contender>> {
    fn refused(name: &str, guard: impl Guard, value: String, status: u16) -> Contender {
        let credentials: Credentials = Box::new(move || value.clone());
        on_axum(name, guarded(guard, BATCH, credentials, status), BATCH)
    }
    let blocked = Basic::new(users());
    guarded(blocked.clone(), 10, Box::new(|| basic("ann", "guess")), 401)();

    let table =
        Routes::new().any(&format!("{}/end", "/:x?".repeat(40)), allow()).otherwise(allow())?;
    let path = format!("{}/end", "/a".repeat(20));
    Ok(vec![
        refused("no token: 401", signing.guard(), String::new(), 401),
        refused(
            "a wrong HS256 signature: 401",
            signing.guard(),
            Signing::new(Algorithm::HS256)?.bearer(0),
            401,
        ),
        refused("a missing role: 403", signing.guard().and(role("admin")), signing.bearer(0), 403),
        refused("a throttled password: 429", blocked, basic("ann", "guess"), 429),
        Contender::function("a match of 40 optional segments", BATCH, move |_| {
            assert_eq!(
                table.explain(&Method::GET, &path).expect("a short path")[0].rule(),
                Some(0)
            );
        }),
    ])
}
