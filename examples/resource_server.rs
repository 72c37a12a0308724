//! Guards every path with the access tokens of one or more OpenID providers.

mod common;

use std::process::ExitCode;

use clap::Parser;
use common::{Fallible, ServeArgs, Site};
use gatelayer::jwt::Issuer;
use gatelayer::{Guard, JwtToken};

/// Guards every path with tokens from an OpenID provider, found by discovery
#[derive(Parser)]
struct Args {
    /// The provider's issuer URL; repeatable
    #[arg(long = "issuer", value_name = "URL", required = true)]
    issuers: Vec<String>,
    /// What a token's `aud` must name
    #[arg(long, value_name = "NAME")]
    audience: String,
    #[command(flatten)]
    serve: ServeArgs,
}

async fn serve(args: Args) -> Fallible {
    let issuers: Result<Vec<_>, _> = args.issuers.iter().map(|url| Issuer::discover(url)).collect();
    let token = JwtToken::trusting(issuers?)?.audience(&args.audience);
    common::serve(args.serve, Site::Everywhere(token.boxed()), |_| String::new()).await
}

#[tokio::main]
async fn main() -> ExitCode {
    common::run(serve(Args::parse())).await
}
