//! Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use asterism_db::Monitor;

/// A shell's status for a process that `SIGINT` ended.
const INTERRUPTED: i32 = 130;

/// Ctrl-C cancels the statement that is running. A second one, or one that comes while a script
/// waits for input, ends the process: no commit depends on a clean exit.
#[derive(Default)]
pub(super) struct Interrupts {
    is_busy: AtomicBool,
    is_pending: AtomicBool,
    is_shell: AtomicBool,
}

impl Interrupts {
    pub(super) fn listen(monitor: Monitor) -> Arc<Self> {
        let interrupts = Arc::new(Self::default());
        let state = Arc::clone(&interrupts);
        tokio::spawn(async move {
            while tokio::signal::ctrl_c().await.is_ok() {
                match (state.is_busy.load(SeqCst), state.is_shell.load(SeqCst)) {
                    (true, _) if !state.is_pending.swap(true, SeqCst) => monitor.cancel(),
                    (false, true) => {}
                    _ => std::process::exit(INTERRUPTED),
                }
            }
        });
        interrupts
    }

    pub(super) fn enter_shell(&self) {
        self.is_shell.store(true, SeqCst);
    }

    pub(super) fn set_busy(&self, is_busy: bool) {
        self.is_busy.store(is_busy, SeqCst);
    }

    /// Whether there has been one since the last call.
    pub(super) fn take(&self) -> bool {
        self.is_pending.swap(false, SeqCst)
    }
}
