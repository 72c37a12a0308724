use std::io::Write;
use std::sync::{LazyLock, Mutex};

static TEXT: Mutex<Vec<u8>> = Mutex::new(Vec::new());

/// What gatelayer logs in this process, at every level. All tests share it, so look for lines with
/// a path of your own.
pub(crate) struct Logs;

impl Logs {
    pub(crate) fn capture() -> Self {
        static INSTALLED: LazyLock<()> = LazyLock::new(|| {
            tracing_subscriber::fmt()
                .with_env_filter("gatelayer=trace")
                .with_ansi(false)
                .with_writer(|| Logs)
                .init();
        });
        LazyLock::force(&INSTALLED);
        Self
    }

    pub(crate) fn lines_with(&self, text: &str) -> Vec<String> {
        let all = TEXT.lock().unwrap();
        String::from_utf8_lossy(&all)
            .lines()
            .filter(|line| line.contains(text))
            .map(Into::into)
            .collect()
    }
}

impl Write for Logs {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        TEXT.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
