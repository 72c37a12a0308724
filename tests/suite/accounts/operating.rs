//! What an operator needs of `gatelayer serve`.

use serde_json::json;

use super::server::start;
use super::world::*;
use crate::harness::*;

#[test]
fn health_routes_mount_on_both_frameworks() {
    on_both(async |host| {
        let folder = tempfile::tempdir().unwrap();
        let builder = in_database(&sqlite_url(&folder)).await;
        let world = World::with(host, builder, |accounts| {
            App::new().endpoint("/health", accounts.health_routes())
        })
        .await;
        world.app.get("/health/ready").await.is(200);
        world.app.post("/health/ready").await.is(405);
        world.app.get("/health/other").await.is(404);

        run_sql(&sqlite_url(&folder), "DROP TABLE gatelayer_sessions").await;
        eventually(async || world.app.uncompared().get("/health/ready").await.status == 503).await;
        assert!(!world.app.get("/health/ready").await.text.contains("gatelayer_sessions"));
        world.app.get("/health/live").await.is(200);
    });
}

#[tokio::test]
async fn metrics_are_apart_and_hold_nothing_from_a_request() {
    let folder = tempfile::tempdir().unwrap();
    let mut serve = command(&folder, "serve --listen 127.0.0.1:0 --metrics-listen 127.0.0.1:0");
    let server =
        Process::start(serve.env("GATELAYER_SERVICE_KEY", SERVICE_KEY).env("RUST_LOG", "off"));
    let app = Client::new(server.address, Default::default());
    let address = server.printed("metrics on http://").await.replace("/metrics", "");
    register(&app, "ann").await;
    app.get("/api/auth/me").await.is(401);
    app.call("BREW", "/made-up").await.is(404);
    app.get("/metrics").await.is(404);

    let text = Client::new(address.parse().unwrap(), Default::default())
        .get("/metrics")
        .await
        .is(200)
        .text;
    for line in [
        r#"gatelayer_requests_total{routes="/api/service",status="201"} 1"#,
        r#"gatelayer_requests_total{routes="other",status="404"} 2"#,
        r#"gatelayer_request_duration_seconds_count{routes="/api/auth"} 1"#,
        r#"gatelayer_refusals_total{reason="no_token"} 1"#,
        r#"gatelayer_audit_events_total{event="sign_in"} 1"#,
        "gatelayer_ready 1",
    ] {
        assert!(text.lines().any(|other| other == line), "no {line} in {text}");
    }
    assert!(!text.contains("made-up") && !text.contains("BREW"));
}

#[tokio::test]
async fn secrets_come_from_files() {
    let folder = tempfile::tempdir().unwrap();
    let providers =
        json!([{ "type": "GitHubProvider", "id": "gh", "client_id": "a", "client_secret": "b" }]);
    let files = [
        ("GATELAYER_SERVICE_KEY_FILE", format!("{SERVICE_KEY}\r\n")),
        ("GATELAYER_DATABASE_FILE", "sqlite://named.db\n".into()),
        ("GATELAYER_SMTP_FILE", "smtp://127.0.0.1:1".into()),
        ("LOGIN_PROVIDERS_FILE", providers.to_string()),
    ];
    let serve = || {
        let mut serve = command(&folder, "serve --listen 127.0.0.1:0 --site-name Notes");
        for (name, text) in &files {
            std::fs::write(folder.path().join(name), text).unwrap();
            serve.env(name, name);
        }
        serve
    };
    let server = Process::start(serve().env("GATELAYER_DATABASE", ""));
    let app = Client::new(server.address, Default::default());
    register(&app, "ann").await;
    let page = app.get("/api/auth/signin").await.is(200).text;
    assert!(["GitHub", "E-mail", "<header>Notes"].iter().all(|part| page.contains(part)), "{page}");
    assert!(
        folder.path().join("named.db").exists() && !folder.path().join("gatelayer.db").exists()
    );

    std::fs::write(folder.path().join("empty"), "\n").unwrap();
    for (name, value, complaint) in [
        ("GATELAYER_SERVICE_KEY", "another secret", "not both"),
        ("GATELAYER_DATABASE", "sqlite://another secret", "not both"),
        ("GATELAYER_VALKEY_FILE", "missing", "GATELAYER_VALKEY_FILE: missing: "),
        ("GATELAYER_SERVICE_KEY_FILE", "empty", "the file is empty"),
        ("GATELAYER_DATABASE_FILE", "", "GATELAYER_DATABASE_FILE"),
    ] {
        let output = serve().env(name, value).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(complaint), "{message}");
        assert!(!message.contains("another secret"));
    }
}

#[tokio::test]
async fn init_keys_makes_the_file_once_and_warnings_name_flags() {
    let folder = tempfile::tempdir().unwrap();
    let keys = || std::fs::read(folder.path().join("gatelayer.keys")).unwrap();
    assert_eq!(run_command(&folder, "init-keys", ""), (0, "gatelayer.keys is made\n".into()));
    let made = keys();
    assert!(run_command(&folder, "init-keys", "").1.contains("is kept"));
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);

    let (server, app) = start(&folder, "--replace-keys --public-url http://app.example");
    service(&app, "GET", "/users").header("x-forwarded-for", "192.0.2.1").await.is(200);
    app.get("/health/ready").await.is(200);
    let log = server.kill();
    for flag in ["--trusted-proxy", "--replace-keys", "--public-url"] {
        assert!(log.contains(flag), "{log}");
    }
    for absent in ["TrustedProxies", "end_all_sessions", "/health"] {
        assert!(!log.contains(absent), "{log}");
    }
    assert!(keys() == made);
}
