//! Runs the examples and the command as a user does.

use std::io::{BufRead, BufReader, Read, Seek, Write};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, LazyLock, Mutex};

use super::{Client, Framework, Host, on_both};

/// The folder of this build's programs. Cargo builds another package's only on request.
static PROGRAMS: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().to_owned();
    assert!(cargo_build(&["--examples", "--bins"]).status().unwrap().success());
    folder
});

/// With this build's profile.
pub(crate) fn cargo_build(targets: &[&str]) -> Command {
    let is_release =
        std::env::current_exe().unwrap().ancestors().nth(2).unwrap().ends_with("release");
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--quiet"]).args(targets).args(is_release.then_some("--release"));
    // Build scripts that watch these would make cargo rebuild their crates.
    for (name, _) in std::env::vars()
        .filter(|(name, _)| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_"))
    {
        cargo.env_remove(name);
    }
    cargo.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/.."));
    cargo
}

pub(crate) fn example_program(name: &str) -> PathBuf {
    PROGRAMS.join("examples").join(name)
}

pub(crate) fn example(name: &str, host: &Host) -> Command {
    let mut command = Command::new(example_program(name));
    command
        .args(["--listen", "127.0.0.1:0"])
        .args((host.framework == Framework::Actix).then_some("--actix"));
    command
}

pub(crate) fn command(folder: &tempfile::TempDir, args: &str) -> Command {
    let mut command = Command::new(PROGRAMS.join("gatelayer"));
    command.args(args.split_whitespace()).current_dir(folder);
    command
}

/// Runs a script of `tests/node`.
pub(crate) fn node(script: &str) -> Command {
    let mut command = Command::new("node");
    command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/node"));
    command.arg(script);
    command
}

/// Runs `gatelayer` to its end, and gives the exit code and all that it printed.
pub(crate) fn run_command(folder: &tempfile::TempDir, args: &str, input: &str) -> (i32, String) {
    let mut stdin = tempfile::tempfile().unwrap();
    stdin.write_all(input.as_bytes()).and_then(|()| stdin.rewind()).unwrap();
    let output = command(folder, args).stdin(stdin).output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
    )
}

/// Like [`on_both`], but builds the programs first, outside the scenario's deadline.
pub(crate) fn example_on_both(scenario: impl AsyncFn(&Host)) {
    LazyLock::force(&PROGRAMS);
    on_both(scenario);
}

/// A running server, which is killed when dropped.
pub(crate) struct Process {
    child: Child,
    pub(crate) address: SocketAddr,
    output: Arc<Mutex<String>>,
    readers: Vec<std::thread::JoinHandle<()>>,
}

impl Process {
    /// Starts it and waits for its `listening on` line.
    pub(crate) fn start(command: &mut Command) -> Self {
        Self::with_errors_to(Stdio::piped(), command)
    }

    /// The same, but what it writes to standard error is collected only from a new pipe.
    pub(crate) fn with_errors_to(errors: impl Into<Stdio>, command: &mut Command) -> Self {
        let command = command.env("NO_COLOR", "1").stdin(Stdio::null());
        let mut child = command.stdout(Stdio::piped()).stderr(errors).spawn().unwrap();
        let output = Arc::new(Mutex::new(String::new()));
        let errors = child.stderr.take().map(|pipe| collect(pipe, output.clone()));
        let mut stdout = BufReader::new(child.stdout.take().unwrap());
        let mut line = String::new();
        stdout.read_line(&mut line).unwrap();
        let Some(address) = line.trim().strip_prefix("listening on http://") else {
            child.kill().unwrap();
            child.wait().unwrap();
            errors.into_iter().for_each(|reader| reader.join().unwrap());
            panic!("it did not start: {line}{}", output.lock().unwrap());
        };
        let readers = errors.into_iter().chain([collect(stdout, output.clone())]).collect();
        Self { child, address: address.parse().unwrap(), output, readers }
    }

    pub(crate) fn client(&self, host: &Host) -> Client {
        host.client(self.address)
    }

    /// Waits until it has printed `text`, and gives the rest of the last line that has it.
    pub(crate) async fn printed(&self, text: &str) -> String {
        for _ in 0..3_000 {
            if let Some((_, rest)) = self.output.lock().unwrap().rsplit_once(text) {
                return rest.lines().next().unwrap_or_default().into();
            }
            tokio::time::sleep(std::time::Duration::from_millis(10)).await;
        }
        panic!("{text:?} is not in: {}", self.output.lock().unwrap());
    }

    /// The most memory that it has had resident, in MiB.
    #[cfg(target_os = "linux")]
    pub(crate) fn peak_memory(&self) -> usize {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let kib = status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap();
        kib.parse::<usize>().unwrap() / 1024
    }

    pub(crate) fn signal(&self, name: &str) {
        super::servers::send_signal(name, self.child.id());
    }

    /// Kills it as `kill -9` does, and gives all that it printed.
    pub(crate) fn kill(mut self) -> String {
        self.child.kill().unwrap();
        self.finish().1
    }

    /// Waits for its end, and gives whether it succeeded and all that it printed.
    pub(crate) fn finish(&mut self) -> (bool, String) {
        let succeeded = self.child.wait().unwrap().success();
        self.readers.drain(..).for_each(|reader| reader.join().unwrap());
        (succeeded, self.output.lock().unwrap().clone())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

fn collect(
    pipe: impl Read + Send + 'static,
    into: Arc<Mutex<String>>,
) -> std::thread::JoinHandle<()> {
    std::thread::spawn(move || {
        for line in BufReader::new(pipe).lines().map_while(Result::ok) {
            into.lock().unwrap().push_str(&(line + "\n"));
        }
    })
}

/// Runs a script that ends with an error if an assertion of its own fails.
pub(crate) async fn assert_story_holds(mut story: Command) {
    let output = tokio::task::spawn_blocking(move || story.output()).await.unwrap().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
