use std::io::Write;
use std::path::PathBuf;

use gatelayer_core::{SetupError, StoreError};
use lettre::message::Mailbox;

use super::mailer::{Mail, MailPurpose, Mailer, sender};

/// Writes each mail to an `.eml` file, readable by its owner alone. For development and tests.
#[derive(Clone, Debug)]
pub struct FolderMailer {
    folder: PathBuf,
    from: Mailbox,
}

impl FolderMailer {
    /// The folder is made with the first mail.
    ///
    /// # Errors
    /// If the sender is malformed.
    pub fn new(folder: impl Into<PathBuf>, from: &str) -> Result<Self, SetupError> {
        Ok(Self { folder: folder.into(), from: sender(from)? })
    }
}

impl Mailer for FolderMailer {
    fn has_words_for(&self, _: MailPurpose) -> bool {
        true
    }

    async fn send(&self, mail: &Mail) -> Result<(), StoreError> {
        let (folder, bytes) = (self.folder.clone(), mail.message(&self.from)?.formatted());
        let now = gatelayer_core::Clock::system().unix_time().as_micros();
        let name = format!("{now}-{}.eml", gatelayer_support::random::hex::<4>()?);
        let write = move || {
            std::fs::create_dir_all(&folder)?;
            let mut file = tempfile::NamedTempFile::new_in(&folder)?;
            file.write_all(&bytes)?;
            file.persist(folder.join(name)).map(drop).map_err(|error| error.error)
        };
        tokio::task::spawn_blocking(write).await.map_err(StoreError::new)?.map_err(StoreError::new)
    }
}
