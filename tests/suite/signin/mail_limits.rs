//! What a relay that refuses, or does not say what it did, costs.

use std::time::Duration;

use gatelayer::accounts::signin::SmtpMailer;
use serde_json::{Value, json};

use super::*;
use crate::accounts::in_database;

async fn world_with_relay(host: &Host, relay: &Process, database: &str) -> World {
    let url = format!("smtp://mailer:p%40ss@{}", relay.address);
    let mailer = SmtpMailer::new(&url, "notes@app.example").unwrap();
    let ways = SignIn::new().mailer(mailer).timeout(Duration::from_secs(3));
    World::with(host, in_database(database).await, |accounts| {
        App::new().endpoint("/api/auth", accounts.browser_routes().sign_in(ways).unwrap())
    })
    .await
}

fn ask(app: &Client, email: &str) -> Call {
    app.post("/api/auth/challenge").json(json!({ "email": email, "return_to": "/notes" }))
}

#[test]
#[ignore = "needs an SMTP server: scripts/service-tests"]
fn attempts_that_a_relay_refuses_are_limited_and_leave_no_links() {
    on_both(async |host| {
        let (relay, folder) =
            (Process::start(&mut node("smtp-server.js")), tempfile::tempdir().unwrap());
        let world = world_with_relay(host, &relay, &sqlite_url(&folder)).await;
        for n in 0..55 {
            ask(&world.app, &format!("nobody@{n}.example")).await.is(if n < 40 {
                503
            } else {
                429
            });
        }
        let rows = sql_number(&sqlite_url(&folder), "SELECT COUNT(*) FROM gatelayer_tickets").await;
        assert!(rows <= 42, "{rows} rows");
        ask(&world.app.at(2), "ann@example.com").await.is(202);
    });
}

#[test]
#[ignore = "needs an SMTP server: scripts/service-tests"]
fn a_mail_that_may_have_gone_counts_and_its_link_works() {
    on_both(async |host| {
        for address in ["late@example.com", "unacknowledged@example.com"] {
            let (relay, folder) =
                (Process::start(&mut node("smtp-server.js")), tempfile::tempdir().unwrap());
            let world = world_with_relay(host, &relay, &sqlite_url(&folder)).await;
            let five = at_once((0..5).map(|_| ask(&world.app.uncompared(), address))).await;
            assert_eq!(count(&five, 503), 5);
            ask(&world.app.at(2), address).await.refused(429, "too_many_mails");

            let mail: Value = serde_json::from_str(&relay.printed("mail: ").await).unwrap();
            let code = json!({ "code": code_in(mail["data"].as_str().unwrap()) });
            world.auth("POST", "/challenge/complete").json(code).await.is(200);
        }
    });
}
