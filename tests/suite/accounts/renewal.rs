//! Renewing by redirects, step by step. `no_script` has a real browser do it.

use std::time::Duration;

use futures_util::StreamExt;
use gatelayer::accounts::{Accounts, Renewal};
use gatelayer::{Guard, SameOrigin, permission};
use serde_json::json;

use super::world::*;
use crate::harness::*;

struct Site {
    world: World,
    browser: Browser,
    ann: Member,
}

impl Site {
    /// Ann's browser, whose access cookie has expired.
    async fn new(host: &Host, domain: Option<&str>) -> Self {
        let trusted = SameOrigin::new().trust("https://notes.app.example").unwrap();
        let builder = Accounts::builder("https://app.example").same_origin(trusted);
        let builder =
            domain.into_iter().fold(builder, |builder, domain| builder.cookie_domain(domain));
        let world = World::with(host, builder, |accounts| {
            let page = accounts.live_access_token().renewing(accounts);
            let elsewhere =
                Renewal::at("https://app.example", "https://notes.app.example").unwrap();
            App::new()
                .route("/page", page.clone())
                .route("/home", page.clone().optional())
                .route("/media", page.and(permission("readMedia")))
                .route("/sibling", accounts.access_token().renewing(elsewhere))
                .endpoint("/api/auth", accounts.browser_routes().sign_in_page("/login?a").unwrap())
        })
        .await;
        let ann = world.member("ann", json!({ "readMedia": true, "createShare": true })).await;
        Self { browser: Browser::with("refresh", &ann.refresh), world, ann }
    }

    async fn open(&self, path: &str) -> Reply {
        self.browser.send(self.world.app.get(path).navigating()).await
    }

    /// Follows the renewal's redirects, and gives the reply after them.
    async fn follow(&self, path: &str) -> Reply {
        let mut reply = self.open(path).await;
        for _ in 0..4 {
            if reply.status == 307 {
                reply = self.open(reply.leads(307)).await;
            }
        }
        reply
    }

    async fn post(&self, path: &str, site: &str) -> Reply {
        let path = path.replace("https://notes.app.example", "").replace("https://app.example", "");
        let post = self.world.app.post(&path).navigating().header("sec-fetch-site", site);
        self.browser
            .send(post.header("referer", "https://app.example/form").form("text=kept"))
            .await
    }
}

#[test]
fn a_page_and_a_form_get_a_new_token_and_a_script_gets_401() {
    on_both(async |host| {
        let site = Site::new(host, None).await;
        let (app, ann) = (&site.world.app, &site.ann.id);
        site.browser.send(app.get("/page")).await.is(401);
        app.get("/page").navigating().bearer("expired").await.is(401);
        app.get("/page")
            .header("sec-fetch-mode", "cors")
            .header("accept", "text/html")
            .await
            .is(401);
        site.post("/page", "same-site").await.is(401);
        app.get(&format!("/page?{}", "a".repeat(2_000))).navigating().await.is(401);

        let away = site.open("/page?a=b&c=%2F").await;
        assert_eq!(
            away.leads(307),
            "/api/auth/renew?return_to=%2Fpage%3Fa%3Db%26c%3D%252F&need=token"
        );
        assert!(
            site.browser.send(app.call("HEAD", away.leads(307))).await.all("set-cookie").is_empty()
        );
        assert_eq!(site.open(away.leads(307)).await.leads(307), "/page?a=b&c=%2F");
        site.open("/page").await.allowed_as(ann);

        site.world.wait(1_000);
        let away = site.post("/page", "same-origin").await;
        let back = site.post(away.leads(307), "same-origin").await;
        let posted = site.post(back.leads(307), "same-origin").await.allowed_as(ann);
        assert_eq!(posted.json()["body"], "text=kept");
        site.post("/page", "same-site").await.is(403);
    });
}

#[test]
fn a_dead_session_ends_on_the_sign_in_page_or_as_anonymous() {
    on_both(async |host| {
        let site = Site::new(host, None).await;
        site.open("/home").await.anonymous();
        site.follow("/page").await.allowed_as(&site.ann.id);
        // Now the guard knows that this browser is worth asking.
        let kept = ["refresh", "__Host-gatelayer_signed_in"]
            .map(|name| format!("{name}={}", site.browser.cookie(name).unwrap()));
        site.world.app.get("/home").navigating().header("cookie", kept.join("; ")).await.is(307);
        site.world.wait(1_000);
        site.follow("/home").await.allowed_as(&site.ann.id);

        site.world.accounts.end_sessions(&site.ann.id).await.unwrap();
        site.follow("/home").await.anonymous();
        assert_eq!(site.follow("/page?n=1").await.leads(303), "/login?a&return_to=%2Fpage%3Fn%3D1");
        let away = site.post("/page", "same-origin").await;
        let to_form = "/login?a&return_to=https%3A%2F%2Fapp.example%2Fform";
        assert_eq!(site.post(away.leads(307), "same-origin").await.leads(303), to_form);
    });
}

#[test]
fn a_guest_is_renewed_where_shares_suffice() {
    on_both(async |host| {
        let mut site = Site::new(host, None).await;
        let (_, share) =
            site.world.share(&site.ann, json!({ "rights": { "readMedia": true } })).await;
        site.browser = Browser::with("shares", &share);
        site.follow("/media").await.anonymous();
        assert_eq!(site.follow("/page").await.leads(303), "/login?a&return_to=%2Fpage");
        site.open("/media").await.anonymous();
    });
}

#[test]
fn signin_renews_a_live_session_that_has_no_valid_access_cookie() {
    on_both(async |host| {
        let site = Site::new(host, None).await;
        let path = "/api/auth/signin?return_to=https://notes.app.example/a";
        let to_login = "/login?a&return_to=https%3A%2F%2Fnotes.app.example%2Fa";
        assert_eq!(site.browser.send(site.world.app.call("HEAD", path)).await.leads(302), to_login);
        for _ in 0..2 {
            assert_eq!(site.open(path).await.leads(302), "https://notes.app.example/a");
            site.open("/live").await.allowed_as(&site.ann.id);
            assert_eq!(site.open(path).await.leads(302), to_login);
            site.world.wait(1_000);
        }
        site.world.accounts.end_sessions(&site.ann.id).await.unwrap();
        assert_eq!(site.open(path).await.leads(302), to_login);
        assert!(site.world.accounts.browser_routes().sign_in_page("/api/auth/signin").is_err());
    });
}

#[test]
fn only_our_own_post_passes_after_a_trip_to_another_origin() {
    on_both(async |host| {
        let site = Site::new(host, Some("app.example")).await;
        let away = site.post("/sibling?a", "same-origin").await;
        assert!(away.all("set-cookie")[0].starts_with("__Host-gatelayer_renewed_"));
        let back = site.post(away.leads(307), "same-site").await.leads(307).to_owned();
        assert!(back.starts_with("https://notes.app.example/sibling?a&gatelayer_renewed="));

        for forged in
            ["/sibling?a", "/sibling?gatelayer_renewed=", "/sibling?gatelayer_renewed=guess"]
        {
            site.post(forged, "same-site").await.refused(403, "cross_origin");
            let through = format!("/api/auth/renew?return_to={}", forged.replace('=', "%3D"));
            site.post(site.post(&through, "same-site").await.leads(307), "same-site").await.is(403);
        }
        site.post(&back, "same-site").await.allowed_as(&site.ann.id);
        site.post(&back, "same-site").await.refused(403, "cross_origin");
        site.post("/api/auth/renew?return_to=https://evil.example", "same-site").await.is(400);
    });
}

#[test]
fn a_renewal_that_cannot_work_is_an_error_and_strangers_are_throttled() {
    on_both(async |host| {
        let site = Site::new(host, None).await;
        let page = site.open("/api/auth/renew?return_to=https://notes.app.example/").await;
        assert!(page.refused(500, "cookie_domain_missing").text.contains("<h1>"));

        let stranger = site.world.app.uncompared();
        for _ in 0..300 {
            stranger.get("/api/auth/renew").await.is(303);
        }
        assert!(
            stranger
                .get("/api/auth/renew")
                .navigating()
                .await
                .is(429)
                .text
                .contains("Wait 1 minute")
        );
        site.follow("/page").await.allowed_as(&site.ann.id);
    });
}

#[test]
fn a_request_that_may_lose_its_reply_rotates_nothing() {
    on_both(async |host| {
        let site = Site::new(host, None).await;
        let (app, cookie) = (&site.world.app, format!("refresh={}", site.ann.refresh));
        for (route, status) in [("/api/auth/renew", 403), ("/api/auth/signin", 302)] {
            let from = |origin| {
                app.get(&format!("{route}?return_to=/a"))
                    .header("cookie", &cookie)
                    .header("sec-fetch-site", origin)
            };
            from("same-site").header("sec-fetch-mode", "no-cors").await.is(status);
            let page = from("cross-site").navigating().await.is(200);
            assert!(page.text.contains(&format!("0; url={route}?return_to=%2Fa&amp;")), "{page:?}");
        }
        let upload = app.post("/api/auth/renew?return_to=/a").header("cookie", &cookie);
        let endless =
            futures_util::stream::iter(["text=".into()]).chain(futures_util::stream::pending());
        upload.stream(endless).hang_up_at(tokio::time::sleep(Duration::from_millis(300))).await;
        tokio::time::sleep(Duration::from_millis(300)).await;

        site.world.wait(60);
        let too_long = format!("/api/auth/renew?return_to=/{}", "%C3%A9".repeat(700));
        assert_eq!(site.open(&too_long).await.leads(307), "/");
    });
}
