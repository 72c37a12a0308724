//! Throwaway servers on loopback, for the tests that `scripts/service-tests` runs.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub(crate) fn server_folder() -> TempDir {
    let parent = std::env::var_os("GATELAYER_TEST_SERVERS")
        .expect("run this test with scripts/service-tests");
    TempDir::new_in(parent).unwrap()
}

/// A port for a server that must come back on the same one. It is below the range that the system
/// hands out, so nothing else takes it in between.
pub(crate) fn reserved_port() -> u16 {
    static NEXT: std::sync::atomic::AtomicU16 = std::sync::atomic::AtomicU16::new(0);
    let base = 20_000 + (std::process::id() % 100) as u16 * 100;
    std::iter::repeat_with(|| base + NEXT.fetch_add(1, std::sync::atomic::Ordering::SeqCst))
        .find(|&port| std::net::TcpListener::bind(("127.0.0.1", port)).is_ok())
        .unwrap()
}

pub(crate) struct Postgres {
    folder: TempDir,
    port: u16,
}

impl Postgres {
    pub(crate) fn new() -> Self {
        let server = Self { folder: server_folder(), port: reserved_port() };
        if server.folder.path().metadata().unwrap().uid() == 0 {
            // PostgreSQL will not run as root.
            assert!(
                Command::new("chown")
                    .arg("postgres:")
                    .arg(server.folder.path())
                    .status()
                    .unwrap()
                    .success()
            );
        }
        assert!(
            server.run(
                "initdb",
                &["--auth=trust", "--username=test", "--encoding=UTF8", "--no-sync"]
            )
        );
        server.start();
        server
    }

    pub(crate) fn url(&self) -> String {
        format!("postgres://test@127.0.0.1:{}/postgres", self.port)
    }

    pub(crate) fn start(&self) {
        let options =
            format!("-p {} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''", self.port);
        assert!(self.run("pg_ctl", &["start", "--wait", "--log=log", "-o", &options]));
    }

    /// Stops it as a crash would.
    pub(crate) fn stop(&self) {
        self.run("pg_ctl", &["stop", "--wait", "--mode=immediate"]);
    }

    fn run(&self, program: &str, args: &[&str]) -> bool {
        let (folder, owner) = (self.folder.path(), self.folder.path().metadata().unwrap());
        let mut command = Command::new(postgres_program(program));
        command
            .args(args)
            .arg("-D")
            .arg(folder.join("data"))
            .current_dir(folder)
            .uid(owner.uid())
            .gid(owner.gid());
        command.stdout(Stdio::null()).stderr(Stdio::null()).status().unwrap().success()
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Debian keeps these off the PATH.
fn postgres_program(name: &str) -> PathBuf {
    let versions = Path::new("/usr/lib/postgresql").read_dir().into_iter().flatten().flatten();
    let programs = versions.map(|version| version.path().join("bin").join(name));
    programs.filter(|program| program.exists()).max().unwrap_or(name.into())
}

/// Runs statements on either kind of database. An SQLite file is created.
pub(crate) async fn run_sql(url: &str, sql: &str) {
    use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection, raw_sql};
    if url.starts_with("sqlite") {
        let mut connection = SqliteConnection::connect(&format!("{url}?mode=rwc")).await.unwrap();
        raw_sql(AssertSqlSafe(sql)).execute(&mut connection).await.unwrap();
        connection.close().await.unwrap();
    } else {
        raw_sql(AssertSqlSafe(sql))
            .execute(&mut PgConnection::connect(url).await.unwrap())
            .await
            .unwrap();
    }
}

pub(crate) fn sqlite_url(folder: &TempDir) -> String {
    format!("sqlite://{}", folder.path().join("test.db").display())
}
