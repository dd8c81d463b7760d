//! Runs the sqllogictest files in `tests/sql`.
//!
//! An error reads `SQLSTATE [culprit] message HINT: hint`, where the culprit is the text that it
//! points at. The query `NOTICES` gives the notices of the statement before it, `COLUMNS query`
//! gives a query's column names, and `$dir` is an empty folder. `ONLY=name` runs only the files
//! that have `name` in their path.

use std::path::Path;
use std::{fmt, fs};

use asterism_db::{Connection, Error, Options, Result};
use futures::executor::block_on;
use sqllogictest::{AsyncDB, DBOutput, DefaultColumnType, Runner};

use crate::client::{Client, cells, stored_in, threads};
use crate::cluster::on_shared_workers;

struct Driver(Connection);

#[derive(Debug)]
struct Failure(String);

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Failure {}

fn failure(error: &Error, sql: &str) -> Failure {
    let culprit = error.position().map(|at| {
        let line = sql.lines().nth(at.line - 1).unwrap_or_default();
        format!(" [{}]", line.chars().skip(at.column - 1).take(at.length).collect::<String>())
    });
    let text = format!("{}{} {error}", error.sql_state().code(), culprit.unwrap_or_default());
    Failure(text.replace('\n', " "))
}

impl Driver {
    async fn answer(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>> {
        let notices = self.0.monitor().take_notices();
        let rows = if sql == "NOTICES" {
            notices.into_iter().map(|notice| vec![notice]).collect()
        } else if let Some(query) = sql.strip_prefix("COLUMNS ") {
            let result = self.0.query(query).await?;
            vec![result.schema().unwrap().fields().iter().map(|f| f.name().clone()).collect()]
        } else {
            let result = self.0.query(sql).await?;
            if result.schema().is_none() {
                return Ok(DBOutput::StatementComplete(result.rows_affected().unwrap_or(0)));
            }
            cells(&result.into_batches().await?)
        };
        let shown = |cell: String| if cell.is_empty() { "(empty)".to_owned() } else { cell };
        let rows = rows.into_iter().map(|row| row.into_iter().map(shown).collect()).collect();
        Ok(DBOutput::Rows { types: Vec::new(), rows })
    }
}

#[async_trait::async_trait]
impl AsyncDB for Driver {
    type Error = Failure;
    type ColumnType = DefaultColumnType;

    async fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>, Failure> {
        self.answer(sql).await.map_err(|error| failure(&error, sql))
    }

    async fn shutdown(&mut self) {}
}

fn run_file(path: &Path, options: Options, setup: &str) -> Vec<String> {
    let (database, folder) = (Client::open(options).database, tempfile::tempdir().unwrap());
    let mut runner = Runner::new(|| async {
        let mut connection = database.connect();
        connection.execute(setup).await.unwrap();
        Ok(Driver(connection))
    });
    let text = fs::read_to_string(path).unwrap().replace("$dir", folder.path().to_str().unwrap());
    let records = sqllogictest::parse_with_name(&text, path.to_str().unwrap()).unwrap();
    let failures =
        records.into_iter().filter_map(|record| block_on(runner.run_async(record)).err());
    failures.map(|error| error.display(false).to_string()).collect()
}

fn run_folders(folders: &[&str], options: impl Fn(&Path) -> Options, setup: &str) {
    let (root, only) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("sql"), std::env::var("ONLY"));
    let mut failures = Vec::new();
    assert!(folders.iter().all(|folder| fs::read_dir(root.join(folder)).unwrap().count() > 0));
    for entry in folders.iter().flat_map(|folder| fs::read_dir(root.join(folder)).unwrap()) {
        let (path, data) = (entry.unwrap().path(), tempfile::tempdir().unwrap());
        if only.as_ref().map_or(true, |name| path.to_str().unwrap().contains(name)) {
            failures.extend(run_file(&path, options(data.path()), setup));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn graphs_in_one_partition() {
    run_folders(&["functions", "calls"], |_| threads(2), "");
}

#[test]
fn graphs_in_several_partitions() {
    run_folders(&["functions", "calls"], |_| threads(3), "SET graph_partitions = 4");
}

#[test]
fn on_three_workers() {
    let folders = ["functions", "calls", "tables", "postgres", "files"];
    run_folders(&folders, |data| on_shared_workers(stored_in(data)), "SET cluster_min_rows = 0");
}

#[test]
fn graphs_that_spill() {
    run_folders(&["functions"], |_| threads(2), "SET graph_memory = 1");
}

#[test]
fn tables_in_a_folder() {
    run_folders(&["tables"], stored_in, "");
}

#[test]
fn tables_that_are_thrown_away() {
    run_folders(&["tables"], |_| threads(1), "");
}

#[test]
fn files() {
    run_folders(&["files"], |_| threads(2), "");
}

#[test]
fn as_postgres() {
    run_folders(&["postgres"], |_| threads(2), "");
}

#[test]
fn sessions_and_roles() {
    run_folders(&["sessions"], stored_in, "");
}
