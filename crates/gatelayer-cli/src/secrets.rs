//! `hash`, `keygen`, `init-keys` and `rotate-keys`.

use std::io::{IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use gatelayer::accounts::{AccountKeys, RotationStep};
use gatelayer::api_keys::KeyPrefix;
use gatelayer::jwt::Algorithm;
use gatelayer::password::HashAlgorithm;
use gatelayer::{Key, PasswordHash};

use crate::{Fallible, say};

const MAX_PASSWORD_BYTES: usize = 1024;

#[derive(clap::Args)]
pub(crate) struct Hash {
    #[arg(long, value_enum, default_value = "argon2id")]
    algorithm: HashChoice,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum HashChoice {
    Argon2id,
    Bcrypt,
    /// Quick to crack; only for ws4sqlite itself
    Sha256,
}

impl Hash {
    pub(crate) fn run(self) -> Fallible {
        let algorithm = match self.algorithm {
            HashChoice::Argon2id => HashAlgorithm::Argon2id,
            HashChoice::Bcrypt => HashAlgorithm::Bcrypt,
            HashChoice::Sha256 => HashAlgorithm::Sha256,
        };
        let password = if std::io::stdin().is_terminal() { prompt()? } else { read_piped()? };
        if password.len() > MAX_PASSWORD_BYTES {
            return Err(too_long().into());
        }
        say(PasswordHash::with_algorithm(algorithm, &password)?
            .encoded()
            .ok_or("the hash has no text")?)
    }
}

fn too_long() -> String {
    format!("the password is over the limit of {MAX_PASSWORD_BYTES} bytes")
}

fn prompt() -> Fallible<String> {
    let password = rpassword::prompt_password("Password: ")?;
    if password != rpassword::prompt_password("Again: ")? {
        return Err("the two passwords differ".into());
    }
    Ok(password)
}

fn read_piped() -> Fallible<String> {
    let mut bytes = Vec::new();
    if std::io::stdin().take(2 * MAX_PASSWORD_BYTES as u64).read_to_end(&mut bytes)?
        == 2 * MAX_PASSWORD_BYTES
    {
        return Err(too_long().into());
    }
    let text = String::from_utf8(bytes).map_err(|_| "the password is not UTF-8")?;
    // PowerShell puts a byte-order mark before what it pipes.
    let text = text.strip_prefix('\u{feff}').unwrap_or(&text);
    Ok(text.strip_suffix("\r\n").or_else(|| text.strip_suffix('\n')).unwrap_or(text).into())
}

#[derive(clap::Args)]
pub(crate) struct Keygen {
    /// HS256, HS384 or HS512 for a secret; RS*, PS*, ES* or EdDSA for a pair
    #[arg(long, default_value = "HS256")]
    algorithm: Algorithm,
    /// Make an API key that starts with this, and print it and then the digest to store
    #[arg(long, value_name = "PREFIX", conflicts_with = "algorithm")]
    api_key: Option<KeyPrefix>,
    /// Write the secret or private key to this new file, with mode 0600, and print only the rest
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Keygen {
    pub(crate) fn run(self) -> Fallible {
        let (private, public) = match &self.api_key {
            Some(prefix) => {
                let key = prefix.generate()?;
                (key.as_str().to_owned(), Some(key.digest().to_string()))
            }
            None => {
                let private = Key::generate_text(self.algorithm)?;
                let public = Key::from_text(self.algorithm, &private)?.public_pem();
                (private, public)
            }
        };
        match &self.out {
            Some(path) => create_private(path, &private)
                .map_err(|error| format!("{}: cannot be created: {error}", path.display()))?,
            None => say(private.trim_end())?,
        }
        public.map_or(Ok(()), |public| say(public.trim_end()))
    }
}

#[derive(clap::Args)]
pub(crate) struct InitKeys {
    /// The key file
    #[arg(long, value_name = "FILE", default_value = "gatelayer.keys")]
    keys: PathBuf,
}

impl InitKeys {
    pub(crate) fn run(self) -> Fallible {
        let outcome = if self.keys.exists() { "is there already, and is kept" } else { "is made" };
        AccountKeys::load_or_create(&self.keys)?;
        say(format_args!("{} {outcome}", self.keys.display()))
    }
}

#[derive(clap::Args)]
pub(crate) struct RotateKeys {
    /// Restart every process after each step
    #[arg(value_enum)]
    step: Step,
    /// The key file
    #[arg(long, value_name = "FILE", default_value = "gatelayer.keys")]
    keys: PathBuf,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Step {
    /// Add new keys, which only verify for now
    Add,
    /// Have the newest keys sign
    Promote,
    /// Drop all but the signing keys; sessions that have not refreshed since `promote` end
    Retire,
}

impl RotateKeys {
    pub(crate) fn run(self) -> Fallible {
        let step = match self.step {
            Step::Add => RotationStep::Add,
            Step::Promote => RotationStep::Promote,
            Step::Retire => RotationStep::Retire,
        };
        Ok(AccountKeys::rotate_file(self.keys, step)?)
    }
}

fn create_private(path: &Path, text: &str) -> std::io::Result<()> {
    let mut options = std::fs::File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true).create_new(true).open(path)?.write_all(text.as_bytes())
}
