use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::diagnostic::{ConfigError, Place, Report};
use crate::file::{AuthFile, Contents};
use crate::syntax::{Field, Source, json, toml, yaml};
use crate::{gonode, text, webstudio, ws4sqlite};

/// The formats of auth files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// `.webstudio/auth.json`.
    Webstudio,
    /// YAML with `auth` blocks.
    Ws4sqlite,
    /// TOML with a `[guard]` table.
    Gonode,
}

impl Format {
    /// The format for `.json`, `.yaml`, `.yml` or `.toml`.
    pub fn of(path: impl AsRef<Path>) -> Option<Self> {
        match &*path.as_ref().extension()?.to_str()?.to_ascii_lowercase() {
            "json" => Some(Self::Webstudio),
            "yaml" | "yml" => Some(Self::Ws4sqlite),
            "toml" => Some(Self::Gonode),
            _ => None,
        }
    }
}

/// Reads auth files. [`AuthFile::load`] is this with the default limits.
#[derive(Clone, Debug)]
#[must_use]
pub struct Loader {
    max_bytes: usize,
    max_depth: usize,
}

impl Default for Loader {
    fn default() -> Self {
        Self { max_bytes: 16 * 1024 * 1024, max_depth: 64 }
    }
}

impl Loader {
    /// A loader with the default limits.
    pub fn new() -> Self {
        Self::default()
    }

    /// Changes the largest file from 16 MiB.
    pub fn max_bytes(self, max_bytes: usize) -> Self {
        Self { max_bytes, ..self }
    }

    /// Changes the deepest nesting from 64, to at most 256.
    pub fn max_depth(self, depth: usize) -> Self {
        Self { max_depth: depth.min(256), ..self }
    }

    /// Reads a file in the format that its extension says.
    ///
    /// # Errors
    /// Every error in the file.
    pub fn load(&self, path: impl AsRef<Path>) -> Result<AuthFile, ConfigError> {
        let path = path.as_ref();
        let format = Format::of(path).ok_or_else(|| {
            Place::file(&path.display().to_string())
                .error("the name must end in .json (Webstudio), .yaml or .yml (ws4sqlite), or .toml (gonode)")
        })?;
        self.load_as(format, path)
    }

    /// Reads a file in `format`, whatever its name.
    ///
    /// # Errors
    /// Every error in the file.
    pub fn load_as(&self, format: Format, path: impl AsRef<Path>) -> Result<AuthFile, ConfigError> {
        let (name, mut bytes) = (path.as_ref().display().to_string(), Vec::new());
        File::open(path)
            .and_then(|file| {
                file.take((self.max_bytes as u64).saturating_add(1)).read_to_end(&mut bytes)
            })
            .map_err(|error| Place::file(&name).error(format_args!("cannot be read: {error}")))?;
        self.parse(format, &name, &bytes)
    }

    /// Reads a file's contents. `name` is for diagnostics.
    ///
    /// # Errors
    /// Every error in the contents.
    pub fn parse(
        &self,
        format: Format,
        name: &str,
        contents: impl AsRef<[u8]>,
    ) -> Result<AuthFile, ConfigError> {
        let place = Place::file(name);
        if contents.as_ref().len() > self.max_bytes {
            return Err(place
                .error(format_args!("the file is over the limit of {} bytes", self.max_bytes))
                .into());
        }
        let text = text::decode(contents.as_ref()).map_err(|cause| place.error(cause))?;
        let source =
            Source { text: &text, place: &place, max_depth: self.max_depth, values: 0.into() };
        let tree = match format {
            Format::Webstudio => json::parse(&source),
            Format::Ws4sqlite => yaml::parse(&source),
            Format::Gonode => toml::parse(&source),
        }?;
        let root = Field { value: &tree.value, place }.object()?;
        let mut report = Report::default();
        let contents = match format {
            Format::Webstudio => webstudio::read(&root, &mut report).map(Contents::Webstudio),
            Format::Ws4sqlite => ws4sqlite::read(&root, &mut report).map(Contents::Ws4sqlite),
            Format::Gonode => gonode::read(&root, &mut report).map(Box::new).map(Contents::Gonode),
        };
        let (contents, warnings) = report.finish(contents)?;
        Ok(AuthFile { place: root.place, contents, warnings })
    }
}
