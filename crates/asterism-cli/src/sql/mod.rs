//! `asterism sql`: runs statements on a database of this process's own.

mod backslash;
mod completion;
mod interrupt;
mod output;
mod progress;
mod runner;
mod script;
mod shell;
mod table;

use std::io::{self, IsTerminal};

use asterism_db::{Database, Options};

use crate::failure::{Failure, say};
use crate::settings::{Source, SqlSettings};
use runner::Runner;
use script::Script;

pub(crate) async fn run(settings: SqlSettings, options: Options) -> Result<(), Failure> {
    let SqlSettings { mut sources, format, timing } = settings;
    if sources.is_empty() && !io::stdin().is_terminal() {
        sources.push(Source::File("-".into()));
    }
    // A mistyped name is found before anything runs.
    let scripts: Vec<_> = sources.into_iter().map(Script::open).collect::<Result<_, _>>()?;
    let database = Database::open(options).await?;
    let mut runner = Runner::new(database.connect(), format, timing);
    let outcome = match scripts.is_empty() {
        true => shell::run(&mut runner).await,
        false => script::run_all(scripts, &mut runner).await,
    };
    if runner.connection.is_in_transaction().await {
        say("NOTICE: the open transaction was not committed, and is rolled back");
    }
    drop(runner);
    outcome.and(database.close().await.map_err(Failure::from))
}
