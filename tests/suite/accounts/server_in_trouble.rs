//! `gatelayer serve` goes on when what is around it stalls or runs out.

use std::io::{BufRead, BufReader};
use std::process::Command;
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::net::{TcpSocket, TcpStream};
use tokio::time::timeout;

use super::server::{start, start_at};
use super::world::*;
use crate::harness::*;

const PATIENCE: Duration = Duration::from_secs(90);

/// Makes the server log 3 MB, which is more than a pipe and its own queue hold.
async fn flood_the_log(app: &Client) {
    let path = format!("/{}", "a".repeat(10_000));
    for _ in 0..300 {
        timeout(Duration::from_secs(20), app.get(&path)).await.expect("it hangs").is(404);
    }
}

#[tokio::test]
async fn lines_that_nothing_reads_are_dropped_and_counted() {
    let (folder, (unread, errors)) = (tempfile::tempdir().unwrap(), std::io::pipe().unwrap());
    let mut serve = command(&folder, "serve --listen 127.0.0.1:0 --metrics-listen 127.0.0.1:0");
    let server = Process::with_errors_to(errors, serve.env("GATELAYER_SERVICE_KEY", SERVICE_KEY));
    drop(serve);
    let app = Client::new(server.address, Default::default());
    let metrics = server.printed("metrics on http://").await.replace("/metrics", "");
    flood_the_log(&app).await;

    let metrics = Client::new(metrics.parse().unwrap(), Default::default()).get("/metrics").await;
    let dropped =
        |line: &str| line.strip_prefix("gatelayer_log_lines_dropped_total ")?.parse().ok();
    let dropped: usize = metrics.text.lines().find_map(dropped).unwrap();
    let read = tokio::task::spawn_blocking(move || {
        let (mut lines, mut kept) = (BufReader::new(unread).lines().map(Result::unwrap), 0);
        let warning = lines.find(|line| {
            kept += usize::from(line.contains("status=404"));
            line.contains("log_lines_dropped")
        });
        (kept, warning.unwrap())
    });
    let (kept, warning) = timeout(PATIENCE, read).await.unwrap().unwrap();
    assert!(dropped > 0 && kept + dropped == 300, "{kept} kept, {dropped} dropped");
    assert!(warning.contains(&format!("dropped={dropped}")), "{warning}");
    // Now the reader has gone altogether.
    register(&app, "ann").await;
}

#[tokio::test]
async fn a_log_that_nothing_reads_does_not_hold_up_the_stop() {
    let (folder, (_unread, errors)) = (tempfile::tempdir().unwrap(), std::io::pipe().unwrap());
    let mut server =
        Process::with_errors_to(errors, &mut command(&folder, "serve --listen 127.0.0.1:0"));
    flood_the_log(&Client::new(server.address, Default::default())).await;
    server.signal("TERM");
    let end = tokio::task::spawn_blocking(move || server.finish().0);
    assert!(timeout(PATIENCE, end).await.unwrap().unwrap());
}

#[tokio::test]
async fn a_client_that_never_reads_is_cut_off() {
    let folder = tempfile::tempdir().unwrap();
    let mut serve = command(&folder, "serve --listen 127.0.0.1:0");
    let server = Process::start(serve.env("RUST_LOG", "off"));
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(4_096).unwrap();
    let mut stream = socket.connect(server.address).await.unwrap();
    let requests = "GET /.well-known/jwks.json HTTP/1.1\r\nhost: a\r\n\r\n".repeat(100);
    let mut batches = 0;
    let until_cut_off = async {
        while stream.write_all(requests.as_bytes()).await.is_ok() {
            batches += 1;
        }
    };
    timeout(PATIENCE, until_cut_off).await.expect("the connection is kept");
    assert!(batches > 10, "it was closed for another cause");
    Client::new(server.address, Default::default()).get("/health/live").await.is(200);
}

#[tokio::test]
async fn running_out_of_file_descriptors_is_warned_of_once_and_passes() {
    let folder = tempfile::tempdir().unwrap();
    let mut serve = Command::new("sh");
    serve.args(["-c", "ulimit -n 64 && exec \"$0\" serve --listen 127.0.0.1:0"]);
    let server = Process::start(serve.arg(command(&folder, "").get_program()).current_dir(&folder));
    let idle = (0..80).map(|_| TcpStream::connect(server.address));
    let idle = futures_util::future::try_join_all(idle).await.unwrap();
    let warning = server.printed("cannot accept connections").await;
    assert!(warning.contains("Too many open files") && warning.contains("ulimit"), "{warning}");

    tokio::time::sleep(Duration::from_secs(1)).await;
    drop(idle);
    Client::new(server.address, Default::default()).get("/health/live").await.is(200);
    assert_eq!(server.kill().matches("cannot accept connections").count(), 1);
}

#[tokio::test]
async fn a_migration_is_logged_and_a_start_without_one_is_not() {
    let folder = tempfile::tempdir().unwrap();
    let released = concat!(env!("CARGO_MANIFEST_DIR"), "/data/v1-stores/sqlite/accounts");
    for kind in ["db", "keys"] {
        let file = folder.path().join("gatelayer").with_extension(kind);
        std::fs::copy(format!("{released}.{kind}"), file).unwrap();
    }
    let log = start(&folder, "").0.kill();
    let lines: Vec<_> = log.lines().filter(|line| line.contains("migration_")).collect();
    assert!(
        matches!(lines[..], [start, end] if start.contains("migration_started")
            && start.contains("from=1") && end.contains("migration_finished")),
        "{log}"
    );
    assert!(!start(&folder, "").0.kill().contains("migration_"));
}

#[tokio::test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
async fn it_is_live_and_not_ready_while_it_migrates() {
    let (postgres, folder, port) = (Postgres::new(), tempfile::tempdir().unwrap(), reserved_port());
    let (url, app) =
        (postgres.url(), Client::new(([127, 0, 0, 1], port).into(), Default::default()));
    // The migration waits to see whether this table is committed.
    let lock = Lock::take(&url, "CREATE TABLE gatelayer_sessions ()").await;
    let args = format!("--database {url}");
    let starting = tokio::task::spawn_blocking(move || (start_at(&folder, port, &args).0, folder));
    let waiting = "SELECT COUNT(*) FROM pg_locks WHERE NOT granted";
    eventually(async || sql_number(&url, waiting).await > 0).await;

    let paths = ["/health/live", "/health/ready", "/api/auth/me"];
    let replies = timeout(Duration::from_secs(20), at_once(paths.map(|path| app.get(path)))).await;
    // One that comes just before the end of the start waits for it.
    let early = tokio::spawn(app.get("/api/auth/me").into_future());
    lock.release().await;
    let (_server, _folder) = starting.await.unwrap();
    let replies = replies.expect("nothing answers during the migration");
    assert_eq!(replies.iter().map(|reply| reply.status).collect::<Vec<_>>(), [200, 503, 503]);
    early.await.unwrap().is(401);
    assert_eq!(app.get("/health/live").await.text, replies[0].text);
    app.get("/health/ready").await.is(200);
}

#[tokio::test]
async fn the_warning_of_a_log_that_went_back_says_what_to_do() {
    let folder = tempfile::tempdir().unwrap();
    let (server, app) = start(&folder, "");
    // A follower that has read further than the log now goes.
    service(&app, "GET", "/revocations?after=9.1").await.is(200);
    let log = server.kill();
    let warning = log.lines().find(|line| line.contains("revocations_went_back"));
    assert!(warning.is_some_and(|line| line.contains("DELETE /api/service/sessions")), "{log}");
}
