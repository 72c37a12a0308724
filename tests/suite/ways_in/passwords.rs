use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

use gatelayer::accounts::signin::{Arrival, SignIn};
use gatelayer::accounts::{AccountChange, AccountError, Accounts};
use gatelayer::{PasswordHash, Refusal};
use tokio::sync::Barrier;

use super::*;

contract!(
    a_password_is_chosen_by_whoever_has_the_mailbox,
    a_login_does_not_outrun_a_reset,
    a_thief_cannot_keep_a_reset_away
);

async fn a_password_is_chosen_by_whoever_has_the_mailbox(host: &Host, backend: &Backend) {
    let site = Site::new(host, backend).await;
    let (ann, thief) = (site.visitor(), site.visitor());
    let for_sign_in = site.mailed_code("/challenge", "ann").await;
    ann.set_password(&for_sign_in, PASSWORD).await.refused(401, "link_dead");
    let (code, older) = (site.reset_code("Ann").await, site.reset_code("ann").await);
    assert!(site.outbox.last().starts_with("Choose your password for https://app.example"));
    assert!(!site.outbox.last().to_lowercase().contains("sign in"));
    ann.post("/challenge/complete", json!({ "code": code })).await.refused(401, "link_dead");
    for unfit in ["sévèn 7", "with\0a NUL", &"x".repeat(1025)] {
        ann.set_password(&code, unfit).await.refused(400, "password_unfit");
    }
    ann.call("GET", &format!("/password/set?code={code}")).await.is(200);
    assert!(site.world.accounts.list(None).await.unwrap().accounts.is_empty());

    site.world.wait(1);
    let id = ann.set_password(&code, PASSWORD).await.is(200).string("/user/id");
    for dead in [&code, &older] {
        thief.set_password(dead, "another one").await.refused(401, "link_dead");
    }
    thief.post("/challenge/complete", json!({ "code": for_sign_in })).await.is(401);
    let for_sign_in = site.mailed_code("/challenge", "ann").await;
    let by_link = thief.post("/challenge/complete", json!({ "code": for_sign_in })).await;
    assert_eq!(by_link.is(200).string("/user/id"), id);

    let wrong = site.visitor().log_in("ann", "wrong horse").await.refused(401, "login_wrong");
    for unknown in ["bob", "no address\0@"] {
        assert_eq!(site.visitor().log_in(unknown, PASSWORD).await.is(401).text, wrong.text);
    }
    assert_eq!(thief.log_in(" ANN", PASSWORD).await.is(200).string("/user/id"), id);

    ann.post("/password/change", json!({ "password": "short" })).await.is(400);
    ann.post("/password/change", json!({ "password": "second horse" })).await.is(200);
    thief.call("POST", "/refresh").await.is(401);
    thief.log_in("ann", PASSWORD).await.is(401);
    thief.log_in("ann", "second horse").await.is(200);

    site.world.wait(601);
    ann.call("POST", "/refresh").await.is(200);
    let late = ann.post("/password/change", json!({ "password": PASSWORD })).await;
    late.refused(401, "recent_signin_required");
    site.visitor().set_password(&site.reset_code("ann").await, "third horse").await.is(200);
    for person in [&ann, &thief] {
        person.call("GET", "/me").await.refused(401, "session_ended");
    }

    site.world.patch(&id, json!({ "disabled": true })).await;
    ann.log_in("ann", "third horse").await.refused(403, "account_disabled");
    ann.set_password(&site.reset_code("ann").await, PASSWORD).await.is(403);
    site.world.accounts.delete_account(&id).await.unwrap();
    ann.log_in("ann", "third horse").await.refused(401, "login_wrong");
}

/// The hook holds a login between its password's check and its session.
async fn a_login_does_not_outrun_a_reset(host: &Host, backend: &Backend) {
    let (is_armed, gate) = (Arc::new(AtomicBool::new(false)), Arc::new(Barrier::new(2)));
    let (armed, held) = (is_armed.clone(), gate.clone());
    let hook = move |_| {
        let held = armed.swap(false, SeqCst).then(|| held.clone());
        async move {
            if let Some(held) = held {
                held.wait().await;
                held.wait().await;
            }
            Ok(AccountChange::new())
        }
    };
    let ways = |ways: SignIn| all_ways(ways).on_sign_in(hook);
    let site = Site::with(host, backend.builder().await, ways, |_| App::new()).await;
    let (ann, thief) = (site.member("ann").await, site.visitor());
    is_armed.store(true, SeqCst);
    let reset = async {
        gate.wait().await;
        ann.set_password(&site.reset_code("ann").await, "second horse").await.is(200);
        gate.wait().await;
    };
    let (login, ()) = tokio::join!(thief.log_in("ann", PASSWORD), reset);
    login.refused(401, "password_changed");
    assert_eq!(site.world.accounts.sessions(&ann.id().await).await.unwrap().len(), 1);
}

async fn a_thief_cannot_keep_a_reset_away(host: &Host, backend: &Backend) {
    let site = Site::new(host, backend).await;
    let (thief, address) = (site.member("ann").await, json!({ "email": "ann@example.com" }));
    for route in ["/challenge", "/logins/link/email"] {
        for status in [202, 202, 202, 202, 202, 429] {
            thief.post(route, address.clone()).await.is(status);
        }
    }
    let code = site.reset_code("ann").await;
    site.world.wait(1);
    // Each waits for its hash, and must not write over a password that was stored meanwhile.
    let (client, token) = (site.world.app.uncompared(), thief.browser.cookie("access").unwrap());
    let change = |_| {
        client
            .post("/api/auth/password/change")
            .bearer(&token)
            .json(json!({ "password": "stolen horse" }))
    };
    let changes = at_once((0..8).map(change)).await;
    assert!(count(&changes, 200) > 0 && count(&changes, 409) > 0, "{changes:?}");
    site.visitor().set_password(&code, "second horse").await.is(200);
    thief.call("GET", "/me").await.is(401);
    thief.log_in("ann", "stolen horse").await.is(401);
}

#[test]
fn a_ban_during_the_hook_is_not_undone_by_it() {
    on_both(async |host| {
        let known = Arc::new(OnceLock::<Accounts>::new());
        let accounts = known.clone();
        let hook = move |who: Arrival| {
            let accounts = accounts.get().unwrap().clone();
            async move {
                if let Some(account) = who.account() {
                    accounts.update(&account.id, &AccountChange::new().disabled(true)).await?;
                }
                Ok(AccountChange::new().disabled(false).role("staff"))
            }
        };
        let ways = |ways: SignIn| all_ways(ways).on_sign_in(hook);
        let site = Site::with(host, Backend::Memory.builder().await, ways, |_| App::new()).await;
        known.set(site.world.accounts.clone()).unwrap();
        let id = site.visitor().show_badge("ann").await.is(200).string("/user/id");
        site.world.patch(&id, json!({ "role": "default" })).await;
        site.visitor().show_badge("ann").await.refused(403, "account_disabled");
    });
}

#[test]
fn guesses_are_throttled_under_any_spelling_of_the_address() {
    on_both(async |host| {
        let site = Site::new(host, &Backend::Memory).await;
        site.member("ann").await;
        for spelling in ["ann", "Ann", " ANN"].iter().cycle().take(10) {
            site.visitor().log_in(spelling, "wrong horse").await.is(401);
        }
        site.visitor().log_in("aNn", PASSWORD).await.is(429);
    });
}

#[test]
fn the_hook_has_its_say_on_every_way() {
    on_both(async |host| {
        let is_open = Arc::new(AtomicBool::new(false));
        let open = is_open.clone();
        let hook = move |who: Arrival| {
            let said = format!("{} {:?}", who.method(), who.email());
            let refusal = Refusal::forbidden("closed").with_detail(said);
            std::future::ready(open.load(SeqCst).then(AccountChange::new).ok_or(refusal))
        };
        let ways = |ways: SignIn| all_ways(ways).on_sign_in(hook);
        let site = Site::with(host, Backend::Memory.builder().await, ways, |_| App::new()).await;
        let who = site.visitor();
        who.set_password(&site.reset_code("ann").await, PASSWORD).await.refused(403, "closed");
        assert!(site.world.accounts.list(None).await.unwrap().accounts.is_empty());

        is_open.store(true, SeqCst);
        let passkey = site.member("ann").await.add_passkey().await;
        is_open.store(false, SeqCst);
        for (reply, said) in [
            (who.log_in("ann", PASSWORD).await, r#"password Some("ann@example.com")"#),
            (who.use_passkey(&passkey).await, "passkey None"),
            (who.show_badge("ann").await, "own:badge None"),
        ] {
            assert_eq!(reply.is(403).string("/detail"), said);
        }
    });
}

#[test]
fn another_systems_hashes_are_brought_in() {
    on_both(async |host| {
        let site = Site::new(host, &Backend::Memory).await;
        let accounts = &site.world.accounts;
        let ann = accounts.email_account("Ann@example.com").await.unwrap();
        let hash = PasswordHash::parse(&bcrypt::hash(PASSWORD, 4).unwrap()).unwrap();
        accounts.set_password(&ann.id, &hash).await.unwrap();
        assert_eq!(site.visitor().log_in("ann", PASSWORD).await.is(200).string("/user/id"), ann.id);

        let unsalted = accounts.set_password(&ann.id, &PasswordHash::plain(PASSWORD)).await;
        assert!(matches!(unsalted, Err(AccountError::Malformed(_))));
        let bob = site.visitor();
        bob.show_badge("bob").await.is(200);
        let change = bob.post("/password/change", json!({ "password": PASSWORD })).await;
        change.refused(409, "address_required");
    });
}
