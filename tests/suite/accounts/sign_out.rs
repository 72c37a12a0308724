//! A sign-out that is acknowledged has happened, and no other has.

use gatelayer::accounts::remote::AuthClient;
use serde_json::json;

use super::contract;
use super::server::start;
use super::world::*;
use crate::harness::*;

contract!(everyone_is_signed_out_at_once);

type Way<'a> = &'a dyn Fn(Call, &Member) -> Call;

#[test]
fn logout_ends_the_session_of_any_token_that_is_shown() {
    on_both(async |host| {
        let world = World::new(host, &Backend::Memory).await;
        let (app, stale) = (&world.app, register(&world.app, "ann").await);
        let multipart =
            "--b\r\nContent-Disposition: form-data; name=\"do\"\r\n\r\nout\r\n--b--\r\n";
        let cookie = |call: Call, cookies: String| call.header("cookie", cookies);
        let ways: [Way<'_>; 22] = [
            &|call, ann| call.bearer(&ann.access),
            &|call, ann| call.bearer(&ann.refresh),
            &|call, ann| call.header("authorization", &ann.access),
            &|call, ann| call.header("authorization", format!("Token token=\"{}\"", ann.access)),
            &|call, ann| call.header("authorization", format!("Bearer Bearer {}", ann.access)),
            &|call, ann| call.basic("", &ann.access),
            &|_, ann| world.auth("POST", &format!("/logout?access_token={}", ann.access)),
            &|_, ann| world.auth("POST", &format!("/logout?t={}", ann.refresh.replace('.', "%2E"))),
            &|call, ann| {
                call.body(format!(r#"{{"token":"{}"}}"#, ann.access.replace('.', r"\u002e")))
            },
            &|call, ann| call.body(format!(r#"{{"token":"\u0065{}"}}"#, &ann.access[1..])),
            &|call, ann| call.json(json!({ "token": format!("\n{}.", ann.access) })),
            &|call, ann| call.json(json!({ "access_token": ann.access })),
            &|call, ann| call.form(&format!("do=out&refresh_token={}", ann.refresh)),
            &|call, ann| call.form(&format!("token={}&token_type_hint=refresh_token", ann.refresh)),
            &|call, ann| call.json(json!({ "refreshToken": ann.refresh })),
            &|call, ann| call.json(json!({ "access_token": { "value": ann.access } })),
            &|call, ann| cookie(call, format!("access={}", ann.access)).bearer("another"),
            &|call, ann| cookie(call, format!("access=old; access={}", ann.access)),
            &|call, ann| cookie(call, format!("refresh={}; refresh=old", ann.refresh)),
            &|call, ann| {
                cookie(call, format!("refresh={}; refresh={}", stale.refresh, ann.refresh))
            },
            &|call, ann| cookie(call, format!("refresh={}", ann.refresh)).form("action=Sign+out"),
            &|call, ann| {
                let call = call.header("content-type", "multipart/form-data; boundary=b");
                cookie(call, format!("refresh={}", ann.refresh)).body(multipart)
            },
        ];
        for (n, way) in ways.iter().enumerate() {
            let (ann, other) = (login(app, "ann").await, login(app, "ann").await);
            // The access token has expired.
            world.wait(3_600);
            way(world.auth("POST", "/logout"), &ann).await.is(204);
            assert_eq!(refresh(app, &ann.refresh).await.status, 401, "way {n}");
            refresh(app, &other.refresh).await.is(200);
        }
    });
}

#[test]
fn logout_refuses_a_token_that_it_cannot_read() {
    on_both(async |host| {
        let world = World::new(host, &Backend::Memory).await;
        let (ann, logout) = (register(&world.app, "ann").await, || world.auth("POST", "/logout"));
        let multipart = format!(
            "--b\r\nContent-Disposition: form-data; name=\"refresh_token\"\r\n\r\n{}\r\n--b--\r\n",
            ann.refresh
        );
        for call in [
            logout().form(&ann.refresh),
            logout().body(ann.refresh.clone()),
            logout().form(&format!("refresh_token={}&refresh_token=x", ann.refresh)),
            logout().header("content-type", "multipart/form-data; boundary=b").body(multipart),
            logout().bearer("x").bearer("y"),
            logout().form(&(0..9).map(|n| format!("t=eyJ{n}.e30.e30&")).collect::<String>()),
        ] {
            assert!(call.await.is(400).all("set-cookie").is_empty());
        }
        let browser = Browser::with("refresh", &ann.refresh);
        browser.send(world.auth("POST", "/refresh").form("action=Stay")).await.is(200);

        let with_more = json!({ "refresh_token": ann.refresh, "access_token": { "value": "x" } });
        world.auth("POST", "/refresh").json(with_more).await.is(200);

        // What can be read is ended all the same.
        browser.send(logout().bearer("x").bearer("y")).await.is(400);
        browser.send(world.auth("POST", "/refresh")).await.refused(401, "session_ended");
        let again = login(&world.app, "ann").await;
        logout().bearer(&again.access).bearer("x").await.is(400);
        refresh(&world.app, &again.refresh).await.refused(401, "session_ended");
    });
}

#[test]
fn a_page_that_is_left_during_its_logout_is_signed_out_all_the_same() {
    on_both(async |host| {
        let folder = tempfile::tempdir().unwrap();
        let world =
            World::with(host, in_database(&sqlite_url(&folder)).await, |_| App::new()).await;
        let ann = register(&world.app, "ann").await;
        let lock = Lock::take(&sqlite_url(&folder), "").await;
        let pause = || tokio::time::sleep(std::time::Duration::from_millis(400));
        world.auth("POST", "/logout").bearer(&ann.access).hang_up_at(pause()).await;
        pause().await;
        lock.release().await;
        eventually(async || world.accounts.sessions(&ann.id).await.unwrap().is_empty()).await;
    });
}

#[test]
fn a_missing_id_does_not_mean_all() {
    on_both(async |host| {
        let world = World::new(host, &Backend::Memory).await;
        let (app, ann) = (&world.app, register(&world.app, "ann").await);
        world.wait(1);
        let other = login(app, "ann").await;
        let own = |method, route: &str| world.auth(method, route).bearer(&ann.access);
        for call in [
            own("DELETE", "/sessions/"),
            own("DELETE", "/sessions//"),
            own("DELETE", "/shares/"),
            service(app, "DELETE", "/sessions/"),
            service(app, "DELETE", "/users//sessions"),
        ] {
            call.await.is(404);
        }
        assert_eq!(own("GET", "/sessions/").await.is(200).json().as_array().unwrap().len(), 2);
        let id = other.session_id();
        own("DELETE", &format!("/sessions/{id}/")).await.is(204);
        service(app, "DELETE", &format!("/users/{}/sessions/", ann.id)).await.is(204);
    });
}

async fn everyone_is_signed_out_at_once(host: &Host, backend: &Backend) {
    let world = World::new(host, backend).await;
    let (app, mut ids) = (&world.app, Vec::new());
    // More than the stores delete in one step.
    for name in ["a", "b", "c"] {
        ids.push(register(app, name).await.id);
        for _ in 0..350 {
            world.accounts.login(name).await.unwrap();
        }
    }
    let ann = register(app, "ann").await;
    app.call("DELETE", "/api/service/sessions").bearer(&ann.access).await.is(401);
    assert_eq!(service(app, "GET", "/sessions").await.is(405).all("allow"), ["DELETE"]);
    app.get("/live").bearer(&ann.access).await.is(200);

    service(app, "DELETE", "/sessions").await.is(204);
    refresh(app, &ann.refresh).await.refused(401, "session_ended");
    app.get("/live").bearer(&ann.access).await.is(401);
    for id in &ids {
        assert_eq!(world.accounts.sessions(id).await.unwrap(), []);
    }
    let again = Member::from(&refresh(app, &login(app, "ann").await.refresh).await.is(200));
    let client = AuthClient::new(&format!("http://{}", app.address), SERVICE_KEY).unwrap();
    client.end_all_sessions().await.unwrap();
    refresh(app, &again.refresh).await.is(401);
}

#[tokio::test]
async fn after_a_restore_one_call_signs_everyone_out_in_every_process() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str| folder.path().join(name).display().to_string();
    let (first, app) = start(&folder, "");
    let ann = register(&app, "ann").await;
    let backup = format!("VACUUM INTO '{}'", file("backup.db"));
    run_sql(&format!("sqlite://{}", file("gatelayer.db")), &backup).await;
    app.post("/api/auth/logout").bearer(&ann.access).await.is(204);
    drop(first);

    let restored = "--database sqlite://backup.db";
    let (one, two) =
        (start(&folder, &format!("{restored} --replace-keys")), start(&folder, restored));
    two.1.get("/api/auth/me").bearer(&ann.access).await.is(200);
    service(&one.1, "DELETE", "/sessions").await.is(204);
    for app in [&one.1, &two.1] {
        app.get("/api/auth/me").bearer(&ann.access).await.is(401);
        refresh(app, &ann.refresh).await.is(401);
    }
    assert!(one.0.kill().contains("nobody is signed out"));
}

#[tokio::test]
async fn replacing_the_access_key_alone_signs_everyone_out_too() {
    let folder = tempfile::tempdir().unwrap();
    // Each builder has a new access key, and the same refresh key.
    let builder = async || in_database(&sqlite_url(&folder)).await;
    let ann = builder().await.build().await.unwrap().register("ann").await.unwrap();
    let replaced = builder().await.danger_replace_keys().build().await.unwrap();
    assert!(replaced.refresh(Some(&ann.tokens.refresh_token), &[]).await.is_err());
}
