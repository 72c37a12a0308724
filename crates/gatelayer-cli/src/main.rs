//! The `gatelayer` command. It exits with 0 if all is fine, 1 for bad input and 2 for bad usage.

mod files;
mod matrix;
mod secrets;
mod serve;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use clap::Parser;

type Fallible<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Checks auth files, makes hashes and keys, and runs the auth server
#[derive(Parser)]
#[command(name = "gatelayer", version)]
enum Command {
    /// Hash a password, typed without echo or read from standard input
    Hash(secrets::Hash),
    /// Make an HMAC secret, a key pair or an API key
    Keygen(secrets::Keygen),
    /// Show every error and warning in a Webstudio, ws4sqlite, gonode or htpasswd file
    Check(files::Check),
    /// Show which rule of a file decides a request, and what it demands
    Explain(files::Explain),
    /// Show who can reach what under a file's rules
    Matrix(matrix::Show),
    /// Merge Webstudio files in order, and write the result
    Merge(files::Merge),
    /// Run the auth server
    #[command(after_help = serve::ENVIRONMENT)]
    Serve(Box<serve::Serve>),
    /// Make the server's key file, unless it is there, without serving
    InitKeys(secrets::InitKeys),
    /// Take one step of rotating the server's keys
    RotateKeys(secrets::RotateKeys),
}

/// Prints a line. Unlike `println!`, it does not panic when the reader has gone.
fn say(line: impl std::fmt::Display) -> Fallible {
    match writeln!(std::io::stdout(), "{line}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Hash(hash) => hash.run(),
        Command::Keygen(keygen) => keygen.run(),
        Command::Check(check) => check.run(),
        Command::Explain(explain) => explain.run(),
        Command::Matrix(matrix) => matrix.run(),
        Command::Merge(merge) => merge.run(),
        Command::Serve(serve) => serve.run(),
        Command::InitKeys(init) => init.run(),
        Command::RotateKeys(rotate) => rotate.run(),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}
