use std::sync::{Arc, Mutex};
use std::time::Duration;

use gatelayer::Refusal;
use gatelayer::accounts::AccountChange;
use gatelayer::accounts::signin::Arrival;
use serde_json::json;

use super::email::{Outbox, confirm};
use super::*;
use crate::stand_in::{CLIENT_SECRET, Service, StandIn};

#[test]
fn the_hook_sees_the_address_and_decides() {
    on_both(async |host| {
        let outbox = Outbox::default();
        let hook = async |who: Arrival| match who.email().unwrap().split_once('@').unwrap() {
            ("slow", _) => std::future::pending().await,
            ("unfit", _) => Ok(AccountChange::new().role("")),
            (_, "example.com") if who.account().is_some() => {
                Ok(AccountChange::new().role("regular"))
            }
            (name, "example.com") => {
                Ok(AccountChange::new().role("new").name(Some(name)).disabled(false))
            }
            _ => Err(Refusal::forbidden("not_staff").with_detail("staff <only>")),
        };
        let ways = SignIn::new()
            .mailer(outbox.clone())
            .timeout(Duration::from_millis(500))
            .on_sign_in(hook);
        let world = world(host, &Backend::Memory, ways).await;
        let sign_in = async |email| confirm(&world.app, &outbox.code_for(&world, email).await);

        let refused = sign_in("eve@example.net").await.navigating().await.refused(403, "not_staff");
        assert!(
            refused.text.contains("staff &lt;only&gt;") && refused.all("set-cookie").is_empty()
        );
        sign_in("slow@example.com").await.await.is(503);
        sign_in("unfit@example.com").await.await.is(500);
        assert!(world.accounts.list(None).await.unwrap().accounts.is_empty());

        let browser = Browser::default();
        for role in ["new", "regular"] {
            let user =
                browser.send(sign_in("Ann@Example.com").await).await.is(200).json()["user"].take();
            assert_eq!((&user["role"], &user["name"]), (&json!(role), &json!("ann")));
            assert_eq!(part_of(&browser.cookie("access").unwrap(), 1)["roles"], json!([role]));
        }
        assert_eq!(browser.send(world.auth("GET", "/sessions")).await.string("/0/method"), "email");
        let ann = world.accounts.find("ANN@example.com", None).await.unwrap().accounts.remove(0);
        world.patch(&ann.id, json!({ "disabled": true, "role": "banned" })).await;
        sign_in("ann@example.com").await.await.refused(403, "account_disabled");
        assert_eq!(world.accounts.account(&ann.id).await.unwrap().unwrap().role, "banned");
    });
}

#[test]
fn the_hook_sees_each_providers_profile_and_try_again_keeps_return_to() {
    on_both(async |host| {
        for (service, id) in [(Service::GitHub, "id"), (Service::OpenId, "sub")] {
            let (provider, seen) = (StandIn::start(service), Arc::new(Mutex::new(Vec::new())));
            let record = seen.clone();
            let hook = move |who: Arrival| {
                let mut seen = record.lock().unwrap();
                seen.push(who);
                let is_first = seen.len() == 1;
                async move {
                    if is_first {
                        Err(Refusal::forbidden("later"))
                    } else {
                        Ok(AccountChange::new().admin(true))
                    }
                }
            };
            let ways = SignIn::new().provider(provider.provider(CLIENT_SECRET)).on_sign_in(hook);
            let world = World::with(
                host,
                Backend::Memory.builder().await.cookie_prefix("__Host-"),
                |accounts| {
                    App::new()
                        .endpoint("/api/auth", accounts.browser_routes().sign_in(ways).unwrap())
                },
            )
            .await;
            let browser = Browser::default();
            let sign_in = async || {
                let start = browser.send(world.auth("GET", "/signin/start/p?return_to=/a")).await;
                browser.send(world.app.get(&provider.consent(location(&start))).navigating()).await
            };
            assert!(
                sign_in().await.is(403).text.contains(r#"href="/api/auth/signin?return_to=%2Fa""#)
            );
            assert_eq!(sign_in().await.leads(302), "/a");

            let user = browser.send(world.auth("GET", "/me")).await.json()["user"].take();
            assert_eq!((&user["admin"], &user["name"]), (&json!(true), &json!("Ann")));
            assert_eq!(
                browser.send(world.auth("GET", "/sessions")).await.string("/0/method"),
                "provider:p"
            );
            let who = seen.lock().unwrap().remove(1);
            assert_eq!((who.provider(), who.email(), who.account()), (Some("p"), None, None));
            assert_eq!(who.profile()[id].to_string().trim_matches('"'), "42");
        }
    });
}

#[test]
fn pages_name_the_site_say_at_once_that_a_link_is_dead_and_how_long_to_wait() {
    on_both(async |host| {
        let outbox = Outbox::default();
        let ways = SignIn::new().mailer(outbox.clone()).mails_per_address(1).site_name("R&D");
        let world = world(host, &Backend::Memory, ways).await;
        let ask = || {
            world.auth("POST", "/challenge").form("email=ann@example.com&return_to=/a").navigating()
        };
        let retry = r#"href="/api/auth/signin?return_to=%2Fa""#;
        assert!(ask().await.is(202).text.contains("<header>R&amp;D</header>"));
        world.wait(90);
        let throttled = ask().await.is(429).text;
        assert!(throttled.contains("Wait 9 minutes") && throttled.contains(retry), "{throttled}");

        let open = || {
            world
                .auth("GET", &format!("/challenge/complete?code={}", outbox.last_code()))
                .navigating()
        };
        open().await.is(200);
        world.wait(600);
        let dead = open().await.refused(401, "link_dead").text;
        assert!(
            dead.contains(retry) && !dead.contains("<form") && !dead.contains("ann@"),
            "{dead}"
        );
    });
}
