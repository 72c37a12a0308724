use super::*;

contract!(it_is_turned_on_used_and_turned_off, ten_wrong_codes_stop_every_address);

async fn held<'a>(site: &'a Site, name: &str) -> Person<'a> {
    let person = site.visitor();
    person.show_badge(name).await.refused(401, "second_factor_required");
    person
}

async fn it_is_turned_on_used_and_turned_off(host: &Host, backend: &Backend) {
    let site = Site::new(host, backend).await;
    let (ann, earlier) = (site.visitor(), site.visitor());
    ann.show_badge("ann:1").await.is(200);
    ann.post("/totp/confirm", json!({ "code": "000000" })).await.refused(409, "totp_not_started");
    let dropped = ann.call("POST", "/totp").await.is(200);
    let (secret, uri) = (dropped.string("/secret"), dropped.string("/uri"));
    assert_eq!(
        uri,
        format!("otpauth://totp/app%2Eexample:ann%201?secret={secret}&issuer=app%2Eexample")
    );
    let stale = json!({ "code": site.code_in(-90, &secret) });
    ann.post("/totp/confirm", stale).await.refused(400, "code_wrong");
    earlier.show_badge("ann:1").await.is(200);
    ann.open("/strong").await.refused(401, "second_factor_required");

    let factor = ann.turn_totp_on().await;
    assert_eq!(std::collections::BTreeSet::from_iter(&factor.recovery_codes).len(), 10);
    ann.call("POST", "/totp").await.refused(409, "totp_already_on");
    ann.open("/strong").await.is(200);
    ann.call("POST", "/refresh").await.is(200);
    ann.open("/strong").await.is(200);
    earlier.open("/strong").await.is(401);
    earlier.call("DELETE", "/totp").await.refused(401, "recent_signin_required");

    let phone = held(&site, "ann:1").await;
    site.visitor()
        .give_code(&site.code_in(30, &factor.secret))
        .await
        .refused(401, "sign_in_expired");
    for spent_or_far in [0, -30, 60] {
        phone
            .give_code(&site.code_in(spent_or_far, &factor.secret))
            .await
            .refused(401, "code_wrong");
    }
    let (code, cookie) = (site.code_in(30, &factor.secret), phone.browser.clone());
    phone.give_code(&format!("{} {}", &code[..3], &code[3..])).await.is(200);
    assert_eq!(phone.browser.cookie("second_factor"), None);
    phone.open("/strong").await.is(200);
    held(&site, "ann:1").await.give_code(&code).await.refused(401, "code_wrong");
    let [first, second, third, ..] = &factor.recovery_codes[..] else { unreachable!() };
    Person { site: &site, browser: cookie }.give_code(first).await.refused(401, "sign_in_expired");

    let slow = held(&site, "ann:1").await;
    site.world.wait(300);
    slow.give_code(first).await.refused(401, "sign_in_expired");
    held(&site, "ann:1")
        .await
        .give_code(&first.to_uppercase().replace('O', "0").replace('L', "1"))
        .await
        .is(200);
    held(&site, "ann:1").await.give_code(first).await.refused(401, "code_wrong");
    let last = site.world.accounts.sessions(&ann.id().await).await.unwrap().remove(3);
    assert_eq!([last.method.unwrap(), last.second_factor.unwrap()], ["own:badge", "recovery_code"]);

    let bob = site.visitor();
    bob.show_badge("bob").await.is(200);
    bob.call("POST", "/totp/recovery-codes").await.refused(409, "totp_not_on");
    bob.turn_totp_on().await;
    held(&site, "bob").await.give_code(second).await.refused(401, "code_wrong");
    let new = ann.call("POST", "/totp/recovery-codes").await.is(200).string("/recovery_codes/9");
    held(&site, "ann:1").await.give_code(third).await.refused(401, "code_wrong");
    held(&site, "ann:1").await.give_code(&new).await.is(200);

    ann.call("DELETE", "/totp").await.is(204);
    site.visitor().show_badge("ann:1").await.is(200);
    ann.turn_totp_on().await;
    phone.call("DELETE", "/totp").await.refused(401, "recent_signin_required");
    ann.call("DELETE", "/totp").await.is(204);
    let reset = format!("/users/{}/second-factor", bob.id().await);
    service(&site.world.app, "DELETE", &reset).await.is(204);
    service(&site.world.app, "DELETE", &reset).await.is(404);
    site.visitor().show_badge("bob").await.is(200);
}

async fn ten_wrong_codes_stop_every_address(host: &Host, backend: &Backend) {
    let site = Site::new(host, backend).await;
    let ann = site.visitor();
    ann.show_badge("ann").await.is(200);
    let factor = ann.turn_totp_on().await;
    held(&site, "ann").await.give_code(&site.next_code(&factor)).await.is(200);

    let cookie = held(&site, "ann").await.browser.cookie("second_factor").unwrap();
    let guess = |from, code: &str| {
        let call = site.world.app.uncompared().at(from).post("/api/auth/second-factor");
        call.header("cookie", format!("second_factor={cookie}")).json(json!({ "code": code }))
    };
    let guesses = at_once((2..32).map(|from| guess(from, "no code"))).await;
    assert_eq!((count(&guesses, 401), count(&guesses, 429)), (10, 20));
    guess(40, &site.next_code(&factor)).await.refused(429, "too_many_codes");
    site.world.wait(15 * 60);
    held(&site, "ann").await.give_code(&site.next_code(&factor)).await.is(200);
}

#[test]
fn a_held_sign_in_ends_with_its_password_or_its_account() {
    on_both(async |host| {
        let site = Site::new(host, &Backend::Memory).await;
        let (ann, thief) = (site.member("ann").await, site.visitor());
        let (id, factor) = (ann.id().await, ann.turn_totp_on().await);
        thief.log_in("ann", PASSWORD).await.refused(401, "second_factor_required");
        let reset = ann.set_password(&site.reset_code("ann").await, "second horse").await;
        reset.refused(401, "second_factor_required");
        ann.call("GET", "/me").await.refused(401, "session_ended");
        thief.give_code(&site.next_code(&factor)).await.refused(401, "sign_in_expired");

        site.world.patch(&id, json!({ "disabled": true })).await;
        ann.give_code(&site.next_code(&factor)).await.refused(403, "account_disabled");
    });
}

#[test]
fn a_refresh_is_no_sign_in() {
    on_both(async |host| {
        let site = Site::new(host, &Backend::Memory).await;
        let ann = site.member("ann").await;
        site.world.wait(600);
        ann.open("/recent").await.is(200);
        site.world.wait(1);
        ann.call("POST", "/refresh").await.is(200);
        ann.open("/recent").await.refused(401, "recent_signin_required");
        let changes = "POST /totp, POST /totp/confirm, POST /totp/recovery-codes, DELETE /totp, \
            POST /passkeys/options, POST /passkeys, DELETE /passkeys/x, POST /logins/link/p, \
            POST /logins/link/email, DELETE /logins/x, POST /keys, DELETE /keys/x, POST /password/change";
        for (method, route) in changes.split(", ").map(|line| line.split_once(' ').unwrap()) {
            ann.call(method, route).await.refused(401, "recent_signin_required");
            site.visitor().call(method, route).await.refused(401, "no_token");
        }
        for route in ["/passkeys", "/logins", "/keys", "/account"] {
            ann.call("GET", route).await.is(200);
        }
        site.visitor().open("/recent").await.is(401);
    });
}
