//! The interactive shell.

use std::ops::ControlFlow;

use asterism_dialect::Script;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};

use super::backslash;
use super::completion::Words;
use super::runner::Runner;
use super::script::run_command;
use crate::failure::{Failure, say};

const HISTORY_FILE: &str = ".asterism_history";
const HISTORY_LENGTH: usize = 2000;

pub(super) async fn run(runner: &mut Runner) -> Result<(), Failure> {
    let broken = |error| Failure::new(format!("cannot use the terminal: {error}"));
    let config = Config::builder().max_history_size(HISTORY_LENGTH).map_err(broken)?;
    let config = config.history_ignore_space(true).completion_type(CompletionType::List).build();
    let mut editor: Editor<Words, FileHistory> = Editor::with_config(config).map_err(broken)?;
    let history = std::env::home_dir().map(|home| home.join(HISTORY_FILE));
    // The shell works as well without a history file.
    let _ = history.as_ref().map(|path| editor.load_history(path));
    runner.interrupts.enter_shell();
    say(concat!(
        "Asterism ",
        env!("CARGO_PKG_VERSION"),
        r". End statements with ; and type \? for help."
    ));
    loop {
        let is_in_transaction = runner.connection.is_in_transaction().await;
        // Reading the names would take a transaction's snapshot before the user does.
        // If they cannot be read, as under a short statement_timeout, the last ones serve.
        if !is_in_transaction && let Ok(words) = Words::read(&mut runner.connection).await {
            editor.set_helper(Some(words));
        }
        let entry =
            match editor.readline(if is_in_transaction { "asterism*> " } else { "asterism> " }) {
                Ok(entry) => entry,
                Err(ReadlineError::Interrupted) => continue,
                Err(ReadlineError::Eof) => return Ok(()),
                Err(error) => return Err(broken(error)),
            };
        if !may_have_secret(&entry) {
            let _ = editor.add_history_entry(&entry);
            let _ = history.as_ref().map(|path| editor.append_history(path));
        }
        let outcome = match backslash::typed(&entry) {
            Some(command) => run_command(command, runner).await,
            None => runner.run(&entry, 0).await.map(ControlFlow::Continue),
        };
        match outcome {
            Ok(ControlFlow::Continue(())) => {}
            Ok(ControlFlow::Break(())) => return Ok(()),
            Err(Failure::Report(report)) => say(&report),
            Err(failure) => return Err(failure),
        }
    }
}

/// Text that cannot be cut into statements is judged by its words.
fn may_have_secret(entry: &str) -> bool {
    Script::new(entry).any(|statement| match statement {
        Ok(statement) => statement.has_secret(),
        Err(_) => entry.to_lowercase().contains("password"),
    })
}
