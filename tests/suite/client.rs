//! A blocking connection that gives rows as text.

use std::num::NonZeroUsize;
use std::path::Path;
use std::str::FromStr;

use asterism_db::arrow::array::RecordBatch;
use asterism_db::{Connection, Database, Error, Options, Result};
use asterism_values::text_at;
use futures::executor::block_on;

pub(crate) struct Client {
    pub(crate) database: Database,
    pub(crate) connection: Connection,
}

pub(crate) fn threads(count: usize) -> Options {
    Options::new().threads(NonZeroUsize::new(count).unwrap())
}

pub(crate) fn stored_in(folder: &Path) -> Options {
    threads(2).data(folder)
}

pub(crate) fn cells(batches: &[RecordBatch]) -> Vec<Vec<String>> {
    let row = |batch: &RecordBatch, row| {
        let cell = |column| text_at(column, row).unwrap().unwrap_or("NULL".into());
        batch.columns().iter().map(|column| cell(column.as_ref())).collect()
    };
    batches
        .iter()
        .flat_map(|batch| (0..batch.num_rows()).map(move |index| row(batch, index)))
        .collect()
}

/// Rows of values as `(1, 2), (3, 4)`.
pub(crate) fn values(rows: impl IntoIterator<Item = String>) -> String {
    rows.into_iter().map(|row| format!("({row})")).collect::<Vec<_>>().join(", ")
}

impl Client {
    pub(crate) fn new() -> Self {
        Self::open(threads(2))
    }

    pub(crate) fn open(options: Options) -> Self {
        Self::try_open(options).unwrap_or_else(|error| panic!("{error}"))
    }

    pub(crate) fn try_open(options: Options) -> Result<Self> {
        let database = block_on(Database::open(options))?;
        Ok(Self { connection: database.connect(), database })
    }

    /// Another connection to the same database.
    pub(crate) fn another(&self) -> Self {
        Self { connection: self.database.connect(), database: self.database.clone() }
    }

    pub(crate) fn close(self) {
        block_on(self.database.close()).unwrap();
    }

    #[track_caller]
    pub(crate) fn run(&mut self, sql: &str) {
        if let Err(error) = block_on(self.connection.execute(sql)) {
            panic!("{sql}\n{}", error.report(sql));
        }
    }

    pub(crate) fn try_cells(&mut self, sql: &str) -> Result<Vec<Vec<String>>> {
        block_on(async { Ok(cells(&self.connection.query(sql).await?.into_batches().await?)) })
    }

    #[track_caller]
    pub(crate) fn cells(&mut self, sql: &str) -> Vec<Vec<String>> {
        match self.try_cells(sql) {
            Ok(cells) => cells,
            Err(error) => panic!("{sql}\n{}", error.report(sql)),
        }
    }

    /// Each row's values, with spaces between them.
    #[track_caller]
    pub(crate) fn rows(&mut self, sql: &str) -> Vec<String> {
        self.cells(sql).iter().map(|row| row.join(" ")).collect()
    }

    #[track_caller]
    pub(crate) fn value<T: FromStr<Err: std::fmt::Debug>>(&mut self, sql: &str) -> T {
        let [row] = &self.rows(sql)[..] else { panic!("not one row: {sql}") };
        row.parse().unwrap()
    }

    #[track_caller]
    pub(crate) fn error(&mut self, sql: &str) -> Error {
        self.try_cells(sql).expect_err(sql)
    }

    #[track_caller]
    pub(crate) fn analyze(&mut self, sql: &str) -> String {
        self.rows(&format!("EXPLAIN ANALYZE {sql}")).join("\n")
    }

    pub(crate) fn notices(&self) -> Vec<String> {
        self.connection.monitor().take_notices()
    }
}

#[track_caller]
pub(crate) fn assert_contains(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}
