//! A form gets a page or a redirect, never JSON.

use super::*;

#[track_caller]
fn retry_link(reply: Reply, status: u16) -> String {
    let page = reply.is(status);
    assert!(page.all("content-type")[0].starts_with("text/html"), "{page:?}");
    page.text.rsplit_once(r#"href=""#).unwrap().1.split('"').next().unwrap().replace("&amp;", "&")
}

#[test]
fn a_failure_leads_back_to_where_it_can_be_put_right() {
    on_both(async |host| {
        let site = Site::new(host, &Backend::Memory).await;
        let (ann, who) = (site.visitor(), site.visitor());
        ann.submit("/password/request", "email=ann@example.com&return_to=/a").await.is(202);
        let code = site.outbox.last_code();
        let set = async |password| {
            ann.submit("/password/set", &format!("code={code}&password={password}")).await
        };
        assert_eq!(
            retry_link(set("short").await, 400),
            format!("/api/auth/password/set?code={code}")
        );
        assert_eq!(set("long+enough").await.leads(303), "/a");
        assert_eq!(
            retry_link(set("long+enough").await, 401),
            "/api/auth/password/request?return_to=%2Fa"
        );

        assert!(ann.submit("/totp", "").await.is(200).text.contains("<svg"));
        assert_eq!(
            retry_link(ann.submit("/totp/confirm", "code=x").await, 400),
            "/api/auth/totp/confirm"
        );
        let factor = ann.turn_totp_on().await;
        let log_in = async |rest| {
            who.submit("/password/login", &format!("email=ann@example.com&{rest}")).await
        };
        assert_eq!(
            retry_link(log_in("password=x&return_to=/b").await, 401),
            "/api/auth/signin?return_to=%2Fb"
        );
        for (wanted, place) in [
            ("password=long+enough&return_to=/b", "/b"),
            ("password=long+enough&return_to=//evil.example", "/"),
        ] {
            assert_eq!(log_in(wanted).await.leads(303), "/api/auth/second-factor");
            assert_eq!(
                retry_link(who.submit("/second-factor", "code=x").await, 401),
                "/api/auth/second-factor"
            );
            let code = format!("code={}", site.next_code(&factor));
            assert_eq!(who.submit("/second-factor", &code).await.leads(303), place);
        }

        assert_eq!(
            retry_link(ann.submit("/keys", "name=k&expires=1").await, 400),
            "/api/auth/account"
        );
        assert!(
            ann.submit("/keys", "name=%3Cb%3E&expires_in=")
                .await
                .is(201)
                .text
                .contains("<code>test_")
        );
        let page = ann.call("GET", "/account").await.is(200).text;
        assert!(page.contains("&lt;b&gt;") && !page.contains("sign in again"));
        assert_eq!(
            ann.submit("/account/end-other-sessions", "").await.leads(303),
            "/api/auth/account"
        );
        who.call("GET", "/me").await.is(401);

        site.world.wait(15 * 60);
        let expired = ann.browser.send(site.world.auth("GET", "/account").navigating()).await;
        assert_eq!(
            expired.leads(307),
            "/api/auth/renew?need=account&return_to=%2Fapi%2Fauth%2Faccount"
        );
        let again = "/api/auth/signin?again&return_to=%2Fapi%2Fauth%2Faccount";
        ann.open(again).await.is(200);
        assert_eq!(ann.open(expired.leads(307)).await.leads(307), "/api/auth/account");
        assert!(ann.call("GET", "/account").await.is(200).text.contains("sign in again"));
        assert_eq!(retry_link(ann.submit("/totp/remove", "").await, 401), again);
    });
}

#[test]
fn another_origin_can_change_nothing_and_a_flood_is_stopped() {
    on_both(async |host| {
        let ways = |ways| all_ways(ways).attempts_per_client(20);
        let site = Site::with(host, Backend::Memory.builder().await, ways, |_| App::new()).await;
        let ann = site.member("ann").await;
        let routes = [
            "/password/login",
            "/password/set",
            "/password/request",
            "/password/change",
            "/second-factor",
            "/totp",
            "/totp/remove",
            "/passkeys/signin/options",
            "/passkeys/signin",
            "/logins/link/p",
            "/keys",
            "/signin/own/badge",
        ];
        for route in routes {
            let forged = site.world.auth("POST", route).header("sec-fetch-site", "cross-site");
            ann.browser.send(forged).await.refused(403, "cross_origin");
        }
        for _ in 0..18 {
            ann.call("POST", "/passkeys/signin/options").await.is(200);
        }
        for route in routes {
            site.visitor().call("POST", route).await.is(429);
        }
    });
}
