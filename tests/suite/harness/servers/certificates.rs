use std::path::PathBuf;

use tempfile::TempDir;

use super::{command_in, server_folder};

/// A private CA, with a certificate for `localhost` alone.
pub(crate) struct Authority(TempDir);

impl Authority {
    pub(crate) fn new() -> Self {
        let folder = server_folder();
        let new_key = "req -x509 -days 2 -noenc -newkey ec -pkeyopt ec_paramgen_curve:P-256";
        for args in [
            "-subj /CN=authority -keyout ca.key -out ca.pem",
            "-subj /CN=localhost -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \
             -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE",
        ] {
            let mut openssl = command_in(folder.path(), "openssl");
            openssl.args(new_key.split(' ')).args(args.split_whitespace());
            assert!(openssl.status().unwrap().success());
        }
        Self(folder)
    }

    pub(crate) fn root(&self) -> String {
        self.0.path().join("ca.pem").display().to_string()
    }

    /// The server's certificate and key.
    pub(crate) fn server_files(&self) -> [PathBuf; 2] {
        ["server.pem", "server.key"].map(|name| self.0.path().join(name))
    }
}
