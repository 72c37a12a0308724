use std::io::{self, Write};
use std::path::Path;

use gatelayer_core::SetupError;
use gatelayer_guards::jwt::{Algorithm, Key, Keys};
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

const FILE_VERSION: u32 = 1;

/// The keys of access tokens and, apart from them, those of refresh tokens.
#[derive(Clone, Debug)]
pub struct AccountKeys {
    pub(crate) access: Keys,
    pub(crate) refresh: Keys,
}

/// The steps of a key rotation. Restart every process after each, and none loses a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RotationStep {
    /// Adds new keys, which only verify for now.
    Add,
    /// Has the newest keys sign.
    Promote,
    /// Drops all but the signing keys, and with them the tokens that they signed.
    Retire,
}

#[derive(Serialize, Deserialize)]
struct KeyFile {
    version: u32,
    /// In each list, the first key signs.
    access: Vec<StoredKey>,
    refresh: Vec<StoredKey>,
}

#[derive(Serialize, Deserialize)]
struct StoredKey {
    /// Rises with each rotation.
    serial: u32,
    algorithm: String,
    key: String,
}

impl AccountKeys {
    /// Keys of your own. Refresh keys must be HMAC secrets, since a session's current token is
    /// derived again for the grace, which takes a signature that is always the same.
    ///
    /// # Errors
    /// If either set cannot sign, they share a key, or a refresh key is no secret.
    pub fn new(access: impl Into<Keys>, refresh: impl Into<Keys>) -> Result<Self, SetupError> {
        let keys = Self { access: access.into(), refresh: refresh.into() };
        keys.access.signing_key()?;
        keys.refresh.signing_key()?;
        let access = fingerprints(&keys.access);
        if keys
            .refresh
            .to_vec()
            .iter()
            .any(|key| !key.algorithm().is_hmac() || access.contains(&key.fingerprint()))
        {
            return Err(SetupError::new(
                "refresh keys must be HMAC secrets, and none may be an access key too",
            ));
        }
        Ok(keys)
    }

    /// Reads a key file. If there is none, it is made, with mode 0600, an ES256 access key and an
    /// HS256 refresh key. Processes that start together get the same file.
    ///
    /// # Errors
    /// If it cannot be read or written, or is malformed.
    pub fn load_or_create(path: impl AsRef<Path>) -> Result<Self, SetupError> {
        let path = path.as_ref();
        if !path.exists() {
            match KeyFile::generate()?.stage(path)?.persist_noclobber(path) {
                Err(error) if error.error.kind() != io::ErrorKind::AlreadyExists => {
                    return Err(unusable(path, error.error));
                }
                _ => sync_folder(path),
            }
        }
        KeyFile::read(path)?.into_keys().map_err(|error| unusable(path, error))
    }

    /// Takes one step of a rotation in a key file, which is replaced atomically.
    ///
    /// # Errors
    /// If it cannot be read or written, or is malformed.
    pub fn rotate_file(path: impl AsRef<Path>, step: RotationStep) -> Result<(), SetupError> {
        let path = path.as_ref();
        let mut file = KeyFile::read(path)?;
        for keys in [&mut file.access, &mut file.refresh] {
            let newest = keys
                .iter()
                .max_by_key(|key| key.serial)
                .ok_or_else(|| unusable(path, "a list is empty"))?;
            match step {
                RotationStep::Add => keys.push(StoredKey::generate(
                    newest.algorithm.parse()?,
                    newest.serial.saturating_add(1),
                )?),
                RotationStep::Promote => keys.sort_by_key(|key| std::cmp::Reverse(key.serial)),
                RotationStep::Retire => keys.truncate(1),
            }
        }
        file.stage(path)?.persist(path).map_err(|error| unusable(path, error.error))?;
        sync_folder(path);
        Ok(())
    }

    pub(crate) fn generate() -> Result<Self, SetupError> {
        KeyFile::generate()?.into_keys()
    }
}

pub(crate) fn fingerprints(keys: &Keys) -> Vec<String> {
    keys.to_vec().iter().map(Key::fingerprint).collect()
}

fn unusable(path: &Path, cause: impl std::fmt::Display) -> SetupError {
    SetupError::new(format!("the key file {}: {cause}", path.display()))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes the file's name outlast a power cut, where the system allows it.
fn sync_folder(path: &Path) {
    std::fs::File::open(folder_of(path)).and_then(|folder| folder.sync_all()).ok();
}

impl StoredKey {
    fn generate(algorithm: Algorithm, serial: u32) -> Result<Self, SetupError> {
        Ok(Self { serial, algorithm: algorithm.to_string(), key: Key::generate_text(algorithm)? })
    }

    fn load(&self) -> Result<Key, SetupError> {
        let key = Key::from_text(self.algorithm.parse()?, &self.key)?;
        let id: String = key.fingerprint().chars().take(12).collect();
        Ok(key.with_id(id))
    }
}

impl KeyFile {
    fn generate() -> Result<Self, SetupError> {
        let [access, refresh] =
            [Algorithm::ES256, Algorithm::HS256].map(|a| StoredKey::generate(a, 1));
        Ok(Self { version: FILE_VERSION, access: vec![access?], refresh: vec![refresh?] })
    }

    fn read(path: &Path) -> Result<Self, SetupError> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let bytes = std::fs::read(path).map_err(|error| unusable(path, error))?;
        // serde's message may quote a key.
        let malformed = |error: serde_json::Error| {
            unusable(path, format_args!("malformed at line {}", error.line()))
        };
        if serde_json::from_slice::<Versioned>(&bytes).map_err(malformed)?.version != FILE_VERSION {
            return Err(unusable(path, "written by a newer gatelayer"));
        }
        serde_json::from_slice(&bytes).map_err(malformed)
    }

    /// Writes it beside `path`, readable by its owner alone.
    fn stage(&self, path: &Path) -> Result<NamedTempFile, SetupError> {
        let write = || {
            let mut file = NamedTempFile::new_in(folder_of(path))?;
            writeln!(file, "{}", serde_json::to_string_pretty(self)?)?;
            file.as_file().sync_all().map(|()| file)
        };
        write().map_err(|error| unusable(path, error))
    }

    fn into_keys(self) -> Result<AccountKeys, SetupError> {
        let load = |keys: &[StoredKey]| {
            keys.iter().map(StoredKey::load).collect::<Result<Vec<_>, _>>().map(Keys::new)
        };
        AccountKeys::new(load(&self.access)?, load(&self.refresh)?)
    }
}
