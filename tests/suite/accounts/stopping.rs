//! A clean stop finishes what has begun, and closes the store.

use std::io::Write;
use std::time::Duration;

use gatelayer::stores::SqlStore;
use tempfile::TempDir;

use super::server::start;
use super::world::*;
use crate::harness::*;

const SESSIONS: &str = "SELECT COUNT(*) FROM gatelayer_sessions";

fn pause() -> tokio::time::Sleep {
    tokio::time::sleep(Duration::from_millis(500))
}

async fn assert_ends_well(mut server: Process) {
    let (succeeded, output) = tokio::task::spawn_blocking(move || server.finish()).await.unwrap();
    assert!(succeeded && !output.contains("WARN gatelayer"), "{output}");
}

fn side_files(folder: &TempDir) -> Vec<String> {
    let files = folder.path().read_dir().unwrap();
    let names = files.map(|file| file.unwrap().file_name().into_string().unwrap());
    names.filter(|name| name.ends_with("-wal") || name.ends_with("-shm")).collect()
}

#[tokio::test]
async fn the_server_leaves_all_of_sqlite_in_one_file() {
    let folder = tempfile::tempdir().unwrap();
    let copy = folder.path().join("copy.db");
    for round in 1..=10 {
        let (server, app) = start(&folder, "");
        register(&app, &round.to_string()).await;
        assert_eq!(count(&at_once((0..30).map(|_| service(&app, "GET", "/users"))).await, 200), 30);
        server.signal("TERM");
        assert_ends_well(server).await;

        assert_eq!(side_files(&folder), [""; 0], "after stop {round}");
        std::fs::copy(folder.path().join("gatelayer.db"), &copy).unwrap();
        run_sql(&format!("sqlite://{}", copy.display()), "PRAGMA journal_mode = DELETE").await;
        assert_eq!(sql_number(&format!("sqlite://{}", copy.display()), SESSIONS).await, round);
    }
}

async fn assert_a_left_logout_outlasts_sigterm(folder: &TempDir, url: &str) {
    let (server, app) = start(folder, &format!("--database {url}"));
    let (ann, bob) = (register(&app, "ann").await, register(&app, "bob").await);
    register(&app, "spared").await;
    let lock = Lock::take(url, "LOCK TABLE gatelayer_sessions").await;
    // Two sessions, so that one is not even begun when the signal comes.
    let logout = app.post("/api/auth/logout").bearer(&ann.access);
    logout.json(serde_json::json!({ "refresh_token": bob.refresh })).hang_up_at(pause()).await;
    server.signal("TERM");
    server.printed("shutting down").await;
    pause().await;
    lock.release().await;
    assert_ends_well(server).await;
    assert_eq!(sql_number(url, SESSIONS).await, 1);
}

#[tokio::test]
async fn a_logout_whose_client_has_left_outlasts_sigterm_on_sqlite() {
    let folder = tempfile::tempdir().unwrap();
    assert_a_left_logout_outlasts_sigterm(&folder, &sqlite_url(&folder)).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
async fn a_logout_whose_client_has_left_outlasts_sigterm_on_postgres() {
    let postgres = Postgres::new();
    assert_a_left_logout_outlasts_sigterm(&tempfile::tempdir().unwrap(), &postgres.url()).await;
}

#[tokio::test]
async fn a_sign_out_whose_client_leaves_before_it_is_read_is_carried_out() {
    let folder = tempfile::tempdir().unwrap();
    let (server, app) = start(&folder, "");
    let [ann, bob, cat] =
        [register(&app, "ann").await, register(&app, "bob").await, register(&app, "cat").await];
    register(&app, "spared").await;
    let body = serde_json::json!({ "refresh_token": bob.refresh }).to_string();
    let (logout, everywhere) =
        ("POST /api/auth/logout", format!("DELETE /api/service/users/{}/sessions", cat.id));
    server.signal("STOP");
    for (route, token, body) in
        [(logout, &*ann.access, ""), (logout, "none", &body), (&everywhere, SERVICE_KEY, "")]
    {
        let head = format!("authorization: Bearer {token}\r\ncontent-length: {}", body.len());
        let request = format!("{route} HTTP/1.1\r\nhost: a\r\n{head}\r\n\r\n{body}");
        std::net::TcpStream::connect(server.address)
            .unwrap()
            .write_all(request.as_bytes())
            .unwrap();
    }
    server.signal("CONT");
    let url = format!("sqlite://{}", folder.path().join("gatelayer.db").display());
    eventually(async || sql_number(&url, SESSIONS).await == 1).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
async fn a_refresh_that_got_503_is_taken_back_before_the_end() {
    let (postgres, folder) = (Postgres::new(), tempfile::tempdir().unwrap());
    let (mut server, app) = start(&folder, &format!("--database {}", postgres.url()));
    let ann = register(&app, "ann").await;
    postgres.set("synchronous_standby_names", "missing");
    pause().await;
    refresh(&app, &ann.refresh).await.is(503);
    server.signal("TERM");
    server.printed("shutting down").await;
    pause().await;
    postgres.set("synchronous_standby_names", "");
    assert!(tokio::task::spawn_blocking(move || server.finish().0).await.unwrap());
    let unrotated = format!("{SESSIONS} WHERE generation = 0");
    assert_eq!(sql_number(&postgres.url(), &unrotated).await, 1);
}

#[tokio::test]
async fn a_backup_that_is_copied_over_the_file_after_a_stop_is_restored() {
    let folder = tempfile::tempdir().unwrap();
    let [file, backup] = ["gatelayer.db", "backup.db"].map(|name| folder.path().join(name));
    let url = format!("sqlite://{}", file.display());
    for round in 1..=5 {
        let (server, app) = start(&folder, "");
        register(&app, &format!("kept {round}")).await;
        run_sql(&url, &format!("VACUUM INTO '{}'", backup.display())).await;
        for n in 0..30 {
            register(&app, &format!("lost {n}")).await;
        }
        server.signal("TERM");
        assert_ends_well(server).await;

        std::fs::rename(&backup, &file).unwrap();
        let faults = "SELECT COUNT(*) FROM pragma_integrity_check WHERE integrity_check <> 'ok'";
        assert_eq!((sql_number(&url, faults).await, sql_number(&url, SESSIONS).await), (0, round));
    }
}

#[tokio::test]
#[ignore = "needs sqlite3: scripts/service-tests"]
async fn the_steps_in_the_docs_restore_a_backup_after_a_crash() {
    let folder = tempfile::tempdir().unwrap();
    let run_block_with = |text: &str| {
        let mut parts = include_str!("../../../docs/server.md").split("```");
        let block = parts.find_map(|it| it.strip_prefix("sh\n").filter(|it| it.contains(text)));
        let mut shell = std::process::Command::new("sh");
        let output = shell.args(["-ec", block.unwrap()]).current_dir(&folder).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        output.stdout
    };
    let (server, app) = start(&folder, "");
    let kept = register(&app, "kept").await;
    run_block_with(".backup");
    for n in 0..30 {
        register(&app, &format!("lost {n}")).await;
    }
    server.kill();
    assert_ne!(side_files(&folder), [""; 0]);

    assert_eq!(run_block_with("integrity_check"), b"ok\n");
    let (_server, app) = start(&folder, "");
    refresh(&app, &kept.refresh).await.is(200);
    let users = service(&app, "GET", "/users").await.json();
    assert_eq!(users["users"].as_array().unwrap().len(), 1);
}

#[test]
fn an_application_finishes_a_left_logout_and_closes_sqlite() {
    on_both(async |host| {
        let folder = tempfile::tempdir().unwrap();
        let url = sqlite_url(&folder);
        let World { accounts, app, .. } =
            World::with(host, in_database(&url).await, |_| App::new()).await;
        let (ann, bob) = (register(&app, "ann").await, register(&app, "bob").await);
        register(&app, "spared").await;
        assert_eq!(count(&at_once((0..30).map(|_| service(&app, "GET", "/roles"))).await, 200), 30);
        let lock = Lock::take(&url, "").await;
        let logout = app.post("/api/auth/logout").bearer(&ann.access);
        logout.json(serde_json::json!({ "refresh_token": bob.refresh })).hang_up_at(pause()).await;
        let (closed, ()) = tokio::join!(accounts.close(), async {
            pause().await;
            lock.release().await;
        });
        closed.unwrap();

        assert_eq!(side_files(&folder), [""; 0]);
        service(&app, "GET", "/users").await.is(503);
        accounts.close().await.unwrap();
        assert_eq!(side_files(&folder), [""; 0]);
        assert_eq!(sql_number(&url, SESSIONS).await, 1);
    });
}

#[tokio::test]
async fn a_second_file_for_sessions_is_probed_and_closed_too() {
    let (main, apart) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let sessions = SqlStore::open(&sqlite_url(&apart)).await.unwrap();
    let builder = in_database(&sqlite_url(&main)).await.sessions_in(sessions);
    let accounts = builder.build().await.unwrap();
    accounts.register("ann").await.unwrap();
    accounts.health_routes().check_stores().await.unwrap();

    let lock = Lock::take(&sqlite_url(&apart), "").await;
    accounts.health_routes().check_stores().await.unwrap_err();
    lock.release().await;
    accounts.close().await.unwrap();
    assert_eq!([side_files(&main), side_files(&apart)].concat(), [""; 0]);
}
