use std::sync::{Arc, Mutex};

use gatelayer::StoreError;
use gatelayer::accounts::signin::{
    ConfirmPage, Mail, Mailer, Pages, Provider, SignIn, escape_html,
};
use serde_json::json;

use super::*;
use crate::accounts::contract;

contract!(a_link_works_once_and_for_ten_minutes, mails_are_limited_and_cancel_nothing);

/// Keeps each mail's address and text.
#[derive(Clone, Default)]
struct Outbox(Arc<Mutex<Vec<(String, String)>>>);

impl Mailer for Outbox {
    async fn send(&self, mail: &Mail) -> Result<(), StoreError> {
        self.0.lock().unwrap().push((mail.to().into(), mail.text()));
        Ok(())
    }
}

impl Outbox {
    fn last_code(&self) -> String {
        code_in(&self.0.lock().unwrap().last().unwrap().1)
    }

    async fn code_for(&self, world: &World, email: &str) -> String {
        ask(&world.app, email).await.is(202);
        self.last_code()
    }
}

fn ask(app: &Client, email: &str) -> Call {
    app.post("/api/auth/challenge").json(json!({ "email": email }))
}

fn confirm(app: &Client, code: &str) -> Call {
    app.post("/api/auth/challenge/complete").json(json!({ "code": code }))
}

async fn a_link_works_once_and_for_ten_minutes(host: &Host, backend: &Backend) {
    let outbox = Outbox::default();
    let world = world(host, backend, SignIn::new().mailer(outbox.clone())).await;
    let (first, late) = (
        outbox.code_for(&world, " Ann@Example.COM ").await,
        outbox.code_for(&world, "ann@example.com").await,
    );
    let opened = world.auth("GET", &format!("/challenge/complete?code={first}")).await.is(200);
    assert!(
        opened.text.contains("<button>")
            && opened.text.contains("<b>ann@example.com</b>")
            && opened.all("set-cookie").is_empty()
    );
    confirm(&world.app, &first).header("sec-fetch-site", "cross-site").await.is(403);

    world.wait(599);
    let race = at_once((0..20).map(|_| confirm(&world.app.uncompared(), &first))).await;
    assert_eq!((count(&race, 200), count(&race, 401)), (1, 19));
    let winner = race.iter().find(|reply| reply.status == 200).unwrap();
    assert_eq!(
        (winner.string("/user/identifier"), winner.all("set-cookie").len()),
        ("ann@example.com".into(), 2)
    );
    world.wait(1);
    confirm(&world.app, &late).await.refused(401, "link_dead");

    let browser = Browser::default();
    world
        .auth("POST", "/challenge")
        .form("email=ANN%40example.com&return_to=%2Fnotes")
        .await
        .is(202);
    let form =
        world.auth("POST", "/challenge/complete").form(&format!("code={}", outbox.last_code()));
    assert_eq!(location(&browser.send(form).await.is(303)), "/notes");
    assert_eq!(
        browser.send(world.auth("GET", "/me")).await.string("/user/id"),
        winner.string("/user/id")
    );
}

async fn mails_are_limited_and_cancel_nothing(host: &Host, backend: &Backend) {
    let outbox = Outbox::default();
    let world = world(host, backend, SignIn::new().mailer(outbox.clone())).await;
    let (code, other) = (outbox.code_for(&world, "ann@example.com").await, world.app.at(2));
    let flood = at_once((0..8).map(|_| ask(&other.uncompared(), "ann@example.com"))).await;
    assert_eq!((count(&flood, 202), count(&flood, 429)), (4, 4));
    for n in 0..13 {
        ask(&other, &format!("user{n}@example.com")).await.is(if n < 12 { 202 } else { 429 });
        confirm(&other, &format!("{code}{n}")).await.is(401);
    }
    assert_eq!(ask(&world.app, "ann@example.com").await.is(429).all("retry-after"), ["600"]);
    assert_eq!(outbox.0.lock().unwrap().len(), 17);
    confirm(&world.app, &code).await.is(200);
    world.wait(600);
    ask(&other, "ann@example.com").await.is(202);
}

#[test]
fn users_text_stays_text_in_pages_and_mails() {
    on_both(async |host| {
        let outbox = Outbox::default();
        let ways = SignIn::new()
            .mailer(outbox.clone())
            .provider(Provider::github("a", "b").label("<b>Hub"));
        let world = world(host, &Backend::Memory, ways).await;
        let markup = "/%22%3E%3Cscript%3E";
        for call in [
            world.auth("GET", &format!("/signin?return_to={markup}")),
            world.auth("GET", &format!("/challenge/complete?code={markup}")),
        ] {
            let page = call.await.is(200);
            assert!(
                page.text.contains("/&quot;&gt;&lt;script&gt;")
                    && !page.text.contains("<script")
                    && !page.text.contains("<b>Hub")
            );
            assert!(page.all("content-security-policy")[0].contains("frame-ancestors 'none'"));
        }
        for email in [
            "ann",
            "a@x.example\r\nBcc: b@x.example",
            "a@x.example, b@x.example",
            "\"<b>\"@x.example",
            "Ann <a@x.example>",
            "a@[127.0.0.1]",
        ] {
            ask(&world.app, email).await.refused(400, "email_malformed");
        }
        let sent = world
            .auth("POST", "/challenge")
            .header("x-forwarded-host", "evil.example")
            .form("email=a%26b%27@x.example")
            .await
            .is(202);
        assert!(sent.text.contains("a&amp;b&#39;@x.example"));
        let mails = outbox.0.lock().unwrap().clone();
        assert!(
            matches!(&mails[..], [(to, text)] if to == "a&b'@x.example" && text.contains("\nhttps://app.example/api/auth/"))
        );

        let failed = confirm(&world.app, "x").header("accept", "text/html,*/*").await.is(401);
        assert!(
            failed.text.contains("<h1>Sign-in failed</h1>") && failed.text.contains("link_dead")
        );
    });
}

#[test]
fn pages_are_replaceable() {
    struct Own;
    impl Pages for Own {
        fn confirm(&self, page: &ConfirmPage) -> String {
            format!("{} {}", page.action(), escape_html(page.code()))
        }
    }
    on_both(async |host| {
        let world =
            world(host, &Backend::Memory, SignIn::new().mailer(Outbox::default()).pages(Own)).await;
        assert_eq!(
            world.auth("GET", "/challenge/complete?code=%3C").await.text,
            "/api/auth/challenge/complete &lt;"
        );
        assert!(world.auth("GET", "/signin").await.is(200).text.contains(r#"<label for="email">"#));
    });
}
