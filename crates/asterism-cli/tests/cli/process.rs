//! Runs the binary.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStderr, Command, Stdio};

pub(crate) const BINARY: &str = env!("CARGO_BIN_EXE_asterism");

/// `asterism sql` in `folder`, which is also its temporary one.
pub(crate) fn sql(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(BINARY);
    command.arg("sql").args(arguments).current_dir(folder).env_clear().env("TMPDIR", folder);
    command
}

#[derive(Debug)]
pub(crate) struct Finished {
    pub(crate) code: Option<i32>,
    pub(crate) out: String,
    pub(crate) err: String,
}

pub(crate) fn finish(command: &mut Command) -> Finished {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Finished { code: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
}

#[track_caller]
pub(crate) fn succeeds(command: &mut Command) -> String {
    let finished = finish(command);
    assert_eq!(finished.code, Some(0), "{finished:?}");
    finished.out
}

#[track_caller]
pub(crate) fn fails(command: &mut Command, code: i32, parts: &[&str]) -> Finished {
    let finished = finish(command);
    assert_eq!(finished.code, Some(code), "{finished:?}");
    assert!(parts.iter().all(|part| finished.err.contains(part)), "{parts:?} in {finished:?}");
    finished
}

/// A process that is killed when this is dropped.
pub(crate) struct Running {
    pub(crate) child: Child,
    pub(crate) err: BufReader<ChildStderr>,
}

impl Running {
    pub(crate) fn start(command: &mut Command) -> Self {
        let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = piped.spawn().unwrap();
        Self { err: BufReader::new(child.stderr.take().unwrap()), child }
    }

    pub(crate) fn send(&mut self, text: &str) {
        writeln!(self.child.stdin.as_ref().unwrap(), "{text}").unwrap();
    }

    /// The next line of standard error.
    pub(crate) fn hear(&mut self) -> String {
        let mut line = String::new();
        assert_ne!(self.err.read_line(&mut line).unwrap(), 0, "the process has ended");
        line.trim_end().to_owned()
    }

    pub(crate) fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
