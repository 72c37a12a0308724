//! `gatelayer serve`, as a process.

use std::collections::HashSet;
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use futures_util::StreamExt;
use gatelayer::JwtToken;
use gatelayer::jwt::Issuer;
use serde_json::json;
use tempfile::TempDir;

use super::world::*;
use crate::harness::*;

pub(crate) fn start(folder: &TempDir, args: &str) -> (Process, Client) {
    start_at(folder, 0, args)
}

pub(super) fn start_at(folder: &TempDir, port: u16, args: &str) -> (Process, Client) {
    let mut serve = command(folder, &format!("serve --listen 127.0.0.1:{port} {args}"));
    let process = Process::start(serve.env("GATELAYER_SERVICE_KEY", SERVICE_KEY));
    let client = Client::new(process.address, Default::default());
    (process, client)
}

#[tokio::test]
async fn it_needs_no_set_up_and_keeps_everything_over_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let (first, app) = start(&folder, "");
    service(&app, "PUT", "/roles/default")
        .json(json!({ "createShare": true, "readMedia": true }))
        .await
        .is(204);
    let ann = register(&app, "ann").await;
    let share = app
        .post("/api/auth/shares")
        .bearer(&ann.access)
        .json(json!({ "rights": { "readMedia": true } }))
        .await
        .string("/token");
    let offline =
        JwtToken::trusting([Issuer::discover(&format!("http://{}", app.address)).unwrap()])
            .unwrap()
            .audience("gatelayer");
    assert_eq!(offline.verify(&ann.access).await.unwrap().subject(), ann.id);
    assert!(first.kill().contains(r#"method=POST path="/api/service/register" status=201"#));

    for file in folder.path().read_dir().unwrap().map(Result::unwrap) {
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600, "{file:?}");
        let contents = String::from_utf8_lossy(&std::fs::read(file.path()).unwrap()).into_owned();
        assert!(
            [&ann.refresh, &ann.access, &share]
                .iter()
                .all(|token| !contents.contains(&token[token.len() - 20..]))
        );
    }
    let (_second, app) = start(&folder, "");
    app.get("/api/auth/me").bearer(&ann.access).await.is(200);
    assert_eq!(refresh(&app, &ann.refresh).await.is(200).json()["rights"]["createShare"], true);
    assert_eq!(
        app.post("/api/auth/refresh").json(json!({ "shares": [share] })).await.json()["rights"],
        json!({ "readMedia": true })
    );

    let keyless = Process::start(&mut command(&folder, "serve --listen 127.0.0.1:0"));
    service(&Client::new(keyless.address, Default::default()), "GET", "/users").await.is(404);
}

#[tokio::test]
async fn keys_rotate_in_steps_and_wrong_ones_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (mut running, mut app) = start(&folder, "");
    let (mut active, idle) = (register(&app, "ann").await, login(&app, "ann").await);
    let (code, message) = run_command(&folder, "serve --listen 127.0.0.1:0 --keys other.keys", "");
    assert!(
        code == 1
            && message.contains("other keys; copy the key file")
            && !message.contains("replace"),
        "{message}"
    );

    for (step, published) in [("add", 2), ("promote", 2), ("retire", 1)] {
        assert_eq!(run_command(&folder, &format!("rotate-keys {step}"), "").0, 0);
        let (restarted, next) = start(&folder, "");
        assert_eq!(
            next.get("/.well-known/jwks.json").await.json()["keys"].as_array().unwrap().len(),
            published
        );
        // The process that has not restarted yet accepts what the restarted one signs.
        active = Member::from(&refresh(&next, &active.refresh).await.is(200));
        app.get("/api/auth/me").bearer(&active.access).await.is(200);
        drop(std::mem::replace(&mut running, restarted));
        app = next;
    }
    refresh(&app, &idle.refresh).await.is(401);
    let (_replaced, app) = start(&folder, "--keys other.keys --replace-keys");
    refresh(&app, &active.refresh).await.is(401);
    assert_eq!(login(&app, "ann").await.id, active.id);
}

#[tokio::test]
async fn a_trusted_origin_gets_cors_and_no_other_does() {
    let folder = tempfile::tempdir().unwrap();
    let (_process, app) = start(&folder, "--trusted-origin https://app.example");
    for (origin, status, allowed) in
        [("https://app.example", 401, 1), ("https://evil.example", 403, 0)]
    {
        let reply = app.post("/api/auth/refresh").header("origin", origin).await.is(status);
        assert_eq!(reply.all("access-control-allow-origin").len(), allowed);
    }
}

#[tokio::test]
#[ignore = "needs Valkey: scripts/service-tests"]
async fn moving_sessions_and_back_revives_none() {
    let (valkey, folder) = (ValkeyServer::new(), tempfile::tempdir().unwrap());
    let ann = register(&start(&folder, "").1, "ann").await;
    let (_moved, app) = start(&folder, &format!("--valkey {}", valkey.url()));
    service(&app, "DELETE", &format!("/users/{}/sessions", ann.id)).await.is(204);
    refresh(&start(&folder, "").1, &ann.refresh).await.is(401);
}

#[tokio::test]
async fn a_request_that_has_begun_is_finished_at_shutdown() {
    let folder = tempfile::tempdir().unwrap();
    let (mut process, app) = start(&folder, "");
    let (sender, mut receiver) = tokio::sync::mpsc::unbounded_channel();
    let start = futures_util::stream::iter([bytes::Bytes::from(r#"{"identifier":"#)]);
    let slow = service(&app, "POST", "/register")
        .stream(start.chain(futures_util::stream::poll_fn(move |cx| receiver.poll_recv(cx))));
    let slow = tokio::spawn(slow.into_future());
    // Connections are accepted in order, so once a later one is answered, the slow one has begun.
    tokio::time::sleep(Duration::from_millis(50)).await;
    register(&app, "bob").await;

    process.signal("TERM");
    process.printed("shutting down").await;
    sender.send(r#""ann"}"#.into()).unwrap();
    drop(sender);
    slow.await.unwrap().is(201);
    assert!(tokio::task::spawn_blocking(move || process.finish().0).await.unwrap());
}

#[tokio::test]
#[ignore = "needs PostgreSQL and Valkey: scripts/service-tests"]
async fn two_processes_share_their_sessions() {
    let (postgres, valkey, folder) =
        (Postgres::new(), ValkeyServer::new(), tempfile::tempdir().unwrap());
    let args = format!("--database {} --valkey {} --refresh-grace 3", postgres.url(), valkey.url());
    let servers = std::thread::scope(|scope| {
        [(); 2].map(|()| scope.spawn(|| start(&folder, &args))).map(|s| s.join().unwrap())
    });
    let apps = [&servers[0].1, &servers[1].1];
    let (phone, laptop) = (register(apps[0], "ann").await, login(apps[1], "ann").await);

    let replies = at_once((0..50).map(|n| refresh(apps[n % 2], &phone.refresh))).await;
    let successors: HashSet<_> = replies.iter().map(|reply| Member::from(reply).refresh).collect();
    assert!(successors.len() == 1 && !successors.contains(&phone.refresh));

    tokio::time::sleep(Duration::from_millis(3_100)).await;
    refresh(apps[0], &phone.refresh).await.is(401);
    for app in apps {
        refresh(app, successors.iter().next().unwrap()).await.is(401);
        app.get("/api/auth/me").bearer(&phone.access).await.is(401);
        refresh(app, &laptop.refresh).await.is(200);
    }
}

#[tokio::test]
#[ignore = "needs oauth4webapi: scripts/service-tests"]
async fn oauth4webapi_accepts_an_access_token() {
    let folder = tempfile::tempdir().unwrap();
    let (_server, app) = start(&folder, "");
    let (first, mut ids) = (register(&app, "ann").await, HashSet::new());
    for token in
        [&first.access, &refresh(&app, &first.refresh).await.string("/tokens/access_token")]
    {
        let mut verifier = node("verify-access-token.js");
        let output = verifier.arg(format!("http://{}", app.address)).arg(token).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let claims: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert!(claims["sub"] == first.id && ids.insert(claims["jti"].to_string()));
    }
}

#[tokio::test]
async fn an_empty_variable_is_unset() {
    let folder = tempfile::tempdir().unwrap();
    let names = ["SMTP", "VALKEY", "SERVICE_KEY"].map(|name| format!("GATELAYER_{name}"));
    for blank in ["", " "] {
        let mut serve = command(&folder, "serve --listen 127.0.0.1:0 --mail-dir mails");
        let server = Process::start(serve.envs(names.iter().map(|name| (name, blank))));
        let app = Client::new(server.address, Default::default());
        app.get("/api/service/users").header("authorization", "Bearer ").await.is(404);
        app.post("/api/auth/challenge").form("email=ann@example.com").await.is(202);
    }
}

#[test]
fn an_empty_database_variable_starts_no_server_on_a_new_file() {
    let folder = tempfile::tempdir().unwrap();
    let mut serve = command(&folder, "serve --listen 127.0.0.1:0");
    assert!(!serve.env("GATELAYER_DATABASE", "").output().unwrap().status.success());
    assert!(!folder.path().join("gatelayer.db").exists());
}
