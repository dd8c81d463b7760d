//! Why the command stops, and how it speaks to the user.

use std::io::{self, Write};
use std::process::ExitCode;

use asterism_db::Error;

/// A shell's status for a process that `SIGPIPE` ended.
const READER_GONE: u8 = 141;

pub(crate) enum Failure {
    Report(String),
    /// Standard output was closed, as `head` does.
    ReaderGone,
}

impl Failure {
    pub(crate) fn new(message: impl AsRef<str>) -> Self {
        Self::Report(format!("ERROR: {}", message.as_ref()))
    }

    /// Standard output did not take `what`.
    pub(crate) fn unwritten(what: &str, error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ReaderGone,
            _ => Self::new(format!("cannot write {what}: {error}")),
        }
    }

    pub(crate) fn exit(self) -> ExitCode {
        match self {
            Self::Report(report) => {
                say(&report);
                ExitCode::FAILURE
            }
            Self::ReaderGone => READER_GONE.into(),
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Report(error.report(""))
    }
}

/// Writes lines to standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub(crate) fn say(text: &str) {
    let lines: String = text.split('\n').map(|line| printable(line) + "\n").collect();
    let _ = io::stderr().write_all(lines.as_bytes());
}

/// Spells control characters out, so that data cannot steer the terminal.
pub(crate) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        match character.is_control() {
            true => shown.extend(character.escape_default()),
            false => shown.push(character),
        }
    }
    shown
}
