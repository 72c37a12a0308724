//! One set of guards, served on axum or, with `--actix`, on actix-web.

#[path = "../common/mod.rs"]
mod common;
mod table;

use std::net::SocketAddr;
use std::process::ExitCode;

use clap::Parser;
use common::{ServeArgs, Site};

/// Serves a route for each kind of guard. Set DEMO_SECRET to choose the key of tokens and webhooks.
///
/// Do not copy that sharing: with one secret, a token's signature is a valid GitHub signature.
#[derive(Parser)]
struct Args {
    #[command(flatten)]
    serve: ServeArgs,
}

fn hints(address: SocketAddr) -> String {
    format!(
        r#"Try:
  curl -i http://{address}/metrics
  curl -u ann:ann-password http://{address}/metrics
  TOKEN=$(curl -s http://{address}/login -d username=bob -d password=bob-password | cut -d'"' -f4)
  curl -H "Authorization: Bearer $TOKEN" http://{address}/users/bob/notes
  curl -H "Authorization: Bearer $TOKEN" http://{address}/users/ann/notes
  curl -H "X-Api-Key: demo-key" http://{address}/reports
  curl http://{address}/openapi.json
This demo shares one secret between tokens and webhooks. Do not copy that: give each its own.
"#
    )
}

#[tokio::main]
async fn main() -> ExitCode {
    let args = Args::parse();
    common::run(async { common::serve(args.serve, Site::Routes(table::routes()?), hints).await })
        .await
}
