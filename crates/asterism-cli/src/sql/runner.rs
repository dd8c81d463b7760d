//! Runs SQL text, and tells the user what came of it.

use std::io::{self, Write};
use std::sync::Arc;

use asterism_db::{Connection, Error, Monitor, Position, QueryResult};
use futures::TryStreamExt;

use super::interrupt::Interrupts;
use super::output::Output;
use super::progress::Stopwatch;
use crate::failure::{Failure, say};
use crate::settings::Format;

pub(super) struct Runner {
    pub(super) connection: Connection,
    pub(super) interrupts: Arc<Interrupts>,
    pub(super) format: Format,
    pub(super) timing: bool,
    /// How many `\i` commands are under way.
    pub(super) includes: usize,
}

impl Runner {
    pub(super) fn new(connection: Connection, format: Format, timing: bool) -> Self {
        let interrupts = Interrupts::listen(connection.monitor().clone());
        Self { connection, interrupts, format, timing, includes: 0 }
    }

    /// Runs the statements of `sql`, which stands after `lines_before` lines of its script.
    pub(super) async fn run(&mut self, sql: &str, lines_before: usize) -> Result<(), Failure> {
        self.interrupts.set_busy(true);
        let outcome = self.run_each(sql, &|error| report(&error, sql, lines_before)).await;
        self.interrupts.set_busy(false);
        self.interrupts.take();
        say_notices(self.connection.monitor());
        outcome
    }

    async fn run_each(
        &mut self,
        sql: &str,
        fail: &dyn Fn(Error) -> Failure,
    ) -> Result<(), Failure> {
        let monitor = self.connection.monitor().clone();
        let mut script = self.connection.script(sql);
        while !self.interrupts.take() {
            let stopwatch = Stopwatch::start(&monitor);
            let Some(result) = stopwatch.watch(script.run_next()).await.map_err(fail)? else {
                return Ok(());
            };
            let tag = print(result, self.format, &stopwatch, fail).await?;
            say_notices(&monitor);
            tag.iter().for_each(|tag| say(tag));
            if self.timing {
                say(&format!("Time: {:.1} ms", stopwatch.started.elapsed().as_secs_f64() * 1e3));
            }
        }
        Err(Failure::new("interrupted after the last statement had finished"))
    }
}

fn say_notices(monitor: &Monitor) {
    monitor.take_notices().iter().for_each(|notice| say(&format!("NOTICE: {notice}")));
}

/// Prints the rows, and returns the line that sums the statement up.
async fn print(
    mut result: QueryResult,
    format: Format,
    stopwatch: &Stopwatch,
    fail: &dyn Fn(Error) -> Failure,
) -> Result<Option<String>, Failure> {
    let Some(schema) = result.schema() else {
        return Ok(Some(match (result.command(), result.rows_affected()) {
            // PostgreSQL's tag, in which the 0 was once an object id.
            ("INSERT", Some(rows)) => format!("INSERT 0 {rows}"),
            (command, Some(rows)) => format!("{command} {rows}"),
            (command, None) => command.to_owned(),
        }));
    };
    let (mut text, mut rows) = (String::new(), 0);
    let mut output = Output::start(format, schema, &mut text).map_err(fail)?;
    // The header waits in `text`, so a query that fails before its first row prints nothing.
    while let Some(batch) = stopwatch.watch(result.try_next()).await.map_err(fail)? {
        rows += batch.num_rows();
        output.write(&batch, &mut text).map_err(fail)?;
        flush(&mut text)?;
    }
    output.finish(&mut text);
    flush(&mut text)?;
    let count = format!("({rows} {})", if rows == 1 { "row" } else { "rows" });
    Ok(matches!(format, Format::Table).then_some(count))
}

fn flush(text: &mut String) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    let written = out.write_all(text.as_bytes()).and_then(|()| out.flush());
    text.clear();
    written.map_err(|error| Failure::unwritten("the rows", &error))
}

/// The report, with its line counted from the start of the script.
fn report(error: &Error, sql: &str, lines_before: usize) -> Failure {
    let lower = |at: Position| Position::new(at.line + lines_before, at.column, at.length);
    let moved = error.reworded("").at(error.position().map(lower));
    Failure::Report(moved.report(&("\n".repeat(lines_before) + sql)))
}
