//! A session's second factor counts only while that very factor exists.

use gatelayer::Guard;
use gatelayer::accounts::remote::AuthClient;
use gatelayer::accounts::used_second_factor;
use http_body_util::BodyExt;

use super::authenticator::PRESENT;
use super::*;
use crate::accounts::{SERVICE_KEY, becomes, in_database, login, register, watched_routes};

contract!(
    it_goes_with_the_authenticator_app,
    it_goes_with_the_passkey,
    a_key_that_got_its_pin_later_first_needs_the_code,
    a_back_ends_session_cannot_undo_a_later_factor,
    a_factor_that_was_never_confirmed_is_not_there_to_remove,
);

async fn site(host: &Host, backend: &Backend) -> Site {
    let site = Site::with(host, backend.builder().await, all_ways, |accounts| {
        watched_routes(accounts.watched_access_token())
            .route("/strong/live", accounts.live_access_token().and(used_second_factor()))
            .route("/strong/watched", accounts.watched_access_token().and(used_second_factor()))
    })
    .await;
    // A new log vouches for no token of its own age.
    site.world.wait(600);
    site
}

/// Checks each guard that sees a change, on a token from before `remove`, and then a new token.
async fn assert_factor_is_lost(person: &Person<'_>, remove: impl AsyncFnOnce()) {
    let (app, token) = (&person.site.world.app, person.browser.cookie("access").unwrap());
    let server = AuthClient::new(&format!("http://{}", app.address), SERVICE_KEY).unwrap();
    let follower = server.watched_access_token("gatelayer").and(used_second_factor());
    let passes_afar = async || {
        let request = gatelayer::testing::TestRequest::get("/");
        request.header("authorization", format!("Bearer {token}")).check(&follower).await.is_ok()
    };
    for path in ["/strong", "/strong/live", "/strong/watched"] {
        person.open(path).await.is(200);
    }
    assert!(passes_afar().await);
    let mut events = app.get("/events").bearer(&token).open().await.unwrap().into_body();
    events.frame().await.unwrap().unwrap();

    remove().await;
    person.open("/strong/live").await.refused(401, "second_factor_required");
    becomes(app, "/strong/watched", &token, 401).await;
    eventually(async || !passes_afar().await).await;
    assert!(events.frame().await.is_none());
    person.open("/live").await.is(200);
    person.call("POST", "/refresh").await.is(200);
    person.open("/strong").await.refused(401, "second_factor_required");
    assert_eq!(part_of(&person.browser.cookie("access").unwrap(), 1)["amr"], Value::Null);
}

async fn it_goes_with_the_authenticator_app(host: &Host, backend: &Backend) {
    let site = site(host, backend).await;
    let [thief, by_recovery, owner] = [(); 3].map(|()| site.visitor());
    thief.show_badge("ann").await.is(200);
    let factor = thief.turn_totp_on().await;
    by_recovery.show_badge("ann").await.is(401);
    by_recovery.give_code(&factor.recovery_codes[0]).await.is(200);
    assert_factor_is_lost(&thief, async || drop(thief.call("DELETE", "/totp").await.is(204))).await;

    // In the same millisecond, so that no comparison of times can tell the two apart.
    owner.show_badge("ann").await.is(200);
    owner.turn_totp_on().await;
    for person in [&thief, &by_recovery] {
        person.call("POST", "/refresh").await.is(200);
        person.open("/strong").await.is(401);
        person.call("DELETE", "/totp").await.refused(401, "recent_signin_required");
    }
    owner.call("POST", "/refresh").await.is(200);
    owner.open("/strong/watched").await.is(200);
    let listed = site.world.accounts.sessions(&owner.id().await).await.unwrap();
    assert_eq!(listed.iter().filter(|it| it.second_factor.is_some()).count(), 1, "{listed:?}");
}

async fn it_goes_with_the_passkey(host: &Host, backend: &Backend) {
    let site = site(host, backend).await;
    let [owner, thief, phone] = [(); 3].map(|()| site.visitor());
    owner.show_badge("ann").await.is(200);
    let (stolen, kept) = (owner.add_passkey().await, owner.add_passkey().await);
    owner.turn_totp_on().await;
    thief.use_passkey(&stolen).await.is(200);
    phone.use_passkey(&kept).await.is(200);
    let route = format!("/passkeys/{}", stolen.id());
    assert_factor_is_lost(&thief, async || drop(owner.call("DELETE", &route).await.is(204))).await;
    thief.call("DELETE", "/totp").await.refused(401, "recent_signin_required");

    phone.call("DELETE", "/totp").await.is(204);
    phone.call("POST", "/refresh").await.is(200);
    phone.open("/strong/watched").await.is(200);
}

async fn a_key_that_got_its_pin_later_first_needs_the_code(host: &Host, backend: &Backend) {
    let site = Site::new(host, backend).await;
    let [owner, holder] = [(); 2].map(|()| site.visitor());
    owner.show_badge("ann").await.is(200);
    let options = owner.call("POST", "/passkeys/options").await.is(200).json();
    let with_pin = Authenticator::for_options(&options);
    let without = Authenticator { flags: PRESENT, ..with_pin.clone() };
    owner.post("/passkeys", without.register(&options)).await.is(201);
    holder.use_passkey(&with_pin).await.is(200);
    holder.open("/strong").await.is(401);

    let factor = owner.turn_totp_on().await;
    holder.use_passkey(&with_pin).await.refused(401, "second_factor_required");
    holder.give_code("000000").await.is(401);
    // A code beside a touch alone says nothing about whose PIN it is.
    holder.use_passkey(&without).await.refused(401, "second_factor_required");
    holder.give_code(&site.next_code(&factor)).await.is(200);
    holder.use_passkey(&with_pin).await.refused(401, "second_factor_required");
    holder.give_code(&site.next_code(&factor)).await.is(200);

    let later = site.visitor();
    later.use_passkey(&with_pin).await.is(200);
    later.open("/strong").await.is(200);
    later.use_passkey(&without).await.refused(401, "second_factor_required");
}

async fn a_back_ends_session_cannot_undo_a_later_factor(host: &Host, backend: &Backend) {
    let site = Site::new(host, backend).await;
    let holding = |token: &str| Person { site: &site, browser: Browser::with("access", token) };
    let earlier = holding(&register(&site.world.app, "ann").await.access);
    holding(&login(&site.world.app, "ann").await.access).turn_totp_on().await;
    for (method, route) in
        [("POST", "/totp/recovery-codes"), ("DELETE", "/totp"), ("POST", "/passkeys/options")]
    {
        earlier.call(method, route).await.refused(401, "recent_signin_required");
    }
    let later = holding(&login(&site.world.app, "ann").await.access);
    later.open("/strong").await.is(401);
    later.call("POST", "/totp/recovery-codes").await.is(200);
    later.call("DELETE", "/totp").await.is(204);
}

async fn a_factor_that_was_never_confirmed_is_not_there_to_remove(host: &Host, backend: &Backend) {
    let (logs, site) = (Logs::capture(), Site::new(host, backend).await);
    let ann = site.visitor();
    let id = ann.show_badge("ann").await.is(200).string("/user/id");
    ann.call("POST", "/totp").await.is(200);
    service(&site.world.app, "DELETE", &format!("/users/{id}/second-factor")).await.is(404);
    // Its owner can call the set-up off.
    for status in [204, 404] {
        ann.call("DELETE", "/totp").await.is(status);
    }
    assert!(!logs.lines_with(&id).iter().any(|line| line.contains("second_factor_removed")));
}

/// The release's sessions name no factor, and its passkeys do not say whether they verified.
#[test]
fn what_a_release_stored_keeps_its_factor_until_that_is_removed() {
    on_both(async |host| {
        let folder = tempfile::tempdir().unwrap();
        let url = sqlite_url(&folder);
        let site = Site::with(host, in_database(&url).await, all_ways, |_| App::new()).await;
        let [by_code, by_key] = [(); 2].map(|()| site.visitor());
        by_code.show_badge("ann").await.is(200);
        let (key, other) = (by_code.add_passkey().await, by_code.add_passkey().await);
        by_code.turn_totp_on().await;
        site.world.wait(1);
        by_key.use_passkey(&key).await.is(200);
        let as_released =
            "UPDATE gatelayer_sessions SET sign_in = json_remove(sign_in, '$.totp_id', '$.passkey_id');
             UPDATE gatelayer_passkeys SET credential = json_remove(credential, '$.verifies_user')";
        run_sql(&url, as_released).await;
        let is_strong = async |person: &Person<'_>| {
            person.call("POST", "/refresh").await.is(200);
            person.open("/strong").await.status == 200
        };
        assert!(is_strong(&by_code).await && is_strong(&by_key).await);
        by_key.call("POST", "/totp/recovery-codes").await.is(200);

        site.world.wait(1);
        by_code.call("DELETE", &format!("/passkeys/{}", key.id())).await.is(204);
        assert!(!is_strong(&by_key).await);
        let later = site.visitor();
        later.use_passkey(&other).await.is(200);
        later.call("DELETE", "/totp").await.is(204);
        later.turn_totp_on().await;
        assert!(is_strong(&later).await && !is_strong(&by_code).await);
    });
}

#[test]
fn removing_what_is_not_there_is_limited_and_removing_what_is_there_is_not() {
    on_both(async |host| {
        let site = Site::new(host, &Backend::Memory).await;
        let ann = site.visitor();
        ann.show_badge("ann").await.is(200);
        let calls = [
            ("DELETE", "/totp", 404),
            ("DELETE", "/passkeys/none", 404),
            ("POST", "/sessions/remove/none", 404),
            ("POST", "/account/end-other-sessions", 204),
        ];
        for round in 0..16 {
            for (method, route, status) in calls {
                ann.call(method, route).await.is(if round < 15 { status } else { 429 });
            }
        }
        ann.add_passkey().await;
        let passkey = ann.call("GET", "/passkeys").await.string("/0/id");
        ann.call("DELETE", &format!("/passkeys/{passkey}")).await.is(204);
        ann.turn_totp_on().await;
        ann.call("DELETE", "/totp").await.is(204);
    });
}
