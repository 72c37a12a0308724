//! Whether a refresh slows down as sessions pile up.

use gatelayer::accounts::{AccountKeys, Accounts, AccountsBuilder};
use gatelayer::stores::{SqlStore, Valkey};

use crate::Fallible;
use crate::harness::{Contender, block_on, measure};

const SIZES: [usize; 2] = [1_000, 100_000];

/// Memory and SQLite are always measured. Each server option takes two URLs of empty databases.
#[derive(clap::Args)]
pub struct Args {
    #[arg(long, num_args = 2, value_name = "URL")]
    postgres: Vec<String>,
    #[arg(long, num_args = 2, value_name = "URL")]
    valkey: Vec<String>,
}

pub fn run(args: &Args) -> Fallible {
    let folder = tempfile::tempdir()?;
    let keys = AccountKeys::load_or_create(folder.path().join("keys"))?;
    let builder = || Accounts::builder("https://app.example").keys(keys.clone());
    let on_sql = |url: &str| Ok(builder().store(block_on(SqlStore::open(url))?));

    println!("{:10} {:>14} {:>16} {:>6}", "refresh", "1,000, µs", "100,000, µs", "ratio");
    compare("memory", |_| Ok(builder()))?;
    compare("SQLite", |at| on_sql(&format!("sqlite://{}/{at}.db", folder.path().display())))?;
    if !args.postgres.is_empty() {
        compare("PostgreSQL", |at| on_sql(&args.postgres[at]))?;
    }
    if !args.valkey.is_empty() {
        compare("Valkey", |at| {
            Ok(builder().sessions_in(block_on(Valkey::connect(&args.valkey[at]))?))
        })?;
    }
    Ok(())
}

fn compare(store: &str, builder: impl Fn(usize) -> Fallible<AccountsBuilder>) -> Fallible {
    let mut contenders = Vec::new();
    for (at, size) in SIZES.into_iter().enumerate() {
        let (accounts, mut tokens) = fill(builder(at)?, size)?;
        contenders.push(Contender::function(store, 20, move |n| {
            let token = &mut tokens[n * 7_919 % size];
            *token = block_on(accounts.refresh(Some(token), &[]))
                .ok()
                .and_then(|new| new.refresh_token)
                .expect("a refresh");
        }));
    }
    let results = measure(contenders);
    let (few, many) = (results[0].nanos / 1e3, results[1].nanos / 1e3);
    println!("{store:10} {few:14.0} {many:16.0} {:6.2}", many / few);
    Ok(())
}

/// Four sessions to a user. Gives their refresh tokens.
fn fill(builder: AccountsBuilder, sessions: usize) -> Fallible<(Accounts, Vec<String>)> {
    block_on(async {
        let (accounts, mut tokens) = (builder.build().await?, Vec::new());
        for n in 0..sessions {
            let user = (n / 4).to_string();
            let session = if n % 4 == 0 {
                accounts.register(&user).await
            } else {
                accounts.login(&user).await
            };
            tokens.push(session?.tokens.refresh_token);
        }
        Ok((accounts, tokens))
    })
}
