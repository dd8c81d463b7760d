//! The line that a terminal shows during long work.

use std::io::{self, IsTerminal, Write};
use std::pin::pin;
use std::time::{Duration, Instant};

use asterism_db::{Monitor, Progress};

use crate::failure::printable;

/// Work that is quicker than this shows nothing.
const PATIENCE: Duration = Duration::from_millis(500);
const INTERVAL: Duration = Duration::from_millis(200);

pub(super) struct Stopwatch {
    pub(super) started: Instant,
    monitor: Monitor,
}

impl Stopwatch {
    pub(super) fn start(monitor: &Monitor) -> Self {
        Self { started: Instant::now(), monitor: monitor.clone() }
    }

    /// Shows progress until `work` is done, and then clears the line.
    pub(super) async fn watch<T>(&self, work: impl Future<Output = T>) -> T {
        if !io::stderr().is_terminal() {
            return work.await;
        }
        let (mut work, mut wait) = (pin!(work), PATIENCE);
        loop {
            if let Ok(done) = tokio::time::timeout(wait, &mut work).await {
                if wait == INTERVAL {
                    draw("");
                }
                return done;
            }
            let detail = self.monitor.progress().map(describe).unwrap_or_default();
            draw(&format!("{:.1} s{detail}", self.started.elapsed().as_secs_f64()));
            wait = INTERVAL;
        }
    }
}

/// Wrapping is off while it is drawn, since a wrapped line could not be erased.
fn draw(line: &str) {
    let _ = io::stderr().write_all(format!("\r\x1b[K\x1b[?7l{line}\x1b[?7h").as_bytes());
}

fn describe(progress: Progress) -> String {
    let Progress { function, edges_read: edges, supersteps, active_vertices, messages, .. } =
        progress;
    let function = printable(&function);
    match supersteps {
        0 => format!("  {function}: {edges} edges read"),
        _ => format!(
            "  {function}: superstep {supersteps}, {active_vertices} active, {messages} messages"
        ),
    }
}
