//! What the runnable examples share: their flags, and one list of routes served on either framework.

use std::error::Error;
use std::net::{SocketAddr, TcpListener};
use std::process::ExitCode;

use gatelayer::{BoxGuard, Identity};
use serde_json::{Value, json};
use tracing_subscriber::EnvFilter;

mod on_actix;
mod on_axum;

pub(crate) type Fallible<T = ()> = Result<T, Box<dyn Error>>;

/// As large as GitHub's webhooks get.
const MAX_BODY_BYTES: usize = 25 * 1024 * 1024;

#[derive(clap::Args)]
pub(crate) struct ServeArgs {
    /// The address to listen on
    #[arg(long, default_value = "127.0.0.1:3000")]
    listen: SocketAddr,
    /// Serve with actix-web, not axum
    #[arg(long)]
    actix: bool,
}

#[derive(Clone)]
#[allow(dead_code, reason = "each example uses one of the two")]
pub(crate) enum Site {
    /// Method, path and guard of each route. Any other request gets 404.
    Routes(Vec<(gatelayer::http::Method, &'static str, BoxGuard)>),
    /// One guard in front of every path.
    Everywhere(BoxGuard),
}

/// Runs an example with logs on standard error, where a failure's message goes too.
pub(crate) async fn run(example: impl Future<Output = Fallible>) -> ExitCode {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| "warn,gatelayer=info".into());
    tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).init();
    match example.await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

/// Serves `site`. `hints` makes the lines to print after the address.
pub(crate) async fn serve(
    args: ServeArgs,
    site: Site,
    hints: fn(SocketAddr) -> String,
) -> Fallible {
    let listener = TcpListener::bind(args.listen)
        .map_err(|error| format!("cannot listen on {}: {error}", args.listen))?;
    let address = listener.local_addr()?;
    print!("listening on http://{address}\n{}", hints(address));
    if args.actix {
        on_actix::serve(listener, site).await
    } else {
        on_axum::serve(listener, site).await
    }
}

fn echo(who: Option<Identity>, body: &[u8]) -> Value {
    json!({
        "subject": who.as_ref().map(Identity::subject),
        "roles": who.iter().flat_map(Identity::roles).collect::<Vec<_>>(),
        "body": String::from_utf8_lossy(body),
    })
}
