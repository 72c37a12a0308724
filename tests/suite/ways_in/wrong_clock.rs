//! The clock is two hours ahead for a moment, and then right again.

use gatelayer::Clock;
use gatelayer::accounts::signin::SignIn;

use super::*;

contract!(links_and_counts_work_again, a_sign_in_does_not_stay_recent_nor_a_token_good);

async fn while_ahead(site: &Site, work: impl Future<Output = ()>) {
    let right = Clock::from(site.world.clock.clone()).now();
    site.world.clock.set(right + TWO_HOURS);
    work.await;
    site.world.clock.set(right);
}

async fn links_and_counts_work_again(host: &Host, backend: &Backend) {
    let ways = |ways: SignIn| all_ways(ways).mails_per_address(2);
    let site = Site::with(host, backend.builder().await, ways, |_| App::new()).await;
    let (ann, bob) = (site.member("ann").await, site.member("bob").await);
    let factor = bob.turn_totp_on().await;
    let ask = async || ann.post("/password/request", json!({ "email": "ann@example.com" })).await;
    while_ahead(&site, async {
        ann.set_password(&site.reset_code("ann").await, "second horse").await.is(200);
        ask().await.is(202);
        bob.log_in("bob", PASSWORD).await.is(401);
        for _ in 0..10 {
            bob.give_code("no code").await.refused(401, "code_wrong");
        }
    })
    .await;

    ann.set_password(&site.reset_code("ann").await, "third horse").await.is(200);
    ask().await.is(202);
    assert_eq!(ask().await.is(429).all("retry-after"), ["600"]);
    bob.log_in("bob", PASSWORD).await.is(401);
    bob.give_code(&site.next_code(&factor)).await.is(200);
}

async fn a_sign_in_does_not_stay_recent_nor_a_token_good(host: &Host, backend: &Backend) {
    let site = Site::new(host, backend).await;
    let (ann, bob) = (site.visitor(), site.visitor());
    bob.show_badge("bob").await.is(200);
    let spent = json!({ "refresh_token": bob.browser.cookie("refresh") });
    while_ahead(&site, async {
        ann.show_badge("ann").await.is(200);
        bob.call("POST", "/refresh").await.is(200);
    })
    .await;
    site.world.wait(3_600);
    site.visitor().post("/refresh", spent.clone()).await.is(401);
    for person in [&ann, &bob] {
        person.call("POST", "/refresh").await.is(200);
        person.open("/recent").await.refused(401, "recent_signin_required");
        person.call("POST", "/totp").await.refused(401, "recent_signin_required");
    }
    // The time at which it seemed to be spent brings no second grace.
    site.world.wait(3_600);
    site.visitor().post("/refresh", spent).await.refused(401, "refresh_token_reused");
}

#[test]
fn a_minutes_limit_lasts_a_minute() {
    on_both(async |host| {
        let ways = |ways: SignIn| all_ways(ways).attempts_per_client(2);
        let site = Site::with(host, Backend::Memory.builder().await, ways, |_| App::new()).await;
        let ann = site.visitor();
        while_ahead(&site, async { drop(ann.show_badge("ann").await.is(200)) }).await;
        for _ in 0..2 {
            ann.show_badge("ann").await.is(200);
        }
        assert_eq!(ann.show_badge("ann").await.is(429).all("retry-after"), ["60"]);
    });
}
