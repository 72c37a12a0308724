use std::sync::atomic::{AtomicU16, Ordering::SeqCst};

use tempfile::TempDir;

use super::{Authority, command_in, hand_to_postgres, reserved_port, server_folder};
use crate::harness::run_sql;

pub(crate) struct Postgres {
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
        let server = Self { folder, port: reserved_port(), tls_options };
        let args = ["--auth=trust", "--username=test", "--encoding=UTF8", "--no-sync"];
        assert!(server.run("initdb", &args));
        server.start();
        server
    }

    pub(crate) fn url(&self) -> String {
        format!("postgres://test@127.0.0.1:{}/postgres", self.port)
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
        let options = format!(
            "-p {} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' {}",
            self.port, self.tls_options
        );
        assert!(self.run("pg_ctl", &["start", "--wait", "--log=log", "-o", &options]));
    }

    /// Stops it as a crash would.
    pub(crate) fn stop(&self) {
        self.run("pg_ctl", &["stop", "--wait", "--mode=immediate"]);
    }

    fn run(&self, program: &str, args: &[&str]) -> bool {
        let mut command = command_in(self.folder.path(), program);
        command
            .args(args)
            .arg("-D")
            .arg(self.folder.path().join("data"))
            .status()
            .unwrap()
            .success()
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
