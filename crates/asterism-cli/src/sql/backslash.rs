//! The commands that start with a backslash, after psql's.

use clap::ValueEnum;

use super::runner::Runner;
use crate::failure::{Failure, say};
use crate::settings::Format;

const HELP: &str = r"\d [NAME]         list the tables and views, or describe one
\dt, \dv, \dn     list the tables, the views or the schemas
\df [NAME]        list the graph functions, or describe one
\i FILE           run the statements in a file
\format FORMAT    write rows as table, csv or json
\timing [on|off]  say how long each statement takes
\q                quit";

const RELATIONS: &str = "SELECT table_schema, table_name, table_type \
    FROM information_schema.tables WHERE table_schema NOT IN ('asterism', 'information_schema', 'pg_catalog')";

pub(super) fn is_command(line: &str) -> bool {
    line.trim_start().starts_with('\\')
}

/// The command that an entry in the shell stands for, if it is not SQL.
pub(super) fn typed(entry: &str) -> Option<&str> {
    match entry.trim().trim_end_matches(';') {
        "help" => Some(r"\?"),
        "quit" | "exit" => Some(r"\q"),
        _ => is_command(entry).then_some(entry),
    }
}

/// What is left to do after a command.
pub(super) enum Next<'a> {
    GoOn,
    Quit,
    Include(&'a str),
}

pub(super) async fn run<'a>(line: &'a str, runner: &mut Runner) -> Result<Next<'a>, Failure> {
    let line = line.trim().trim_end_matches(';');
    let (command, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let relations = |condition| format!("{RELATIONS} AND {condition} ORDER BY 1, 2");
    match (command, rest.trim()) {
        (r"\q", "") => return Ok(Next::Quit),
        (r"\?", "") => say(HELP),
        (r"\d", "") => runner.run(&relations("true"), 0).await?,
        (r"\dt", "") => runner.run(&relations("table_type <> 'VIEW'"), 0).await?,
        (r"\dv", "") => runner.run(&relations("table_type = 'VIEW'"), 0).await?,
        (r"\d", name) => runner.run(&format!("DESCRIBE {name}"), 0).await?,
        (r"\dn", "") => {
            runner.run("SELECT schema_name FROM information_schema.schemata ORDER BY 1", 0).await?;
        }
        (r"\df", "") => {
            runner.run("SELECT name, summary FROM asterism.functions ORDER BY 1", 0).await?;
        }
        (r"\df", name) => runner.run(&describe_function(name), 0).await?,
        (r"\i", path) if !path.is_empty() => return Ok(Next::Include(path)),
        (r"\format", name) => {
            let unknown = |_| Failure::new(r"\format takes table, csv or json");
            runner.format = Format::from_str(name, true).map_err(unknown)?;
        }
        (r"\timing", setting @ ("" | "on" | "off")) => {
            runner.timing = if setting.is_empty() { !runner.timing } else { setting == "on" };
            say(if runner.timing { "Timing is on." } else { "Timing is off." });
        }
        _ => return Err(Failure::new(format!("{line} is not a command\nHINT: \\? lists them."))),
    }
    Ok(Next::GoOn)
}

fn describe_function(name: &str) -> String {
    let name = name.to_lowercase().replace('_', "").replace('\'', "''");
    let parts = "'name', 'summary', 'inputs', 'arguments', 'output', 'example'";
    format!(
        "SELECT unnest(ARRAY[{parts}]) AS part, unnest(ARRAY[{}]) AS value \
         FROM asterism.functions WHERE lower(replace(name, '_', '')) = '{name}'",
        parts.replace('\'', "\"")
    )
}
