use std::error::Error;
use std::fmt;

/// An error or a warning about a file. It never holds a secret.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    is_error: bool,
    place: Place,
    message: String,
}

/// Where in which file something is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) file: String,
    pub(crate) line: Option<usize>,
    /// Empty for the file as a whole.
    pub(crate) key: String,
}

impl Place {
    pub(crate) fn file(name: &str) -> Self {
        Self { file: name.into(), line: None, key: String::new() }
    }

    pub(crate) fn at_line(&self, line: usize) -> Self {
        Self { line: Some(line), ..self.clone() }
    }

    pub(crate) fn error(&self, message: impl fmt::Display) -> Diagnostic {
        Diagnostic { is_error: true, place: self.clone(), message: message.to_string() }
    }

    pub(crate) fn warning(&self, message: impl fmt::Display) -> Diagnostic {
        Diagnostic { is_error: false, ..self.error(message) }
    }
}

impl Diagnostic {
    /// Whether the file is refused for it.
    pub fn is_error(&self) -> bool {
        self.is_error
    }

    /// The file's name.
    pub fn file(&self) -> &str {
        &self.place.file
    }

    /// The line, from 1.
    pub fn line(&self) -> Option<usize> {
        self.place.line
    }

    /// The way to the key, such as `databases[0].auth.mode`.
    pub fn key(&self) -> Option<&str> {
        Some(&*self.place.key).filter(|key| !key.is_empty())
    }

    /// The cause.
    pub fn message(&self) -> &str {
        &self.message
    }
}

/// `file:line: error: key: cause`, as compilers write it.
impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line().map(|line| format!(":{line}")).unwrap_or_default();
        let key = self.key().map(|key| format!("{key}: ")).unwrap_or_default();
        let severity = if self.is_error { "error" } else { "warning" };
        write!(f, "{}{line}: {severity}: {key}{}", self.file(), self.message)
    }
}

/// Why a file was refused: every error in it, and its warnings.
#[derive(Clone)]
pub struct ConfigError(Vec<Diagnostic>);

impl ConfigError {
    /// The first thousand errors and warnings, in the order of the file.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.0
    }
}

impl From<Diagnostic> for ConfigError {
    fn from(diagnostic: Diagnostic) -> Self {
        Self(vec![diagnostic])
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n"))
    }
}

// `main` and `expect` print errors with `Debug`.
impl fmt::Debug for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Error for ConfigError {}

const MAX_DIAGNOSTICS: usize = 1_000;

/// Collects diagnostics, so that one run shows them all.
#[derive(Default)]
pub(crate) struct Report(Vec<Diagnostic>);

impl Report {
    pub(crate) fn add(&mut self, diagnostic: Diagnostic) {
        // Past the limit only the first error still matters, since it refuses the file.
        if self.0.len() < MAX_DIAGNOSTICS
            || diagnostic.is_error && !self.0.iter().rev().any(Diagnostic::is_error)
        {
            self.0.push(diagnostic);
        }
    }

    /// The value, or `None` with the error noted.
    pub(crate) fn take<T>(&mut self, result: Result<T, Diagnostic>) -> Option<T> {
        result.map_err(|error| self.add(error)).ok()
    }

    /// The value and the warnings, if there is a value and no error.
    pub(crate) fn finish<T>(
        mut self,
        value: Option<T>,
    ) -> Result<(T, Vec<Diagnostic>), ConfigError> {
        self.0.sort_by_key(Diagnostic::line);
        match value.filter(|_| !self.0.iter().any(Diagnostic::is_error)) {
            Some(value) => Ok((value, self.0)),
            None => Err(ConfigError(self.0)),
        }
    }
}
