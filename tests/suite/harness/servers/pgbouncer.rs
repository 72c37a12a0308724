use tempfile::TempDir;

use super::{Daemon, Postgres, command_in, hand_to_postgres, reserved_port, server_folder};

/// PgBouncer in transaction mode, before a PostgreSQL of its own.
pub(crate) struct PgBouncer {
    _daemon: Daemon,
    _folder: TempDir,
    port: u16,
    pub(crate) postgres: Postgres,
}

impl PgBouncer {
    /// `settings` are lines of its file, beside those that it cannot do without.
    pub(crate) fn new(settings: &str) -> Self {
        let (postgres, folder, port) = (Postgres::new(), server_folder(), reserved_port());
        let file = format!(
            "[databases]\n* = host=127.0.0.1 port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
             listen_port = {port}\nunix_socket_dir =\nauth_type = trust\nauth_file = users\n\
             pool_mode = transaction\n{settings}\n",
            postgres.port
        );
        std::fs::write(folder.path().join("pgbouncer.ini"), file).unwrap();
        std::fs::write(folder.path().join("users"), "\"test\" \"\"\n").unwrap();
        hand_to_postgres(folder.path());
        let mut command = command_in(folder.path(), "pgbouncer");
        let daemon = Daemon::listening_on(port, command.arg("pgbouncer.ini"));
        Self { _daemon: daemon, _folder: folder, port, postgres }
    }

    /// The way through the pooler to the database at this URL of the server's.
    pub(crate) fn pooled(&self, url: &str) -> String {
        url.replace(&format!(":{}/", self.postgres.port), &format!(":{}/", self.port))
    }
}
