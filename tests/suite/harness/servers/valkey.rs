use std::io::{BufRead, BufReader, Write};
use std::sync::Mutex;

use tempfile::TempDir;

use super::{Authority, Daemon, command_in, reserved_port, send_signal, server_folder, wait_until};

/// Valkey if it is installed, else Redis, which speaks the same protocol.
pub(crate) struct ValkeyServer {
    daemon: Mutex<Option<Daemon>>,
    folder: TempDir,
    pub(crate) port: u16,
    options: String,
}

impl ValkeyServer {
    pub(crate) fn new() -> Self {
        Self::with("--appendonly yes --appendfsync always")
    }

    pub(crate) fn with(options: &str) -> Self {
        let (folder, port) = (server_folder(), reserved_port());
        let server = Self { daemon: None.into(), folder, port, options: options.into() };
        server.start();
        server
    }

    /// A Sentinel that watches no server.
    pub(crate) fn sentinel() -> Self {
        let (folder, port) = (server_folder(), reserved_port());
        std::fs::write(folder.path().join("sentinel.conf"), "").unwrap();
        let options = "sentinel.conf --sentinel".into();
        let server = Self { daemon: None.into(), folder, port, options };
        server.start();
        server
    }

    /// Also gives the port on which it speaks TLS.
    pub(crate) fn with_tls(authority: &Authority) -> (Self, u16) {
        let (port, [certificate, key]) = (reserved_port(), authority.server_files());
        let options = format!(
            "--tls-port {port} --tls-auth-clients no --tls-cert-file {} --tls-key-file {}",
            certificate.display(),
            key.display()
        );
        (Self::with(&options), port)
    }

    pub(crate) fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub(crate) fn start(&self) {
        let spawn = |program| {
            let options = format!("{} --port {} --bind 127.0.0.1", self.options, self.port);
            command_in(self.folder.path(), program).args(options.split_whitespace()).spawn()
        };
        let child = spawn("valkey-server").or_else(|_| spawn("redis-server")).unwrap();
        *self.daemon.lock().unwrap() = Some(Daemon(child));
        wait_until(|| self.ask("PING").is_some_and(|reply| reply == "+PONG"));
    }

    pub(crate) fn stop(&self) {
        self.daemon.lock().unwrap().take();
    }

    /// Has it hold its connections and answer nothing, or go on.
    pub(crate) fn freeze(&self, signal: &str) {
        send_signal(signal, self.daemon.lock().unwrap().as_ref().unwrap().0.id());
    }

    /// The first line of the reply to a command.
    pub(crate) fn ask(&self, command: &str) -> Option<String> {
        let mut stream = std::net::TcpStream::connect(("127.0.0.1", self.port)).ok()?;
        write!(stream, "{command}\r\n").ok()?;
        BufReader::new(stream).lines().next()?.ok()
    }
}

/// Replication.
impl ValkeyServer {
    /// A read-only copy that follows this server.
    pub(crate) fn replica(&self) -> Self {
        let replica = Self::new();
        replica.follow(self);
        replica
    }

    /// Makes this a replica of `primary`, whose data replaces its own. A primary is demoted by it.
    pub(crate) fn follow(&self, primary: &Self) {
        // It would wait five seconds for more replicas.
        primary.order("CONFIG SET repl-diskless-sync-delay 0");
        self.order(&format!("REPLICAOF 127.0.0.1 {}", primary.port));
        self.catch_up_with(primary);
    }

    /// Waits until this replica has all that `primary` has written.
    fn catch_up_with(&self, primary: &Self) {
        let offset = |server: &Self| server.info("master_repl_offset").parse::<u64>().unwrap();
        wait_until(|| self.info("master_link_status") == "up");
        let end = offset(primary);
        wait_until(|| offset(self) >= end);
    }

    /// Makes this a read-only replica that hears from no primary. It keeps its data, and misses
    /// whatever its primary writes from now on. A primary is demoted by it.
    pub(crate) fn cut_off(&self) {
        self.order(&format!("REPLICAOF 127.0.0.1 {}", reserved_port()));
        wait_until(|| self.info("master_link_status") == "down");
    }

    /// This replica has all that `primary` has now, and gets nothing later.
    pub(crate) fn fall_behind(&self, primary: &Self) {
        self.catch_up_with(primary);
        self.cut_off();
    }

    /// Makes this replica a primary, on its own port.
    pub(crate) fn promote(&self) {
        self.order("REPLICAOF NO ONE");
    }

    /// A fail-over: `primary` crashes, and its URL leads to this replica, promoted. This server's
    /// own port is closed, so `ask` through `primary`.
    pub(crate) fn take_over_from(&self, primary: &Self) {
        primary.stop();
        self.promote();
        self.order(&format!("CONFIG SET port {}", primary.port));
    }

    /// Runs a command that must answer `OK`.
    pub(crate) fn order(&self, command: &str) {
        let reply = self.ask(command).unwrap();
        assert!(reply.starts_with("+OK"), "{command}: {reply}");
    }

    /// A field of `INFO`, which is empty if there is none.
    pub(crate) fn info(&self, field: &str) -> String {
        let mut stream = std::net::TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        write!(stream, "INFO\r\nQUIT\r\n").unwrap();
        let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
        let value = |line: String| Some(line.strip_prefix(field)?.strip_prefix(':')?.to_owned());
        lines.find_map(value).unwrap_or_default()
    }
}
