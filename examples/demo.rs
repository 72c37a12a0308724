//! One set of guards, served on axum or, with `--actix`, on actix-web.

mod common;

use std::net::SocketAddr;
use std::process::ExitCode;

use clap::Parser;
use common::{Fallible, ServeArgs, Site};
use gatelayer::http::Method;
use gatelayer::jwt::Algorithm;
use gatelayer::{
    Basic, Guard, Identity, JwtLogin, JwtToken, Key, MemoryUsers, Outcome, PasswordHash, Passwords,
    Refusal, User, allow, from_fn, owner, permission, role,
};
use subtle::ConstantTimeEq;

/// Serves a route for each kind of guard. Set DEMO_SECRET to choose the token secret.
#[derive(Parser)]
struct Args {
    #[command(flatten)]
    serve: ServeArgs,
}

fn site() -> Fallible<Site> {
    let key = match std::env::var_os("DEMO_SECRET") {
        Some(secret) => {
            Key::secret(secret.as_encoded_bytes()).map_err(|e| format!("DEMO_SECRET: {e}"))?
        }
        None => Key::generate(Algorithm::HS256)?,
    };
    let ann = User::new("ann", PasswordHash::new("ann-password")?);
    let bob = User::new("bob", PasswordHash::new("bob-password")?);
    let users =
        MemoryUsers::from_iter([ann.with_roles(["admin"]).with_permissions(["notes:write"]), bob]);

    // The login and Basic get the same `Passwords`, and so one throttle.
    let passwords = Passwords::new(users);
    let login = JwtLogin::new(passwords.clone(), key.clone())?;
    let basic = Basic::new(passwords);
    let token = JwtToken::new(key);
    let api_key = from_fn(async |request| match request.header("x-api-key")? {
        Some(key) if key.as_bytes().ct_eq(b"demo-key").into() => {
            Ok(Outcome::allow_as(Identity::new("reporter")))
        }
        Some(_) => Err(Refusal::invalid("api_key_wrong")),
        None => Err(Refusal::absent("no_api_key")),
    });

    Ok(Site::Routes(vec![
        (Method::GET, "/health", allow().boxed()),
        (Method::POST, "/login", login.boxed()),
        (Method::GET, "/metrics", basic.clone().boxed()),
        (Method::GET, "/me", basic.or(token.clone()).boxed()),
        (Method::GET, "/feed", token.clone().optional().boxed()),
        (
            Method::GET,
            "/users/{id}/notes",
            token.clone().and(owner("id").or(role("admin"))).boxed(),
        ),
        (
            Method::POST,
            "/notes",
            token.accept_cookie("access").and(permission("notes:write")).boxed(),
        ),
        (Method::GET, "/reports", api_key.boxed()),
    ]))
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
"#
    )
}

#[tokio::main]
async fn main() -> ExitCode {
    let args = Args::parse();
    common::run(async { common::serve(args.serve, site()?, hints).await }).await
}
