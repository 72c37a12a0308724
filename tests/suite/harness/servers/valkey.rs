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
            let options = format!("--port {} --bind 127.0.0.1 {}", self.port, self.options);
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
