//! What is off unless it is asked for, and what an older `Mailer` is spared.

use gatelayer::StoreError;
use gatelayer::accounts::Accounts;
use gatelayer::accounts::signin::{AccountOverview, Mail, Mailer, Pages, SignIn};

use super::*;
use crate::accounts::{register, start};

struct SignInMailer;

impl Mailer for SignInMailer {
    async fn send(&self, mail: &Mail) -> Result<(), StoreError> {
        assert!(mail.link().contains("/challenge/complete"));
        Ok(())
    }
}

const NEW_ROUTES: [&str; 8] = [
    "/password/request",
    "/password/login",
    "/totp",
    "/second-factor",
    "/passkeys/options",
    "/passkeys/signin/options",
    "/logins/link/email",
    "/keys",
];

#[test]
fn a_mailer_sends_only_what_it_has_words_for() {
    on_both(async |host| {
        let ways = |ways: SignIn| ways.mailer(SignInMailer).linked_logins().way("badge", "", Badge);
        let site = Site::with(host, Backend::Memory.builder().await, ways, |_| App::new()).await;
        let ann = site.visitor();
        ann.show_badge("ann").await.is(200);
        for route in NEW_ROUTES {
            ann.post(route, json!({ "email": "ann@example.com" })).await.is(404);
        }
        ann.post("/challenge", json!({ "email": "ann@example.com" })).await.is(202);

        let accounts = Accounts::builder("https://app.example").build().await.unwrap();
        let error = |ways| accounts.browser_routes().sign_in(ways).unwrap_err().to_string();
        assert!(error(SignIn::new().mailer(SignInMailer).passwords()).contains("has_words_for"));
        assert!(error(SignIn::new().user_keys()).contains("user_keys"));
        assert!(error(SignIn::new().way("a/b", "", Badge)).contains("ASCII"));
        assert!(error(SignIn::new().way("a", "", Badge).way("a", "", Badge)).contains("two"));
    });
}

#[test]
fn a_factor_is_asked_for_where_no_new_one_is_offered() {
    on_both(async |host| {
        let store = SharedStore::new(&Backend::Memory).await;
        let before = Site::with(host, store.builder().await, all_ways, |_| App::new()).await;
        let factor = before.member("ann").await.turn_totp_on().await;
        let ways = |ways: SignIn| ways.passwords().without_sign_in_links();
        let site = Site::with(host, store.builder().await, ways, |_| App::new()).await;
        let ann = site.visitor();
        ann.post("/challenge", json!({ "email": "ann@example.com" })).await.is(404);
        ann.log_in("ann", PASSWORD).await.refused(401, "second_factor_required");
        ann.give_code(&site.next_code(&factor)).await.is(200);
    });
}

#[test]
fn the_account_page_is_replaced() {
    struct Own;
    impl Pages for Own {
        fn account(&self, page: &AccountOverview) -> String {
            json!(page).to_string()
        }
    }
    on_both(async |host| {
        let ways = |ways| all_ways(ways).pages(Own);
        let site = Site::with(host, Backend::Memory.builder().await, ways, |_| App::new()).await;
        let page = site.member("ann").await.call("GET", "/account").await.json();
        assert_eq!(
            (&page["has_password"], &page["providers"][1]),
            (&json!(true), &json!(["badge", "a badge"]))
        );
    });
}

#[tokio::test]
async fn the_server_offers_each_by_its_flag() {
    let folder = tempfile::tempdir().unwrap();
    let (code, message) = run_command(&folder, "serve --listen 127.0.0.1:0 --passwords", "");
    assert!(code != 0 && message.contains("--passwords needs --smtp or --mail-dir"), "{message}");
    let offered = [
        ("--mail-dir mails", ""),
        ("--mail-dir mails --passwords", "/password/request /password/login /logins/link/email"),
        ("--mail-dir mails --totp --linked-logins false", "/totp /second-factor"),
        ("--passkeys", "/passkeys/options /passkeys/signin/options"),
        ("--api-keys --api-key-prefix acme", "/keys"),
    ];
    for (flags, routes) in offered {
        let (_server, app) = start(&folder, flags);
        let ann = register(&app, flags).await;
        let post = |route: &str| app.post(&format!("/api/auth{route}")).bearer(&ann.access);
        for route in NEW_ROUTES {
            let is_there = post(route).await.status != 404;
            assert_eq!(is_there, routes.split(' ').any(|on| on == route), "{flags}: {route}");
        }
        if flags.contains("acme") {
            let key = post("/keys").json(json!({ "name": "k", "rights": {} })).await.string("/key");
            let caller =
                service(&app, "POST", "/authenticate").json(json!({ "api_key": key })).await;
            assert!(key.starts_with("acme_") && caller.string("/user/id") == ann.id);
        }
    }
}
