//! Measures gatelayer beside its peers. `docs/performance.md` gives the method and the figures.

mod allocations;
mod api_keys;
mod backends;
mod cases;
mod documents;
mod fixtures;
mod floods;
mod floors;
mod harness;
mod load;
mod memory;
mod more;
mod own_guards;
mod provider_claims;
mod provider_tokens;
mod revocations;
mod services;
mod sessions;

use clap::Parser;
use harness::{Case, Measured};
use serde::Serialize;

type Fallible<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// With no command, prints each case beside its fastest peer
#[derive(Parser)]
struct Args {
    /// Print one line of JSON per case
    #[arg(long)]
    json: bool,
    /// Run only the cases whose name has this in it
    #[arg(long, default_value = "")]
    case: String,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Two threads against one, the cost of refusals, and memory under floods
    More,
    /// Memory under a million distinct API keys, opaque and ES256 tokens and DPoP proofs
    Floods,
    /// A refresh with 1,000 and with 100,000 sessions stored
    Sessions(sessions::Args),
    /// The watched guard with 100,000 revocations held, and checks of small and large groups
    Revocations(revocations::Args),
    /// Requests a second over loopback, by wrk
    Load,
    /// Filling in OpenAPI documents of 2,000 and of 20,000 operations
    Openapi,
}

#[derive(Serialize)]
struct Line<'a> {
    case: &'a str,
    ours_ns: f64,
    peer: &'a str,
    peer_ns: f64,
    ratio: f64,
}

fn main() -> Fallible {
    let args = Args::parse();
    match args.command {
        Some(Command::More) => more::run(),
        Some(Command::Sessions(stores)) => sessions::run(&stores),
        Some(Command::Revocations(stores)) => revocations::run(&stores),
        Some(Command::Floods) => floods::run(),
        Some(Command::Load) => load::run(),
        Some(Command::Openapi) => documents::run(),
        None => compare(&args),
    }
}

fn compare(args: &Args) -> Fallible {
    if !args.json {
        println!(
            "{:22} {:>9} {:>6} {:>11} {:>6} {:>9} {:>7}  fastest peer",
            "case", "ours, ns", "allocs", "peer, ns", "allocs", "ratio", "target"
        );
    }
    let mut others = Vec::new();
    for Case { name, target, ours, peers } in cases::all(&args.case)? {
        let mut results = harness::measure(std::iter::once(ours).chain(peers).collect());
        let ours = results.remove(0);
        results.sort_by(|a, b| a.nanos.total_cmp(&b.nanos));
        let (peer, ratio) = (&results[0], results[0].nanos / ours.nanos);
        if args.json {
            let line = Line {
                case: &name,
                ours_ns: ours.nanos,
                peer: &peer.name,
                peer_ns: peer.nanos,
                ratio,
            };
            println!("{}", serde_json::to_string(&line)?);
            continue;
        }
        println!(
            "{name:22} {:9.0} {:6.1} {:11.0} {:6.1} {ratio:9.2} {target:7}  {}{}",
            ours.nanos,
            ours.allocations,
            peer.nanos,
            peer.allocations,
            peer.name,
            if ratio < target { "  (below target)" } else { "" }
        );
        others.extend(
            results
                .drain(1..)
                .map(|peer| Measured { name: format!("{name}: {}", peer.name), ..peer }),
        );
    }
    if !args.json {
        harness::print("The slower peers", &others);
        harness::print("Floors", &harness::measure(floors::all()?));
    }
    Ok(())
}
