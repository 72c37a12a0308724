use std::net::SocketAddr;

use tempfile::TempDir;

use super::{Daemon, command_in, reserved_port, server_folder};

/// nginx as a reverse proxy, with its stock buffers.
pub(crate) struct Nginx {
    _daemon: Daemon,
    _folder: TempDir,
    pub(crate) address: SocketAddr,
}

impl Nginx {
    /// `upstream` is `host:port` or `unix:path`.
    pub(crate) fn before(upstream: impl std::fmt::Display) -> Self {
        let port = reserved_port();
        let site = format!(
            "server {{
                 listen 127.0.0.1:{port};
                 location / {{
                     proxy_pass http://{upstream};
                     proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
                 }}
             }}"
        );
        Self::with(port, &site)
    }

    /// `sites` go into the `http` block, and listen on `port`.
    pub(crate) fn with(port: u16, sites: &str) -> Self {
        let folder = server_folder();
        let temporary: String = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {kind};"))
            .concat();
        let file = format!(
            "daemon off; master_process off; pid nginx.pid; events {{}}
             http {{ access_log off; {temporary} {sites} }}"
        );
        std::fs::write(folder.path().join("nginx.conf"), file).unwrap();
        let mut command = command_in(folder.path(), "nginx");
        command.args(["-e", "error.log", "-c", "nginx.conf", "-p"]).arg(folder.path());
        let daemon = Daemon::listening_on(port, &mut command);
        Self { _daemon: daemon, _folder: folder, address: ([127, 0, 0, 1], port).into() }
    }
}
