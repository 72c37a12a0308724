//! What seeing revocations costs, and whether a group's size does.

use std::hint::black_box;
use std::rc::Rc;

use axum::handler::HandlerWithoutStateExt;
use gatelayer::accounts::{AccountKeys, Accounts, AccountsBuilder};
use gatelayer::stores::SqlStore;
use gatelayer::testing::TestRequest;
use gatelayer::{Guard, GuardLayer, Identity};
use tokio::runtime::Runtime;
use tower::Layer;

use crate::Fallible;
use crate::fixtures::cycling;
use crate::harness::{BATCH, Contender, block_on, measure, warmed};
use crate::services::{on_axum, rounds};

const HELD: usize = 100_000;
const GROUP_SIZES: [usize; 2] = [1_000, 100_000];

#[derive(clap::Args)]
pub struct Args {
    /// Two empty databases, to measure groups there too
    #[arg(long, num_args = 2, value_name = "URL")]
    postgres: Vec<String>,
}

pub fn run(args: &Args) -> Fallible {
    compare_guards()?;
    let folder = tempfile::tempdir()?;
    let keys = AccountKeys::load_or_create(folder.path().join("keys"))?;
    let builder = || Accounts::builder("https://app.example").keys(keys.clone());
    let on_sql = |url: &str| Ok(builder().store(block_on(SqlStore::open(url))?));
    println!("\n{:12} {:>14} {:>16} {:>6}", "group check", "1,000, µs", "100,000, µs", "ratio");
    compare_groups("memory", |_| Ok(builder()))?;
    compare_groups("SQLite", |at| {
        on_sql(&format!("sqlite://{}/{at}.db", folder.path().display()))
    })?;
    if !args.postgres.is_empty() {
        compare_groups("PostgreSQL", |at| on_sql(&args.postgres[at]))?;
    }
    Ok(())
}

async fn signed_out_user(accounts: &Accounts, name: &str) -> Fallible {
    Ok(accounts.end_sessions(&accounts.register(name).await?.account.id).await?)
}

fn compare_guards() -> Fallible {
    // The log is followed on a thread of its own, since timed requests never yield theirs.
    let background = Runtime::new()?;
    let accounts = background.block_on(Accounts::builder("https://app.example").build())?;
    let mut tokens = Vec::new();
    for n in 0..HELD {
        block_on(signed_out_user(&accounts, &format!("gone {n}")))?;
    }
    for n in 0..BATCH {
        tokens.push(format!(
            "Bearer {}",
            block_on(accounts.register(&n.to_string()))?.tokens.access_token
        ));
    }
    let (tokens, watched) =
        (Rc::from(tokens), background.block_on(async { accounts.watched_access_token() }));
    let revoke_one_more = {
        let (accounts, watched) = (accounts.clone(), watched.clone());
        move || -> Fallible {
            let session = block_on(accounts.login("gone 0"))?;
            let bearer = format!("Bearer {}", session.tokens.access_token);
            let outcome =
                block_on(TestRequest::get("/").header("authorization", bearer).check(&watched))?;
            block_on(accounts.end_sessions(&session.account.id))?;
            block_on(watched.until_invalid(outcome.identity().ok_or("no identity")?));
            Ok(())
        }
    };
    let after_a_revocation = |Contender { name, mut round, bare }| {
        let revoke_one_more = revoke_one_more.clone();
        let round = Box::new(move || revoke_one_more().map(|()| round()).expect("a revocation"));
        Contender { name, round, bare }
    };
    std::thread::sleep(std::time::Duration::from_secs(2));

    println!(
        "{:32} {:>18} {:>12} {:>6}",
        "100,000 revocations held", "access_token, ns", "watched, ns", "ratio"
    );
    let pair = || [served(accounts.access_token(), &tokens), served(watched.clone(), &tokens)];
    for (case, contenders) in [
        ("a repeated token", pair()),
        ("its first use after a revocation", pair().map(after_a_revocation)),
    ] {
        let results = measure(contenders.into());
        let (plain, watched) = (results[0].nanos, results[1].nanos);
        println!("{case:32} {plain:18.0} {watched:12.0} {:6.2}", watched / plain);
    }
    Ok(())
}

fn served(guard: impl Guard, tokens: &Rc<[String]>) -> Contender {
    let handler = async |who: Identity| assert!(!black_box(who.subject()).is_empty());
    let service = GuardLayer::new(guard).layer(handler.into_service());
    warmed(on_axum("gatelayer", rounds(service, BATCH, cycling(tokens)), BATCH), 2 * BATCH)
}

fn compare_groups(store: &str, builder: impl Fn(usize) -> Fallible<AccountsBuilder>) -> Fallible {
    let mut contenders = Vec::new();
    for (at, size) in GROUP_SIZES.into_iter().enumerate() {
        let accounts = block_on(builder(at)?.build())?;
        let ann = block_on(accounts.register("ann"))?;
        let others = (1..size).map(|n| format!("{:032x}", (n as u128).reverse_bits()));
        block_on(accounts.put_group("staff", others.chain([ann.account.id])))?;
        let guard = accounts.access_token().and(accounts.member_of("staff"));
        let bearer = format!("Bearer {}", ann.tokens.access_token);
        let request = TestRequest::get("/").header("authorization", bearer);
        contenders.push(Contender::function(store, 20, move |_| {
            assert!(block_on(request.clone().check(&guard)).is_ok());
        }));
    }
    let results = measure(contenders);
    let (few, many) = (results[0].nanos / 1e3, results[1].nanos / 1e3);
    println!("{store:12} {few:14.1} {many:16.1} {:6.2}", many / few);
    Ok(())
}
