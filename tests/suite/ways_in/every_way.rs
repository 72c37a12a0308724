//! No way in gives a session without the second factor.

use std::collections::BTreeSet;

use gatelayer::accounts::signin::SignIn;
use gatelayer::accounts::{self, Accounts};
use gatelayer::http::{HeaderValue, StatusCode, header::SET_COOKIE};
use gatelayer::{Outcome, Response, from_fn};
use regex::Regex;

use super::authenticator::PRESENT;
use super::*;

contract!(each_asks_for_the_second_factor);

const WAYS_IN: [&str; 10] = [
    "POST /challenge/complete",
    "GET /signin/complete/{provider}",
    "GET /complete/{provider}",
    "POST /password/login",
    "POST /password/set",
    "POST /passkeys/signin",
    "POST /signin/own/{way}",
    "password_login",
    "tokens_in_body",
    "start_browser_session",
];

/// These need a session or a held sign-in, or start none. A new route goes here or above.
const OTHERS: &str = "POST /refresh, POST /logout, GET /renew, POST /renew, GET /signin, GET /me, \
    GET /sessions, DELETE /sessions, DELETE /sessions/{id}, POST /sessions/remove/{id}, GET /shares, \
    POST /shares, DELETE /shares/{id}, GET /signin/start/{provider}, GET /signin/own/{way}, \
    POST /challenge, GET /challenge/complete, GET /account, POST /account/end-other-sessions, \
    GET /password/request, POST /password/request, GET /password/set, POST /password/change, \
    GET /second-factor, POST /second-factor, POST /totp, GET /totp/confirm, POST /totp/confirm, \
    POST /totp/recovery-codes, DELETE /totp, POST /totp/remove, GET /passkeys.js, \
    POST /passkeys/signin/options, POST /passkeys/options, POST /passkeys, GET /passkeys, \
    DELETE /passkeys/{id}, POST /passkeys/remove/{id}, GET /logins, POST /logins/link/{provider}, \
    GET /logins/confirm, POST /logins/confirm, DELETE /logins/{id}, POST /logins/remove/{id}, \
    POST /keys, GET /keys, DELETE /keys/{id}, POST /keys/remove/{id}";

#[test]
fn a_login_page_of_ones_own_leads_on_to_the_code_and_back() {
    on_both(async |host| {
        let builder = Backend::Memory.builder().await.password_users(users());
        let site = Site::with(host, builder, all_ways, own_routes).await;
        assert_eq!(site.world.accounts.return_to(Some("/café au lait")), "/caf%C3%A9%20au%20lait");
        let (ann, app) = (site.visitor(), &site.world.app);
        ann.browser.send(app.post("/start_browser_session")).await.is(200);
        let factor = ann.turn_totp_on().await;
        for (page, back) in
            [("/password_login", "/caf%C3%A9"), ("/start_browser_session", "/notes")]
        {
            let form = app
                .post(page)
                .navigating()
                .form("username=ann&password=ann-password&return_to=/café");
            assert_eq!(ann.browser.send(form).await.leads(303), "/api/auth/second-factor");
            let code = format!("code={}", site.next_code(&factor));
            assert_eq!(ann.submit("/second-factor", &code).await.leads(303), back);
        }
    });
}

#[tokio::test]
async fn the_list_has_every_route() {
    let builder = Accounts::builder("https://app.example").user_keys("test".parse().unwrap());
    let ways = all_ways(SignIn::new().mailer(Outbox::default()));
    let routes = format!("{:?}", builder.build().await.unwrap().browser_routes().sign_in(ways));
    let served = Regex::new(r"([A-Z]{3,} /\S+): ").unwrap();
    let served: BTreeSet<_> =
        served.captures_iter(&routes).map(|it| it.extract::<1>().1[0]).collect();
    let listed = WAYS_IN.into_iter().filter(|way| way.contains('/')).chain(OTHERS.split(", "));
    assert_eq!(served, listed.collect());
}

fn own_routes(accounts: &Accounts) -> App {
    let (login, accounts) = (accounts.password_login().unwrap(), accounts.clone());
    let own_page = from_fn(async move |request| {
        let id = accounts.password_account("ann").await?.id;
        let browser = accounts::Browser::of(request).returning_to("/notes");
        let session = accounts.start_browser_session(&id, &browser).await?;
        let cookies = session.cookies().map(|cookie| HeaderValue::try_from(cookie).unwrap());
        let response =
            cookies.fold(Response::new(StatusCode::OK), |r, c| r.with_header(SET_COOKIE, c));
        Ok(Outcome::answer(response))
    });
    App::new()
        .endpoint("/password_login", login.clone())
        .endpoint("/tokens_in_body", login.tokens_in_body())
        .endpoint("/start_browser_session", own_page)
}

async fn come_in(who: &Person<'_>, way: &str, passkey: &Authenticator) -> Reply {
    let site = who.site;
    match way {
        "POST /challenge/complete" => {
            let code = site.mailed_code("/challenge", "ann").await;
            who.post("/challenge/complete", json!({ "code": code })).await
        }
        "GET /signin/complete/{provider}" => who.sign_in_at_provider().await,
        "GET /complete/{provider}" => {
            let start = who.call("GET", "/signin/start/p").await;
            who.open(&site.provider.consent(start.leads(302)).replace("/signin/", "/")).await
        }
        "POST /password/login" => who.log_in("ann", PASSWORD).await,
        "POST /password/set" => who.set_password(&site.reset_code("ann").await, PASSWORD).await,
        "POST /passkeys/signin" => {
            who.use_passkey(&Authenticator { flags: PRESENT, ..passkey.clone() }).await
        }
        "POST /signin/own/{way}" => who.show_badge("ann").await,
        own => {
            let login = json!({ "username": "ann", "password": "ann-password" });
            who.browser.send(site.world.app.post(&format!("/{own}")).json(login)).await
        }
    }
}

async fn each_asks_for_the_second_factor(host: &Host, backend: &Backend) {
    let users = SlowStore::new();
    let builder = backend.builder().await.password_users(users.clone());
    let site =
        Site::with(host, builder, |ways| all_ways(ways).mails_per_address(9), own_routes).await;
    let (accounts, ann) = (&site.world.accounts, site.visitor());
    ann.browser.send(site.world.app.post("/start_browser_session")).await.is(200);
    let id = ann.id().await;
    accounts.add_address(&id, "ann@example.com").await.unwrap();
    ann.post("/password/change", json!({ "password": PASSWORD })).await.is(200);
    ann.post("/logins/link/badge", json!({ "badge": "ann" })).await.is(204);
    ann.open(&ann.start_linking().await).await.is(302);
    let (passkey, mut earlier) = (ann.add_passkey().await, Vec::new());
    for way in
        WAYS_IN.into_iter().filter(|way| !matches!(*way, "tokens_in_body" | "POST /password/set"))
    {
        earlier.push(site.visitor());
        come_in(earlier.last().unwrap(), way, &passkey).await;
    }
    let factor = ann.turn_totp_on().await;
    for who in earlier {
        who.call("DELETE", "/totp").await.refused(401, "recent_signin_required");
    }

    for way in WAYS_IN {
        println!("by {way}");
        accounts.end_sessions(&id).await.unwrap();
        let who = site.visitor();
        let held = come_in(&who, way, &passkey).await.refused(401, "second_factor_required");
        let [cookie] = held.all("set-cookie")[..] else { panic!("{held:?}") };
        assert!(cookie.starts_with("second_factor=") && cookie.contains("Max-Age=300"), "{cookie}");
        assert!(accounts.sessions(&id).await.unwrap().is_empty() && !held.text.contains("eyJ"));

        let done = who.give_code(&site.next_code(&factor)).await.is(200);
        assert_eq!(done.string("/user/id"), id);
        let is_in_body = way == "tokens_in_body";
        assert_eq!(
            (done.text.contains("eyJ"), who.browser.cookie("access").is_none()),
            (is_in_body, is_in_body)
        );
        assert_eq!(accounts.sessions(&id).await.unwrap()[0].second_factor.as_deref(), Some("totp"));
    }

    // The two that need no more.
    ann.use_passkey(&passkey).await.is(200);
    ann.open("/strong").await.is(200);
    let vouched_for = accounts.start_session(&id).await.unwrap().tokens.access_token;
    site.world.app.get("/private").bearer(&vouched_for).await.is(200);
    site.world.app.get("/strong").bearer(&vouched_for).await.is(401);
    site.world.auth("POST", "/passkeys/options").bearer(&vouched_for).await.is(200);

    // A ban in the application's own user store closes the linked ways too.
    users.users.remove("ann");
    for way in WAYS_IN.into_iter().filter(|way| way.contains('/')) {
        come_in(&site.visitor(), way, &passkey).await.refused(403, "account_disabled");
    }
}
