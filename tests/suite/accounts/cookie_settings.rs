//! The cookies' prefix and domain, `return_to`, and sessions that an application starts.

use gatelayer::accounts::remote::AuthClient;
use gatelayer::accounts::{self, Accounts};
use gatelayer::http::header::SET_COOKIE;
use gatelayer::{Outcome, Response, SameOrigin, from_fn};
use serde_json::json;

use super::world::*;
use crate::harness::*;

const FORM: &str = "username=ann&password=ann-password";

/// Each cookie's name and attributes, less those that all have.
fn shapes(reply: &Reply) -> Vec<String> {
    let shape = |header: &str| {
        assert!(header.contains("; HttpOnly; SameSite=Lax"));
        let scopes = header
            .split("; ")
            .filter(|part| ["Secure", "Path", "Domain"].iter().any(|a| part.starts_with(a)));
        header.split('=').take(1).chain(scopes).collect::<Vec<_>>().join(" ")
    };
    reply.all("set-cookie").into_iter().map(shape).collect()
}

#[test]
fn a_prefix_and_a_domain_hold_on_every_route() {
    on_both(async |host| {
        let at = Accounts::builder;
        for (builder, prefix, expected) in [
            (
                at("http://localhost").cookie_prefix("__Host-"),
                "__Host-",
                ["Secure Path=/", "Secure Path=/"],
            ),
            (
                at("https://auth.app.example").cookie_prefix("id_").cookie_domain(".App.example"),
                "id_",
                ["Secure Path=/ Domain=app.example", "Secure Path=/api/auth"],
            ),
        ] {
            let world = with_password_users(host, builder, &SlowStore::new()).await;
            let expected = [
                format!("{prefix}access {}", expected[0]),
                format!("{prefix}refresh {}", expected[1]),
            ];
            let browser = Browser::default();
            assert_eq!(
                shapes(&browser.send(world.auth("POST", "/login").form(FORM)).await),
                expected
            );
            // One from before the domain is cleared first.
            let of_host = (prefix == "id_").then(|| "id_access Secure Path=/".to_owned());
            let expected: Vec<_> = of_host.into_iter().chain(expected).collect();
            assert_eq!(shapes(&browser.send(world.auth("POST", "/refresh")).await), expected);
            browser.send(world.app.get("/private")).await.is(200);
            let token = browser.cookie(&format!("{prefix}access")).unwrap();
            Browser::with("access", &token).send(world.app.get("/private")).await.is(401);

            let client =
                AuthClient::new(&format!("http://{}", world.app.address), SERVICE_KEY).unwrap();
            browser
                .send(host.serve(client.access_token().cookie_prefix(prefix)).get("/"))
                .await
                .is(200);

            assert_eq!(
                shapes(&browser.send(world.auth("POST", "/logout")).await)[..expected.len()],
                expected
            );
            assert_eq!(browser.cookie_count(), 0);
            world.app.get("/live").bearer(&token).await.is(401);
        }
    });
}

#[tokio::test]
async fn settings_with_which_a_browser_would_drop_the_cookies_are_refused() {
    let site = || Accounts::builder("https://auth.app.example");
    for builder in [
        site().cookie_prefix("a;b"),
        site().cookie_prefix("__host-").cookie_domain("app.example"),
        site().cookie_domain("pp.example"),
        site().cookie_domain("example"),
        site().cookie_domain(""),
        Accounts::builder("http://127.0.0.1").cookie_domain("0.0.1"),
    ] {
        assert!(builder.build().await.unwrap_err().to_string().contains("cookie"));
    }
}

#[test]
fn forms_return_only_to_this_site_and_trusted_origins() {
    on_both(async |host| {
        let trusted = SameOrigin::new().trust("https://app.example").unwrap();
        let builder = Accounts::builder("https://auth.example/id").same_origin(trusted);
        let world = with_password_users(host, builder, &SlowStore::new()).await;
        for (wanted, sent_to) in [
            ("/notes?a=b", "/notes?a=b"),
            ("https://auth.example/x", "https://auth.example/x"),
            ("https://APP.example:443/x#y", "https://app.example/x#y"),
            ("https://app.example\\@evil.example", "https://app.example/@evil.example"),
            ("https://app.example@evil.example", "/id"),
            ("https://user@app.example", "/id"),
            ("https://app.example.evil.example", "/id"),
            ("https://app.example:8443/", "/id"),
            ("http://app.example/", "/id"),
            ("blob:https://app.example/x", "/id"),
            ("javascript:alert(1)", "/id"),
            ("//app.example", "/id"),
            ("/\\evil.example", "/id"),
            ("", "/id"),
            (&"/long".repeat(103), "/id"),
        ] {
            let field: String = url::form_urlencoded::byte_serialize(wanted.as_bytes()).collect();
            let (browser, form) = (Browser::default(), format!("{FORM}&return_to={field}"));
            assert_eq!(
                browser.send(world.auth("POST", "/login").form(&form)).await.leads(303),
                sent_to
            );
            assert_eq!(browser.cookie_count(), 2);
            let logout = world.auth("POST", &format!("/logout?return_to={field}"));
            assert_eq!(
                (browser.send(logout).await.leads(303), browser.cookie_count()),
                (sent_to, 0)
            );
        }
        assert_eq!(world.auth("POST", "/login").form(FORM).navigating().await.leads(303), "/id");
        let java = "text/html, image/gif, image/jpeg, */*; q=0.2";
        world.auth("POST", "/login").form(FORM).header("accept", java).await.is(200);
        world.auth("POST", "/logout").header("accept", java).await.is(204);
        world.auth("POST", "/logout").json(json!({ "return_to": "/a" })).await.is(204);

        let wrong = world.auth("POST", "/login").form("username=ann&password=x").navigating();
        let page = wrong.header("referer", "https://app.example/login?a").await.is(401).text;
        assert!(
            page.contains("the password is wrong")
                && page.contains(r#"href="https://app.example/login?a""#)
        );
    });
}

#[test]
fn an_application_starts_a_browsers_session_and_sessions_can_be_told_apart() {
    on_both(async |host| {
        let builder = Backend::sqlite();
        let world = World::with(host, builder.builder().await, |accounts| {
            let accounts = accounts.clone();
            let own_login = from_fn(async move |request| {
                let id = request.query().unwrap_or_default();
                let session =
                    accounts.start_browser_session(id, &accounts::Browser::of(request)).await?;
                let add = |reply: Response, cookie: &str| {
                    reply.with_header(SET_COOKIE, cookie.parse().unwrap())
                };
                Ok(Outcome::answer(session.cookies().fold(Response::redirect("/"), add)))
            });
            App::new().route("/own", own_login)
        })
        .await;
        let (ann, browser) = (register(&world.app, "ann").await, Browser::default());
        for agent in ["Replaced/1", &"Phone/2 ".repeat(100)] {
            world.wait(1);
            let own = world.app.at(5).post(&format!("/own?{}", ann.id)).header("user-agent", agent);
            browser.send(own).await.is(302);
        }
        browser.send(world.auth("POST", "/refresh")).await.is(200);
        let list = browser.send(world.auth("GET", "/sessions")).await.json();
        let shown = |n: usize| {
            json!(["method", "user_agent", "address", "current"].map(|name| &list[n][name]))
        };
        assert_eq!(list.as_array().unwrap().len(), 2);
        assert_eq!(shown(0), json!(["application", null, null, false]));
        assert_eq!(shown(1), json!(["application", "Phone/2 ".repeat(32), "127.0.0.5", true]));

        world.app.post("/own?nobody").await.is(404);
        world.patch(&ann.id, json!({ "disabled": true })).await;
        world.app.post(&format!("/own?{}", ann.id)).await.is(403);
    });
}
