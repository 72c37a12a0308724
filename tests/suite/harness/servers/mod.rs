//! Throwaway servers on loopback, for the tests that `scripts/service-tests` runs.

mod certificates;
mod nginx;
mod pgbouncer;
mod postgres;
mod valkey;

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

pub(crate) use self::certificates::Authority;
pub(crate) use self::nginx::Nginx;
pub(crate) use self::pgbouncer::PgBouncer;
pub(crate) use self::postgres::{Postgres, pg_dump, psql, psql_connects};
pub(crate) use self::valkey::ValkeyServer;

fn server_folder() -> TempDir {
    let servers = std::env::var_os("GATELAYER_TEST_SERVERS");
    TempDir::new_in(servers.expect("run this test with scripts/service-tests")).unwrap()
}

/// PostgreSQL and PgBouncer will not run as root.
fn hand_to_postgres(folder: &Path) {
    if Path::new("/proc/self").metadata().is_ok_and(|own| own.uid() == 0) {
        assert!(
            Command::new("chown").args(["-R", "postgres:"]).arg(folder).status().unwrap().success()
        );
    }
}

/// A command that runs in `folder`, as its owner.
fn command_in(folder: &Path, program: &str) -> Command {
    let owner = folder.metadata().unwrap();
    let mut command = Command::new(find_program(program));
    command.current_dir(folder).uid(owner.uid()).gid(owner.gid());
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    command
}

/// Debian keeps some of them off the PATH.
fn find_program(name: &str) -> PathBuf {
    let versions = Path::new("/usr/lib/postgresql").read_dir().into_iter().flatten().flatten();
    let folders = versions.map(|version| version.path().join("bin")).chain(["/usr/sbin".into()]);
    let programs = folders.map(|folder| folder.join(name));
    programs.filter(|program| program.exists()).max().unwrap_or(name.into())
}

/// A server that stays in the foreground, and is killed when dropped.
struct Daemon(Child);

impl Daemon {
    fn listening_on(port: u16, command: &mut Command) -> Self {
        let daemon = Self(command.spawn().unwrap());
        wait_until(|| std::net::TcpStream::connect(("127.0.0.1", port)).is_ok());
        daemon
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

#[track_caller]
fn wait_until(is_up: impl Fn() -> bool) {
    let came_up = (0..2_000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        is_up()
    });
    assert!(came_up, "the server did not come up");
}

pub(super) fn send_signal(name: &str, process_id: u32) {
    let kill = format!("kill -{name} {process_id}");
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// A port for a server that must come back on the same one. It is below the range that the system
/// hands out, so nothing else takes it in between.
pub(crate) fn reserved_port() -> u16 {
    static NEXT: std::sync::atomic::AtomicU16 = std::sync::atomic::AtomicU16::new(0);
    let base = 20_000 + (std::process::id() % 40) as u16 * 300;
    std::iter::repeat_with(|| base + NEXT.fetch_add(1, std::sync::atomic::Ordering::SeqCst))
        .find(|&port| std::net::TcpListener::bind(("127.0.0.1", port)).is_ok())
        .unwrap()
}
