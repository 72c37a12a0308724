//! Writes the log from a thread of its own, so that a reader who stalls does not stall the server.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;

const MAX_QUEUED_BYTES: u64 = 1024 * 1024;
/// While the reader keeps up, a line is written before its request is answered, and so outlives a
/// crash. One that takes longer than this is left in the queue, as are those behind it.
const WAIT_FOR_A_LINE: Duration = Duration::from_millis(100);
const WAIT_AT_THE_END: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct LogQueue {
    state: Mutex<State>,
    has_lines: Condvar,
    has_written: Condvar,
    dropped: Counter,
}

#[derive(Default)]
struct State {
    lines: VecDeque<Vec<u8>>,
    /// In bytes since the start.
    queued: u64,
    written: u64,
    /// Nobody waits for a line until the queue has been empty again.
    is_behind: bool,
}

impl LogQueue {
    pub(super) fn start(dropped: Counter) -> io::Result<Arc<Self>> {
        let queue = Arc::new(Self { dropped, ..Self::default() });
        let writer = queue.clone();
        std::thread::Builder::new().name("log".into()).spawn(move || writer.write_out())?;
        Ok(queue)
    }

    /// Gives the last lines a moment before the process ends.
    pub(super) fn finish(&self) {
        let is_busy = |state: &mut State| state.written < state.queued;
        drop(self.has_written.wait_timeout_while(self.state(), WAIT_AT_THE_END, is_busy));
    }

    fn write_out(&self) {
        let mut reported = 0;
        loop {
            let line = self.next_line();
            let is_written = io::stderr().write_all(&line).is_ok();
            self.dropped.inc_by((!is_written).into());
            let mut state = self.state();
            state.written += line.len() as u64;
            let dropped = self.dropped.get() - reported;
            let must_report = is_written && dropped > 0 && state.lines.is_empty();
            // This thread must not wait for its own line.
            state.is_behind = must_report || state.is_behind && !state.lines.is_empty();
            drop(state);
            self.has_written.notify_all();
            if must_report {
                reported += dropped;
                tracing::warn!(
                    target: "gatelayer",
                    reason = "log_lines_dropped", dropped,
                    "standard error was not read in time, so lines are missing"
                );
            }
        }
    }

    fn next_line(&self) -> Vec<u8> {
        let waited = self.has_lines.wait_while(self.state(), |state| state.lines.is_empty());
        waited.unwrap_or_else(PoisonError::into_inner).lines.pop_front().unwrap_or_default()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// `tracing` writes each event in one call.
impl Write for &LogQueue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut state = self.state();
        let end = state.queued + line.len() as u64;
        if end - state.written > MAX_QUEUED_BYTES {
            self.dropped.inc();
            return Ok(line.len());
        }
        state.queued = end;
        state.lines.push_back(line.into());
        self.has_lines.notify_one();
        let must_wait = |state: &mut State| state.written < end && !state.is_behind;
        let waited = self.has_written.wait_timeout_while(state, WAIT_FOR_A_LINE, must_wait);
        let (mut state, wait) = waited.unwrap_or_else(PoisonError::into_inner);
        state.is_behind |= wait.timed_out();
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
