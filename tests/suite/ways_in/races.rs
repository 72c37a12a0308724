//! Twenty uses at once, half at `gatelayer serve` and half in this process.

use gatelayer::Clock;

use super::*;
use crate::accounts::start;

contract!(each_works_once_over_two_processes);

async fn each_works_once_over_two_processes(host: &Host, backend: &Backend) {
    let store = SharedStore::new(backend).await;
    let flags = format!("{} --passwords --totp --passkeys --mail-dir mails", store.args());
    let (_server, other) = start(&store.folder, &flags);
    let clock = clock_at(Clock::system().unix_time().as_secs());
    let site = Site::on_clock(clock, host, store.builder().await, all_ways, |_| App::new()).await;
    let race = async |route: &str, body: Value, cookies: Vec<String>| {
        let clients = [other.clone(), site.world.app.uncompared()].into_iter().cycle();
        let post = |(client, cookie): (Client, String)| {
            client.post(&format!("/api/auth{route}")).header("cookie", cookie).json(body.clone())
        };
        let replies = at_once(clients.zip(cookies).map(post)).await;
        let refused = count(&replies, 401) + count(&replies, 429);
        (count(&replies, 200), refused)
    };

    let mut outcomes = Vec::new();
    for name in ["by the app", "by recovery"] {
        let owner = site.visitor();
        owner.show_badge(name).await.is(200);
        // Each has a sign-in of its own, so that only the code can stop the others.
        let (factor, mut cookies) = (owner.turn_totp_on().await, Vec::new());
        for who in [(); 20].map(|()| site.visitor()) {
            who.show_badge(name).await.is(401);
            cookies.push(format!("second_factor={}", who.browser.cookie("second_factor").unwrap()));
        }
        let code = match name {
            "by the app" => site.code_in(30, &factor.secret),
            _ => factor.recovery_codes[0].clone(),
        };
        outcomes.push(race("/second-factor", json!({ "code": code }), cookies).await);
    }

    let (ann, none) = (site.member("ann").await, vec![String::new(); 20]);
    let answer = ann.passkey_answer(&ann.add_passkey().await).await;
    outcomes.push(race("/passkeys/signin", answer, none.clone()).await);
    let reset = json!({ "code": site.reset_code("ann").await, "password": "second horse" });
    outcomes.push(race("/password/set", reset, none).await);
    assert_eq!(outcomes, [(1, 19); 4]);
}
