use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use gatelayer::StoreError;
use gatelayer::accounts::signin::{
    ConfirmPage, Mail, Mailer, Pages, Provider, SignIn, escape_html,
};
use serde_json::json;

use super::*;
use crate::accounts::contract;

contract!(
    a_link_works_once_and_for_ten_minutes,
    mails_are_limited_and_cancel_nothing,
    only_mails_that_were_sent_count
);

/// Keeps each mail's address and text.
#[derive(Clone, Default)]
pub(super) struct Outbox(Arc<Mutex<Vec<(String, String)>>>);

impl Mailer for Outbox {
    async fn send(&self, mail: &Mail) -> Result<(), StoreError> {
        self.0.lock().unwrap().push((mail.to().into(), mail.text()));
        Ok(())
    }
}

impl Outbox {
    pub(super) fn last_code(&self) -> String {
        code_in(&self.0.lock().unwrap().last().unwrap().1)
    }

    pub(super) async fn code_for(&self, world: &World, email: &str) -> String {
        ask(&world.app, email).await.is(202);
        self.last_code()
    }
}

fn ask(app: &Client, email: &str) -> Call {
    app.post("/api/auth/challenge").json(json!({ "email": email }))
}

pub(super) fn confirm(app: &Client, code: &str) -> Call {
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

/// An outbox that takes its time, and can be down.
#[derive(Clone, Default)]
struct SlowMailer {
    outbox: Outbox,
    begun: Arc<AtomicUsize>,
    is_down: Arc<AtomicBool>,
}

impl Mailer for SlowMailer {
    async fn send(&self, mail: &Mail) -> Result<(), StoreError> {
        self.begun.fetch_add(1, SeqCst);
        if self.is_down.load(SeqCst) {
            return Err(StoreError::new("down"));
        }
        tokio::time::sleep(Duration::from_millis(500)).await;
        self.outbox.send(mail).await
    }
}

async fn only_mails_that_were_sent_count(host: &Host, backend: &Backend) {
    let mailer = SlowMailer::default();
    let world = world(host, backend, SignIn::new().mailer(mailer.clone())).await;
    mailer.is_down.store(true, SeqCst);
    for _ in 0..25 {
        ask(&world.app, "ann@example.com").await.refused(503, "mail_failed");
    }
    mailer.is_down.store(false, SeqCst);
    mailer.begun.store(0, SeqCst);
    for n in 1..=5 {
        let sending = eventually(async || mailer.begun.load(SeqCst) == n);
        ask(&world.app, "ann@example.com").hang_up_at(sending).await;
    }
    eventually(async || mailer.outbox.0.lock().unwrap().len() == 5).await;
    ask(&world.app, "ann@example.com").await.refused(429, "too_many_mails");
    confirm(&world.app, &mailer.outbox.last_code()).await.is(200);
}

#[test]
fn a_link_is_not_spent_by_a_fault() {
    on_both(async |host| {
        let (outbox, folder) = (Outbox::default(), tempfile::tempdir().unwrap());
        let (url, ways) = (sqlite_url(&folder), SignIn::new().mailer(outbox.clone()));
        let world = World::with(host, crate::accounts::in_database(&url).await, |accounts| {
            App::new().endpoint("/api/auth", accounts.browser_routes().sign_in(ways).unwrap())
        })
        .await;
        let ann = world.member("ann", json!({ "createShare": true })).await;
        let browser = Browser::with("shares", &world.share(&ann, json!({ "rights": {} })).await.1);
        let code = outbox.code_for(&world, "bob@example.com").await;
        run_sql(&url, "UPDATE gatelayer_shares SET rights = 'damaged'").await;

        run_sql(&url, "ALTER TABLE gatelayer_sessions RENAME TO away").await;
        browser.send(confirm(&world.app, &code)).await.is(503);
        run_sql(&url, "ALTER TABLE away RENAME TO gatelayer_sessions").await;
        browser.send(confirm(&world.app, &code)).await.is(200);
        browser.send(confirm(&world.app, &code)).await.refused(401, "link_dead");
    });
}

#[test]
fn a_long_return_to_leaves_less_room_for_rights() {
    on_both(async |host| {
        let outbox = Outbox::default();
        let world = world(host, &Backend::Memory, SignIn::new().mailer(outbox.clone())).await;
        world.put("/roles/default", json!({ "readableCollections": ["x".repeat(1_500)] })).await;
        let asked =
            json!({ "email": "ann@example.com", "return_to": format!("/{}", "é".repeat(255)) });
        world.auth("POST", "/challenge").json(asked).await.is(202);
        let form = format!("code={}", outbox.last_code());
        let reply = world.auth("POST", "/challenge/complete").form(&form).await.is(303);
        assert!(location(&reply).len() > 1_500 && reply.head_bytes() <= 3_800);
    });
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
        let dead = world.auth("GET", &format!("/challenge/complete?code={markup}")).navigating();
        assert!(!dead.await.is(401).text.contains("script"));
        let page = world.auth("GET", &format!("/signin?return_to={markup}")).await.is(200);
        assert!(
            page.text.contains("/&quot;&gt;&lt;script&gt;")
                && !page.text.contains("<script")
                && !page.text.contains("<b>Hub")
        );
        assert!(page.all("content-security-policy")[0].contains("frame-ancestors 'none'"));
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
        let outbox = Outbox::default();
        let world =
            world(host, &Backend::Memory, SignIn::new().mailer(outbox.clone()).pages(Own)).await;
        let code = outbox.code_for(&world, "ann@example.com").await;
        assert_eq!(
            world.auth("GET", &format!("/challenge/complete?code={code}")).await.text,
            format!("/api/auth/challenge/complete {code}")
        );
        assert!(world.auth("GET", "/signin").await.is(200).text.contains(r#"<label for="email">"#));
    });
}

const UNICODE: &str = "ann@bücher.example";
const PUNYCODE: &str = "ann@xn--bcher-kva.example";

#[test]
fn each_spelling_of_a_domain_is_one_mailbox_one_account_and_one_count() {
    on_both(async |host| {
        let outbox = Outbox::default();
        let world = world(host, &Backend::Memory, SignIn::new().mailer(outbox.clone())).await;
        for email in [
            UNICODE,
            PUNYCODE,
            "Ann@BÜCHER.example",
            "ann@bu\u{308}cher.example",
            "ann@bücher。example",
        ] {
            let code = outbox.code_for(&world, email).await;
            assert_eq!(confirm(&world.app, &code).await.string("/user/identifier"), PUNYCODE);
        }
        ask(&world.app, UNICODE).await.refused(429, "too_many_mails");
        assert!(outbox.0.lock().unwrap().iter().all(|(to, _)| to == PUNYCODE));
        assert_eq!(world.accounts.list(None).await.unwrap().accounts.len(), 1);
        for email in ["ann@a.example，b.example", "ann@a.example＠b.example", "ann@\u{308}.example"]
        {
            ask(&world.app, email).await.refused(400, "email_malformed");
        }
    });
}

#[test]
fn an_account_under_either_spelling_stays_reachable_by_it() {
    on_both(async |host| {
        let (outbox, folder) = (Outbox::default(), tempfile::tempdir().unwrap());
        let (url, ways) =
            (sqlite_url(&folder), SignIn::new().mailer(outbox.clone()).mails_per_address(9));
        let world = World::with(host, crate::accounts::in_database(&url).await, |accounts| {
            App::new().endpoint("/api/auth", accounts.browser_routes().sign_in(ways).unwrap())
        })
        .await;
        let id_of = async |email| {
            confirm(&world.app, &outbox.code_for(&world, email).await).await.string("/user/id")
        };
        let stored_as = async |spelling: &str| {
            let id = id_of("other@example.com").await;
            run_sql(
                &url,
                &format!(
                    "UPDATE gatelayer_accounts SET identifier = '{spelling}' WHERE id = '{id}';
                     UPDATE gatelayer_logins SET login_key = '{spelling}' WHERE account_id = '{id}'"
                ),
            )
            .await;
            id
        };
        let unicode = stored_as(UNICODE).await;
        assert_eq!(
            [id_of(UNICODE).await, id_of(PUNYCODE).await],
            [unicode.clone(), unicode.clone()]
        );
        let punycode = stored_as(PUNYCODE).await;
        assert_eq!([id_of(UNICODE).await, id_of(PUNYCODE).await], [unicode, punycode]);
    });
}
