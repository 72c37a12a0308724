use std::io::{Seek, Write};
use std::process::{Command, Stdio};
use std::sync::Mutex;
use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::SeqCst;

use tempfile::TempDir;

use super::{
    Authority, Daemon, command_in, find_program, hand_to_postgres, reserved_port, send_signal,
    server_folder, wait_until,
};
use crate::harness::run_sql;

pub(crate) struct Postgres {
    daemon: Mutex<Option<Daemon>>,
    folder: TempDir,
    pub(crate) port: u16,
    tls_options: &'static str,
}

impl Postgres {
    pub(crate) fn new() -> Self {
        Self::in_folder(server_folder(), "")
    }

    pub(crate) fn with_tls(authority: &Authority) -> Self {
        let folder = server_folder();
        for file in authority.server_files() {
            std::fs::copy(&file, folder.path().join(file.file_name().unwrap())).unwrap();
        }
        Self::in_folder(
            folder,
            "-c ssl=on -c ssl_cert_file=../server.pem -c ssl_key_file=../server.key",
        )
    }

    fn in_folder(folder: TempDir, tls_options: &'static str) -> Self {
        hand_to_postgres(folder.path());
        let server = Self { daemon: None.into(), folder, port: reserved_port(), tls_options };
        let args = ["--auth=trust", "--username=test", "--encoding=UTF8", "--no-sync", "data"];
        assert!(server.run("initdb", &args));
        server.start();
        server
    }

    pub(crate) fn url(&self) -> String {
        url_at(self.port)
    }

    /// The URL of a new, empty database.
    pub(crate) async fn new_database(&self) -> String {
        static DATABASES: AtomicU16 = AtomicU16::new(0);
        let name = format!("test_{}", DATABASES.fetch_add(1, SeqCst));
        // As most are, so that text does not sort by its bytes.
        let locale = "TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en-US'";
        run_sql(&self.url(), &format!("CREATE DATABASE {name} {locale}")).await;
        format!("postgres://test@127.0.0.1:{}/{name}", self.port)
    }

    pub(crate) fn start(&self) {
        self.start_on(self.port);
    }

    fn start_on(&self, port: u16) {
        let options = format!(
            "-D data -p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= {}",
            self.tls_options
        );
        // Not by `pg_ctl`, which would take it out of the tests' process group.
        let mut postgres = command_in(self.folder.path(), "postgres");
        *self.daemon.lock().unwrap() =
            Some(Daemon(postgres.args(options.split_whitespace()).spawn().unwrap()));
        wait_until(|| self.run("pg_isready", &["--dbname", &url_at(port)]));
    }

    /// Stops it as a crash would.
    pub(crate) fn stop(&self) {
        if let Some(mut daemon) = self.daemon.lock().unwrap().take() {
            send_signal("QUIT", daemon.0.id());
            daemon.0.wait().unwrap();
        }
    }

    fn run(&self, program: &str, args: &[&str]) -> bool {
        command_in(self.folder.path(), program).args(args).status().unwrap().success()
    }
}

/// Streaming replication.
impl Postgres {
    /// A read-only copy that follows this server. Its name there is `standby`.
    pub(crate) fn standby(&self) -> Self {
        let folder = server_folder();
        hand_to_postgres(folder.path());
        let standby = Self { daemon: None.into(), folder, port: reserved_port(), tls_options: "" };
        let copy = ["--pgdata=data", "--checkpoint=fast", "--no-sync", "--write-recovery-conf"];
        assert!(standby.run("pg_basebackup", &[&copy[..], &["--dbname", &self.url()]].concat()));
        standby.start();
        standby.follow(self);
        standby
    }

    /// Has this standby follow `primary`, also after [`Self::cut_off`].
    pub(crate) fn follow(&self, primary: &Self) {
        let source = format!("host=127.0.0.1 port={} user=test", primary.port);
        self.set("primary_conninfo", &format!("{source} application_name=standby"));
        wait_until(|| psql(&self.url(), "SELECT status FROM pg_stat_wal_receiver") == "streaming");
        self.catch_up_with(primary);
    }

    /// Waits until this standby shows all that `primary` has committed.
    fn catch_up_with(&self, primary: &Self) {
        let end = psql(&primary.url(), "SELECT pg_current_wal_flush_lsn()");
        let has_all = format!("SELECT pg_last_wal_replay_lsn() >= '{end}'");
        wait_until(|| psql(&self.url(), &has_all) == "t");
    }

    /// This standby misses whatever its primary commits from now on.
    pub(crate) fn cut_off(&self) {
        self.set("primary_conninfo", "");
        wait_until(|| psql(&self.url(), "SELECT COUNT(*) FROM pg_stat_wal_receiver") == "0");
    }

    /// This standby has all that `primary` has now, and gets nothing later.
    pub(crate) fn fall_behind(&self, primary: &Self) {
        self.catch_up_with(primary);
        self.cut_off();
    }

    /// Makes this standby a primary, on its own port.
    pub(crate) fn promote(&self) {
        assert_eq!(psql(&self.url(), "SELECT pg_promote()"), "t");
    }

    /// A fail-over: `primary` crashes, and its URLs lead to this standby, promoted. This server's
    /// own port is closed.
    pub(crate) fn take_over_from(&self, primary: &Self) {
        primary.stop();
        self.promote();
        self.stop();
        self.start_on(primary.port);
    }

    /// Half a fail-over: `primary` crashes, and its URLs lead to this standby, still read-only.
    pub(crate) fn stand_in_for(&self, primary: &Self) {
        self.cut_off();
        primary.stop();
        self.stop();
        self.start_on(primary.port);
    }

    /// Changes a setting of the whole server, and waits until it holds.
    pub(crate) fn set(&self, setting: &str, value: &str) {
        psql(
            &self.url(),
            &format!("ALTER SYSTEM SET {setting} = '{value}'; SELECT pg_reload_conf()"),
        );
        wait_until(|| psql(&self.url(), &format!("SHOW {setting}")) == value);
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.stop();
    }
}

pub(crate) fn psql_connects(url: &str) -> bool {
    let mut psql = command_in(server_folder().path(), "psql");
    psql.current_dir("/")
        .args([url, "--no-password", "--command=SELECT 1"])
        .status()
        .unwrap()
        .success()
}

/// Runs a script, such as a dump, with `psql`. Gives the rows, with `|` between their values.
pub(crate) fn psql(url: &str, script: &str) -> String {
    let mut input = tempfile::tempfile().unwrap();
    input.write_all(script.as_bytes()).and_then(|()| input.rewind()).unwrap();
    let options =
        ["--no-psqlrc", "--quiet", "--tuples-only", "--no-align", "--set=ON_ERROR_STOP=1"];
    output_of(Command::new(find_program("psql")).args(options).arg(url).stdin(input))
}

/// The script that `pg_dump` makes of a database, with options such as `--clean`.
pub(crate) fn pg_dump(url: &str, options: &[&str]) -> String {
    output_of(Command::new(find_program("pg_dump")).args(options).arg(url).stdin(Stdio::null()))
}

fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().into()
}

fn url_at(port: u16) -> String {
    format!("postgres://test@127.0.0.1:{port}/postgres")
}
