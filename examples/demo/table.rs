//! The demo's guards, which know no framework.

#[path = "openapi.rs"]
mod openapi;

use std::error::Error;

use gatelayer::BoxGuard;
use gatelayer::demand::Scheme;
use gatelayer::http::Method;
use gatelayer::jwt::Algorithm;
use gatelayer::prelude::*;
use gatelayer::webhooks::{Sender, Webhook};
use subtle::ConstantTimeEq;

type Route = (Method, &'static str, BoxGuard);

pub(crate) fn routes() -> Result<Vec<Route>, Box<dyn Error>> {
    let secret = match std::env::var_os("DEMO_SECRET") {
        Some(secret) => secret.into_encoded_bytes(),
        None => Key::generate_text(Algorithm::HS256)?.into_bytes(),
    };
    let key = Key::secret(&secret).map_err(|error| format!("DEMO_SECRET: {error}"))?;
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
        Some(_) => Err(Refusal::invalid("api_key_wrong").without_challenges()),
        None => Err(Refusal::absent("no_api_key").without_challenges()),
    });
    let api_key = api_key.described_as(Demand::key(Scheme::header("x-api-key")));

    // Do not copy this: give tokens and each webhook a secret of their own. With one secret, a token's
    // signature is a valid GitHub signature of the token's first two parts, and whoever knows a
    // webhook's secret can sign tokens. The demo shares it so that one variable sets it up.
    let hook = |sender| Webhook::with_key(sender, &secret).map(Guard::boxed);

    let mut routes = vec![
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
        (Method::POST, "/hooks/standard", hook(Sender::Standard)?),
        (Method::POST, "/hooks/stripe", hook(Sender::Stripe)?),
        (Method::POST, "/hooks/slack", hook(Sender::Slack)?),
        (Method::POST, "/hooks/github", hook(Sender::GitHub)?),
    ];
    routes.push((Method::GET, "/openapi.json", openapi::endpoint(&routes)?));
    Ok(routes)
}
