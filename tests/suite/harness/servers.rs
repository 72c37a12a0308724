//! Throwaway servers on loopback, for the tests that `scripts/service-tests` runs.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub(crate) fn servers_folder() -> PathBuf {
    std::env::var_os("GATELAYER_TEST_SERVERS")
        .expect("run this test with scripts/service-tests")
        .into()
}

fn server_folder() -> TempDir {
    TempDir::new_in(servers_folder()).unwrap()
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

    /// The URL of a new, empty database.
    pub(crate) async fn new_database(&self) -> String {
        let name = format!("test_{}", DATABASES.fetch_add(1, std::sync::atomic::Ordering::SeqCst));
        run_sql(&self.url(), &format!("CREATE DATABASE {name}")).await;
        format!("postgres://test@127.0.0.1:{}/{name}", self.port)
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

static DATABASES: std::sync::atomic::AtomicU16 = std::sync::atomic::AtomicU16::new(0);

/// Valkey if it is installed, else Redis, which speaks the same protocol.
pub(crate) struct ValkeyServer {
    folder: TempDir,
    port: u16,
    child: std::sync::Mutex<Option<std::process::Child>>,
}

impl ValkeyServer {
    pub(crate) fn new() -> Self {
        let server = Self { folder: server_folder(), port: reserved_port(), child: None.into() };
        server.start();
        server
    }

    pub(crate) fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub(crate) fn start(&self) {
        let spawn = |program| {
            let options = format!(
                "--port {} --bind 127.0.0.1 --appendonly yes --appendfsync always --set-proc-title no --dir",
                self.port
            );
            Command::new(program)
                .args(options.split(' '))
                .arg(self.folder.path())
                .stdout(Stdio::null())
                .spawn()
        };
        *self.child.lock().unwrap() =
            Some(spawn("valkey-server").or_else(|_| spawn("redis-server")).unwrap());
        let is_up = (0..1_000).any(|_| {
            std::thread::sleep(std::time::Duration::from_millis(10));
            self.ask("PING").is_some_and(|reply| reply == "+PONG")
        });
        assert!(is_up);
    }

    pub(crate) fn stop(&self) {
        if let Some(mut child) = self.child.lock().unwrap().take() {
            child.kill().unwrap();
            child.wait().unwrap();
        }
    }

    /// Has it hold its connections and answer nothing, or go on.
    pub(crate) fn freeze(&self, signal: &str) {
        let id = self.child.lock().unwrap().as_ref().unwrap().id();
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{signal} {id}")])
                .status()
                .unwrap()
                .success()
        );
    }

    /// The first line of the reply to a command.
    pub(crate) fn ask(&self, command: &str) -> Option<String> {
        use std::io::{BufRead, BufReader, Write};
        let mut stream = std::net::TcpStream::connect(("127.0.0.1", self.port)).ok()?;
        write!(stream, "{command}\r\n").ok()?;
        BufReader::new(stream).lines().next()?.ok()
    }
}

impl Drop for ValkeyServer {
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
