use gatelayer::SameOrigin;
use gatelayer::accounts::Accounts;
use gatelayer::accounts::signin::SignIn;

use super::authenticator::PRESENT;
use super::*;

contract!(a_passkey_signs_in_its_owner_alone);

async fn a_passkey_signs_in_its_owner_alone(host: &Host, backend: &Backend) {
    let site = Site::new(host, backend).await;
    let [ann, bob, who] = [(); 3].map(|()| site.visitor());
    let id = ann.show_badge("ann").await.is(200).string("/user/id");
    bob.show_badge("bob").await.is(200);
    let (anns, bobs) = (ann.add_passkey().await, bob.add_passkey().await);

    let options = ann.call("POST", "/passkeys/options").await.json();
    assert_eq!(options["excludeCredentials"][0]["id"], anns.id());
    assert_eq!(options["authenticatorSelection"]["residentKey"], "required");
    let new = Authenticator::for_options(&options);
    bob.post("/passkeys", new.register(&options)).await.refused(400, "passkey_refused");
    who.post("/passkeys/signin", anns.answer(&options)).await.refused(401, "passkey_refused");
    let phished = Authenticator { origin: "https://app.example.evil", ..new.clone() };
    ann.post("/passkeys", phished.register(&options)).await.refused(400, "passkey_refused");
    ann.post("/passkeys", new.register(&options)).await.refused(400, "passkey_refused");
    let options = bob.call("POST", "/passkeys/options").await.json();
    let takeover = Authenticator { id: anns.id, ..bobs.clone() };
    bob.post("/passkeys", takeover.register(&options)).await.refused(409, "passkey_not_added");

    for lie in [
        Authenticator { origin: "https://app.example.evil", ..anns.clone() },
        Authenticator { origin: "http://app.example", ..anns.clone() },
        Authenticator { domain: "other.example".into(), ..anns.clone() },
        Authenticator { user_handle: bobs.user_handle.clone(), ..anns.clone() },
        Authenticator { user_handle: anns.user_handle.clone(), ..bobs.clone() },
        Authenticator { user_handle: Value::Null, ..anns.clone() },
        Authenticator { key: bobs.key.clone(), ..anns.clone() },
        Authenticator { key: bobs.key.clone(), flags: PRESENT, ..anns.clone() },
        Authenticator { flags: 0, ..anns.clone() },
        new,
    ] {
        who.use_passkey(&lie).await.refused(401, "passkey_refused");
    }
    who.post("/passkeys/signin", json!({ "rawId": 1 })).await.is(400);
    let late = who.passkey_answer(&anns).await;
    site.world.wait(300);
    who.post("/passkeys/signin", late).await.refused(401, "passkey_refused");

    let answer = who.passkey_answer(&anns).await;
    assert_eq!(who.post("/passkeys/signin", answer.clone()).await.is(200).string("/user/id"), id);
    who.open("/strong").await.is(200);
    who.post("/passkeys/signin", answer).await.is(401);
    who.use_passkey(&Authenticator { flags: PRESENT, count: 7, ..anns.clone() }).await.is(200);
    who.open("/strong").await.is(401);
    for (count, status) in [(7, 401), (0, 401), (8, 200)] {
        who.use_passkey(&Authenticator { count, ..anns.clone() }).await.is(status);
    }

    let listed = json!([{ "id": anns.id(), "name": "Passkey", "created_at": 2_000_000_000, "last_used_at": 2_000_000_300 }]);
    assert_eq!(ann.call("GET", "/passkeys").await.json(), listed);
    let route = format!("/passkeys/{}", anns.id());
    bob.call("DELETE", &route).await.is(404);
    ann.call("DELETE", &route).await.is(204);
    who.use_passkey(&Authenticator { count: 9, ..anns }).await.is(401);
    site.world.accounts.delete_account(&bob.id().await).await.unwrap();
    who.use_passkey(&bobs).await.is(401);
}

#[test]
fn passkeys_of_a_domain_work_on_its_trusted_origins() {
    on_both(async |host| {
        let trusted = SameOrigin::new().trust("https://app.example").unwrap();
        let builder = Accounts::builder("https://id.app.example").same_origin(trusted);
        let ways = |ways: SignIn| all_ways(ways).passkeys_for_domain("app.example");
        let site = Site::with(host, builder, ways, |_| App::new()).await;
        let passkey = site.member("ann").await.add_passkey().await;
        for (origin, status) in [("https://id.app.example", 200), ("https://blog.app.example", 401)]
        {
            site.visitor()
                .use_passkey(&Authenticator { origin, ..passkey.clone() })
                .await
                .is(status);
        }
        let elsewhere = SignIn::new().passkeys_for_domain("pp.example");
        assert!(site.world.accounts.browser_routes().sign_in(elsewhere).is_err());
    });
}
