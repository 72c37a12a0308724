mod email;
mod hook;
mod mail_limits;
mod provider_settings;
mod providers;
mod real_servers;

use gatelayer::accounts::signin::SignIn;

use crate::accounts::{Backend, World};
use crate::harness::*;

async fn world(host: &Host, backend: &Backend, ways: SignIn) -> World {
    World::with(host, backend.builder().await, |accounts| {
        App::new().endpoint("/api/auth", accounts.browser_routes().sign_in(ways).unwrap())
    })
    .await
}

fn location(reply: &Reply) -> &str {
    reply.all("location")[0]
}

/// The code in the link of a mail's text.
fn code_in(text: &str) -> String {
    text.split_once("/api/auth/challenge/complete?code=").unwrap().1.lines().next().unwrap().into()
}
