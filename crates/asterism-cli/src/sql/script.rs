//! Statements from `-c`, a file or a pipe. Each runs as soon as it has been read.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::ops::ControlFlow;

use asterism_dialect::is_complete;

use super::backslash::{self, Next};
use super::runner::Runner;
use crate::failure::Failure;
use crate::settings::Source;

/// Without it, a file that is not SQL would be read whole in search of a semicolon.
const MOST_STATEMENT_BYTES: usize = 256 << 20;

/// How deep `\i` may go, so that a file that includes itself fails.
const MOST_INCLUDES: usize = 16;

pub(super) struct Script {
    /// For a file, its path.
    name: Option<String>,
    lines: Box<dyn BufRead>,
}

fn unreadable(name: Option<&str>, error: &io::Error) -> Failure {
    let name = name.map_or("standard input".to_owned(), |name| format!("'{name}'"));
    match error.kind() {
        io::ErrorKind::InvalidData => {
            Failure::new(format!("{name} is not in UTF-8\nHINT: Save it with that encoding."))
        }
        _ => Failure::new(format!("cannot read {name}: {error}")),
    }
}

impl Script {
    pub(super) fn open(source: Source) -> Result<Self, Failure> {
        match source {
            Source::Command(sql) => Ok(Self { name: None, lines: Box::new(Cursor::new(sql)) }),
            Source::File(path) if path.as_os_str() == "-" => {
                Ok(Self { name: None, lines: Box::new(BufReader::new(io::stdin())) })
            }
            Source::File(path) => {
                let name = Some(path.display().to_string());
                let file = File::open(path).map_err(|error| unreadable(name.as_deref(), &error))?;
                Ok(Self { name, lines: Box::new(BufReader::new(file)) })
            }
        }
    }

    /// Breaks at `\q`.
    pub(super) async fn run(mut self, runner: &mut Runner) -> Result<ControlFlow<()>, Failure> {
        let (mut pending, mut lines_before) = (String::new(), 0);
        let in_file = |failure| match (failure, &self.name) {
            (Failure::Report(report), Some(name)) => Failure::Report(format!("{name}: {report}")),
            (failure, _) => failure,
        };
        for number in 1.. {
            let mut line = String::new();
            let room = (MOST_STATEMENT_BYTES - pending.len()) as u64;
            let mut lines = (&mut self.lines).take(room);
            let read = lines.read_line(&mut line);
            if lines.limit() == 0 {
                return Err(in_file(Failure::new(format!(
                    "the statement at line {} does not end within {} MiB\nHINT: End each statement with a semicolon at the end of a line. Load data with COPY.",
                    lines_before + 1,
                    MOST_STATEMENT_BYTES >> 20
                ))));
            }
            if read.map_err(|error| unreadable(self.name.as_deref(), &error))? == 0 {
                break;
            }
            let line = if number == 1 { line.trim_start_matches('\u{feff}') } else { &line };
            let is_command = backslash::is_command(line) && is_complete(&pending);
            pending.push_str(if is_command { "" } else { line });
            if is_command || may_end_statement(line) && is_complete(&pending) {
                runner.run(&std::mem::take(&mut pending), lines_before).await.map_err(in_file)?;
                lines_before = number;
            }
            if is_command && run_command(line, runner).await.map_err(in_file)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        runner.run(&pending, lines_before).await.map_err(in_file).map(ControlFlow::Continue)
    }
}

/// Asking `is_complete` after every line of a long statement would take quadratic time.
fn may_end_statement(line: &str) -> bool {
    let rest = line.rsplit_once(';').map(|(_, rest)| rest.trim());
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with("--"))
}

pub(super) async fn run_all(scripts: Vec<Script>, runner: &mut Runner) -> Result<(), Failure> {
    for script in scripts {
        if script.run(runner).await?.is_break() {
            break;
        }
    }
    Ok(())
}

/// Runs one that starts with a backslash. Breaks at `\q`.
pub(super) async fn run_command(
    line: &str,
    runner: &mut Runner,
) -> Result<ControlFlow<()>, Failure> {
    match backslash::run(line, runner).await? {
        Next::GoOn => Ok(ControlFlow::Continue(())),
        Next::Quit => Ok(ControlFlow::Break(())),
        Next::Include(path) => include(path, runner).await,
    }
}

async fn include(path: &str, runner: &mut Runner) -> Result<ControlFlow<()>, Failure> {
    if runner.includes == MOST_INCLUDES {
        return Err(Failure::new(format!("files include one another over {MOST_INCLUDES} deep")));
    }
    let script = Script::open(Source::File(path.trim_matches('\'').into()))?;
    runner.includes += 1;
    let outcome = Box::pin(script.run(runner)).await;
    runner.includes -= 1;
    outcome
}
