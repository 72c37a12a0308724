use std::sync::{Arc, OnceLock};

use gatelayer::accounts::Accounts;
use gatelayer::accounts::signin::{Step, WayIn};
use gatelayer::{Refusal, Request};

use super::*;

contract!(a_login_is_added_by_its_owner_and_removed, two_removals_leave_one_login);

async fn login_ids(person: &Person<'_>) -> Vec<String> {
    let logins = person.call("GET", "/logins").await.is(200).json();
    logins.as_array().unwrap().iter().map(|login| login["id"].as_str().unwrap().into()).collect()
}

async fn link_code(person: &Person<'_>, email: &str) -> Value {
    person.post("/logins/link/email", json!({ "email": email })).await.is(202);
    json!({ "code": person.site.outbox.last_code() })
}

async fn a_login_is_added_by_its_owner_and_removed(host: &Host, backend: &Backend) {
    let site = Site::new(host, backend).await;
    let (ann, bob, who) = (site.member("ann").await, site.member("bob").await, site.visitor());
    let id = ann.id().await;
    ann.call("DELETE", &format!("/logins/{}", login_ids(&ann).await[0]))
        .await
        .refused(409, "last_login");

    // An equal address joins nothing.
    site.provider.get().claims =
        json!({ "sub": "1", "email": "ann@example.com", "email_verified": true });
    who.sign_in_at_provider().await.is(302);
    assert_ne!(who.id().await, id);
    ann.open(&ann.start_linking().await).await.refused(409, "login_taken");

    site.provider.get().claims = json!({ "sub": "2" });
    let (callback, access) = (ann.start_linking().await, ann.browser.cookie("access"));
    who.open(&callback).await.refused(400, "state_unknown");
    assert_eq!(ann.open(&callback).await.leads(302), "/api/auth/account");
    assert_eq!(ann.browser.cookie("access"), access);
    who.sign_in_at_provider().await.is(302);
    assert_eq!(who.id().await, id);

    site.provider.get().claims = json!({ "sub": "3" });
    let callback = who.start_linking().await;
    ann.call("DELETE", "/sessions").await.is(204);
    who.open(&callback).await.refused(400, "state_unknown");

    let code = link_code(&ann, "Ann@work.example").await;
    assert!(site.outbox.last().starts_with("Add this address"));
    site.visitor().post("/logins/confirm", code.clone()).await.is(401);
    bob.post("/logins/confirm", code.clone()).await.refused(403, "link_of_another_account");
    bob.post("/challenge/complete", code.clone()).await.refused(401, "link_dead");
    ann.post("/logins/confirm", code.clone()).await.is(204);
    ann.post("/logins/confirm", code).await.refused(401, "link_dead");
    let bobs = link_code(&ann, "bob@example.com").await;
    ann.post("/logins/confirm", bobs).await.refused(409, "login_taken");
    let at_work = json!({ "email": "ann@work.example", "password": PASSWORD });
    assert_eq!(who.post("/password/login", at_work.clone()).await.is(200).string("/user/id"), id);

    let [first, _, work] = &login_ids(&ann).await[..] else { panic!() };
    bob.call("DELETE", &format!("/logins/{first}")).await.is(404);
    ann.call("DELETE", &format!("/logins/{first}")).await.is(204);
    assert_eq!(ann.call("GET", "/me").await.string("/user/identifier"), "2");
    who.log_in("ann", PASSWORD).await.is(401);
    assert_ne!(site.member("ann").await.id().await, id);

    // The password goes with the last address.
    ann.call("DELETE", &format!("/logins/{work}")).await.is(204);
    ann.post("/logins/confirm", link_code(&ann, "ann@work.example").await).await.is(204);
    who.post("/password/login", at_work).await.is(401);

    let carl = site.world.accounts.register("carl").await.unwrap();
    site.world.accounts.add_address(&carl.account.id, "carl@example.com").await.unwrap();
    let own = site.world.auth("DELETE", &format!("/logins/{}", carl.account.logins[0].id));
    own.bearer(&carl.tokens.access_token).await.refused(409, "login_fixed");
}

async fn two_removals_leave_one_login(host: &Host, backend: &Backend) {
    let site = Site::new(host, backend).await;
    let ann = site.visitor();
    ann.show_badge("ann").await.is(200);
    for round in 0..10 {
        ann.post("/logins/link/badge", json!({ "badge": format!("spare {round}") })).await.is(204);
        let (client, token) = (site.world.app.uncompared(), ann.browser.cookie("access").unwrap());
        let logins = client.get("/api/auth/logins").bearer(&token).await.json();
        let remove = |at: usize| {
            let path = format!("/api/auth/logins/{}", logins[at]["id"].as_str().unwrap());
            client.call("DELETE", &path).bearer(&token)
        };
        let replies = at_once([0, 1].map(remove)).await;
        assert_eq!((count(&replies, 204), count(&replies, 409)), (1, 1));
    }
}

#[test]
fn a_link_that_is_under_way_is_checked_again_at_its_end() {
    /// Its proof takes so long that everyone is signed out meanwhile.
    struct Slow(Arc<OnceLock<Accounts>>);
    impl WayIn for Slow {
        async fn prove(&self, _: &Request<'_>) -> Result<Step, Refusal> {
            self.0.get().unwrap().end_all_sessions().await?;
            Ok(Step::Proved("thief".into()))
        }
    }
    on_both(async |host| {
        let accounts = Arc::new(OnceLock::new());
        let ways = |ways| all_ways(ways).way("slow", "", Slow(accounts.clone()));
        let site = Site::with(host, Backend::Memory.builder().await, ways, |_| App::new()).await;
        accounts.set(site.world.accounts.clone()).unwrap();
        let [ann, thief, bob] = [(); 3].map(|()| site.visitor());
        let id = ann.show_badge("ann").await.string("/user/id");
        thief.show_badge("ann").await.is(200);
        bob.show_badge("bob").await.is(200);

        let started = thief.call("POST", "/logins/link/p").await;
        let planted = started.all("set-cookie")[0].split(';').next().unwrap();
        let callback = site.world.app.get(&site.provider.consent(&started.string("/url")));
        bob.browser.send(callback.header("cookie", planted)).await.refused(400, "state_unknown");

        let (code, callback) =
            (link_code(&thief, "a@evil.example").await, thief.start_linking().await);
        ann.turn_totp_on().await;
        thief.post("/logins/confirm", code).await.refused(401, "recent_signin_required");
        thief.open(&callback).await.refused(401, "recent_signin_required");
        ann.call("POST", "/logins/link/slow").await.refused(401, "session_ended");
        assert_eq!(site.world.accounts.account(&id).await.unwrap().unwrap().logins.len(), 1);
    });
}

#[test]
fn a_way_of_ones_own_signs_in_by_a_post_alone() {
    on_both(async |host| {
        let site = Site::new(host, &Backend::Memory).await;
        let who = site.visitor();
        let page = who.call("GET", "/signin?return_to=/a").await.is(200).text;
        assert!(
            page.contains(r#""/api/auth/signin/own/badge?return_to=%2Fa">Continue with a badge"#)
        );
        assert_eq!(who.call("GET", "/signin/own/badge").await.is(200).text, "<form>Badge</form>");
        who.call("GET", "/signin/own/badge?badge=ann").await.refused(500, "proved_without_post");
        who.call("POST", "/signin/own/other").await.is(404);
        who.show_badge("forged").await.refused(401, "badge_unknown");
        let forged = site.world.auth("POST", "/signin/own/badge?badge=ann");
        forged.header("sec-fetch-site", "cross-site").await.is(403);
        assert_eq!(
            who.submit("/signin/own/badge?badge=ann&return_to=/a", "").await.leads(303),
            "/a"
        );
        let login = who.call("GET", "/logins").await;
        assert_eq!(
            ["/0/kind", "/0/issuer", "/0/key"].map(|at| login.string(at)),
            ["own", "badge", "ann"]
        );
    });
}
