//! The `asterism` command.

mod allocator;
mod daemon;
mod failure;
mod serve;
mod settings;
mod sql;
mod worker;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use clap_complete::Shell;

use failure::Failure;
use serve::ServeFlags;
use settings::{ClusterFlags, DatabaseFlags, SqlFlags};
use worker::WorkerFlags;

/// Graph algorithms as SQL table functions.
#[derive(Parser)]
#[command(name = "asterism", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Runs SQL from the command line, from files, or in a shell
    Sql {
        #[command(flatten)]
        sql: SqlFlags,
        #[command(flatten)]
        cluster: ClusterFlags,
        #[command(flatten)]
        database: DatabaseFlags,
    },
    /// Serves the database to PostgreSQL's clients, and the console to browsers
    Serve {
        #[command(flatten)]
        serve: ServeFlags,
        #[command(flatten)]
        cluster: ClusterFlags,
        #[command(flatten)]
        database: DatabaseFlags,
    },
    /// Runs parts of a server's large queries
    Worker {
        #[command(flatten)]
        worker: WorkerFlags,
        #[command(flatten)]
        database: DatabaseFlags,
    },
    /// Prints a script with which a shell completes these commands and their flags
    Completions { shell: Shell },
}

fn print_completions(shell: Shell) -> Result<(), Failure> {
    // Written in one piece, since clap_complete panics if a write fails.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "asterism", &mut script);
    io::stdout().write_all(&script).map_err(|error| Failure::unwritten("the script", &error))
}

fn main() -> ExitCode {
    allocator::purge_sooner();
    let matches = Arguments::command().get_matches();
    let arguments = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let flags = matches.subcommand().map_or(&matches, |(_, flags)| flags);
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    match arguments.command {
        // The one worker hears signals while this thread is blocked on a pipe or a terminal.
        Command::Sql { .. } | Command::Worker { .. } | Command::Completions { .. } => {
            runtime.worker_threads(1)
        }
        // Workers drop parsed statements, which recurses.
        Command::Serve { .. } => runtime.thread_stack_size(asterism_db::served::STACK_BYTES),
    };
    let run = async {
        match arguments.command {
            Command::Sql { sql, cluster, database } => {
                let file = database.read_file()?;
                sql::run(sql.settle(flags, &file), database.settle(cluster, &file)?).await
            }
            Command::Serve { serve, cluster, database } => {
                let file = database.read_file()?;
                serve::run(serve, cluster, database, file).await
            }
            Command::Worker { worker, database } => {
                let file = database.read_file()?;
                worker::run(worker, database, file).await
            }
            Command::Completions { shell } => print_completions(shell),
        }
    };
    let runtime = runtime.enable_all().build();
    match runtime.map_err(|error| Failure::new(format!("cannot start a thread: {error}"))) {
        Ok(runtime) => runtime.block_on(run).map_or_else(Failure::exit, |()| ExitCode::SUCCESS),
        Err(failure) => failure.exit(),
    }
}
