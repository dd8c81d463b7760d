//! Runs a function on literal rows, with no database.
//!
//! ```
//! # mod asterism_db { pub use asterism_contract as contract; }
//! use asterism_db::contract::testing::{Table, Trial};
//! use asterism_db::contract::*;
//!
//! /// The sum of `n` in each partition.
//! struct Total;
//!
//! impl TableFunction for Total {
//!     fn declaration(&self) -> Declaration {
//!         Declaration::for_partitions("Total", "Adds n up.", "total").result::<i64>("total", "The sum.")
//!     }
//!
//!     fn negotiate(&self, contract: &mut TableContract<'_>) -> Result<TableProgram> {
//!         let input = contract.first_input();
//!         let n = contract.read::<i64>(input, "n")?;
//!         contract.carry_keys();
//!         Ok(TableProgram::new(move |task| {
//!             while task.next_partition()? {
//!                 let mut total = 0;
//!                 while let Some(batch) = task.next_batch(input)? {
//!                     total += batch.rows().map(|row| batch.get::<i64>(n, row)).sum::<Result<i64>>()?;
//!                 }
//!                 task.emit(total)?;
//!             }
//!             Ok(())
//!         }))
//!     }
//! }
//!
//! let rows = Table::new(&["team", "n"], &[(7, 1), (8, 10), (7, 100)]).partition_by(&["team"]);
//! let totals: Vec<(i32, i64)> = Trial::table(Total).input("input", rows).rows()?;
//! assert_eq!(totals, [(7, 101), (8, 10)]);
//! # Ok::<(), Error>(())
//! ```

use std::sync::{Arc, mpsc};
use std::time::Duration;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, UInt64Array};
use arrow::compute::{SortColumn, lexsort_to_indices, take};
use arrow::datatypes::{Field, Schema};
use asterism_error::{Error, Result, SqlState};
use asterism_graph::{GraphLoader, Job, Record, Unlimited, arrow_bug};
use asterism_values::convert;

use crate::call::{Call, CallArgument, CallInput, KeyColumn, Partitioning, Value};
use crate::contract::{Agreement, InputRead, ROW_NUMBER, Source};
use crate::declaration::Family;
use crate::formula::{Evaluator, Variable};
use crate::registry::{Agreed, Function, Registry};
use crate::table::{Batches, Stream, TableAgreement};
use crate::terms::Services;
use crate::{GraphFunction, TableFunction};

/// Batches are this small, so that even a few rows cross their bounds.
const BATCH_ROWS: usize = 2;

/// The rows of one input.
#[must_use]
pub struct Table(CallInput, Vec<ArrayRef>, usize);

fn named(name: &&str) -> KeyColumn {
    KeyColumn::Named((*name).to_owned(), None)
}

impl Table {
    /// It panics unless there is a name for each column.
    pub fn new<R: Record>(names: &[&str], rows: &[R]) -> Self {
        assert_eq!(names.len(), R::WIDTH, "the rows need a name for each column");
        let columns = R::to_columns(&rows.iter().collect::<Vec<_>>());
        let fields = names
            .iter()
            .zip(&columns)
            .map(|(name, column)| Field::new(*name, column.data_type().clone(), true))
            .collect();
        let input = CallInput {
            alias: None,
            position: None,
            fields,
            width: names.len(),
            partitioning: None,
            order_by: Vec::new(),
        };
        Self(input, columns, rows.len())
    }

    /// With no columns, it is `PARTITION BY 1`.
    pub fn partition_by(mut self, columns: &[&str]) -> Self {
        let keys = Partitioning::By(columns.iter().map(named).collect());
        self.0.partitioning =
            Some((if columns.is_empty() { Partitioning::Single } else { keys }, None));
        self
    }

    /// In ascending order.
    pub fn order_by(mut self, columns: &[&str]) -> Self {
        self.0.order_by =
            columns.iter().map(|column| (named(column), Stream::KEY_ORDER, None)).collect();
        self
    }
}

/// One call of a function. What needs a SQL planner fails: formulas, and a query after a table program.
#[must_use]
pub struct Trial {
    function: Function,
    call: Call,
    tables: Tables,
    files: Files,
    partitions: usize,
}

asterism_graph::debug_by_name! {
    Table {}
    Trial {}
}

/// Each one's columns and number of rows.
struct Tables(Vec<(Vec<ArrayRef>, usize)>);

struct Files(Vec<(String, Arc<[u8]>)>);

fn needs_database() -> Error {
    Error::new(SqlState::NOT_SUPPORTED, "a trial has no SQL planner")
        .with_hint("Register the function with a database, and test it there.")
}

impl Services for Files {
    fn tokens(&self, _: &str) -> Result<Vec<String>> {
        Err(needs_database())
    }

    fn compile(&self, _: &str, _: &[Variable]) -> Result<Evaluator> {
        Err(needs_database())
    }

    fn installed_file(&self, name: &str) -> Result<Arc<[u8]>> {
        let found = self
            .0
            .iter()
            .find(|(known, _)| known == name)
            .map(|(_, contents)| Arc::clone(contents));
        found.ok_or_else(|| {
            Error::new(SqlState::UNDEFINED_FILE, format!("the trial has no file '{name}'"))
        })
    }

    fn package_timeout(&self) -> Option<Duration> {
        None
    }
}

impl Trial {
    /// A call of a graph function.
    pub fn graph(function: impl GraphFunction) -> Self {
        Self::of(Function::graph(Box::new(function)))
    }

    /// A call of a table function.
    pub fn table(function: impl TableFunction) -> Self {
        Self::of(Function::table(Box::new(function)))
    }

    fn of(function: Function) -> Self {
        let call = Call { position: None, inputs: Vec::new(), arguments: Vec::new() };
        Self { function, call, tables: Tables(Vec::new()), files: Files(Vec::new()), partitions: 1 }
    }

    /// Adds an input.
    pub fn input(mut self, name: &str, Table(input, columns, rows): Table) -> Self {
        self.call.inputs.push(CallInput { alias: Some((name.to_owned(), None)), ..input });
        self.tables.0.push((columns, rows));
        self
    }

    /// Adds an argument, with its values as they would stand between quotes.
    pub fn argument(mut self, name: &str, values: &[&str]) -> Self {
        let value = |text: &&str| {
            let text = (*text).to_owned();
            Value {
                constant: String::to_columns(&[&text]).remove(0),
                is_word: false,
                column_name: Some(text),
                position: None,
            }
        };
        self.call.arguments.push(CallArgument {
            name: name.to_owned(),
            position: None,
            values: values.iter().map(value).collect(),
        });
        self
    }

    /// Adds a file, as `INSTALL FILE` would.
    pub fn file(mut self, name: &str, contents: &[u8]) -> Self {
        self.files.0.push((name.to_owned(), contents.into()));
        self
    }

    /// Splits a graph into this many partitions, so that messages cross between them.
    pub fn partitions(self, count: usize) -> Self {
        Self { partitions: count.max(1), ..self }
    }

    /// Runs the call, and reads the first columns of each row as an `R`.
    pub fn rows<R: Record>(self) -> Result<Vec<R>> {
        let (mut registry, name) = (Registry::default(), self.function.facts.name.clone());
        let hidden = usize::from(self.function.facts.family == Family::Iterative);
        registry.register(self.function)?;
        let function = registry.get(&name).ok_or_else(|| registry.unknown(&name, &[]))?;
        let job = Arc::new(Job::new(&name, Box::new(Unlimited)));
        let batches = match function.negotiate(&self.call, &self.files)? {
            Agreed::Graph(agreement) => self.tables.run_graph(agreement, job, self.partitions)?,
            Agreed::Table(agreement) => self.tables.run_table(agreement, job)?,
        };
        let rows = batches.iter().flat_map(|batch| {
            (0..batch.num_rows()).map(|row| R::read(&batch.columns()[hidden..], row))
        });
        rows.collect()
    }
}

impl Tables {
    fn read(&self, read: &InputRead) -> Result<(Vec<ArrayRef>, usize)> {
        let (columns, rows) = match &read.source {
            Source::Given(index) => (&self.0[*index].0, self.0[*index].1),
            Source::Constant(columns) => (columns, columns[0].len()),
        };
        let column = |(index, data_type): &(usize, _)| match *index {
            ROW_NUMBER => Ok(Arc::new(UInt64Array::from_iter_values(0..rows as u64)) as ArrayRef),
            index => convert(&columns[index], data_type),
        };
        Ok((read.columns.iter().map(column).collect::<Result<_>>()?, rows))
    }

    fn run_graph(
        &self,
        Agreement { plan, reads, .. }: Agreement,
        job: Arc<Job>,
        partitions: usize,
    ) -> Result<Vec<RecordBatch>> {
        let partitions = if plan.graph.whole { 1 } else { partitions };
        let loader = GraphLoader::new(plan.into(), job)?;
        for (index, read) in reads.iter().enumerate() {
            let ((columns, rows), mut sink) = (self.read(read)?, loader.sink(index));
            sink.push(&columns, rows)?;
            sink.finish()?;
        }
        let (mut run, _) = loader.build(partitions, false)?;
        Ok(std::iter::from_fn(|| run.advance().transpose()).collect::<Result<Vec<_>>>()?.concat())
    }

    fn run_table(
        &self,
        TableAgreement { plan, reads, then, .. }: TableAgreement,
        job: Arc<Job>,
    ) -> Result<Vec<RecordBatch>> {
        if then.is_some() {
            return Err(needs_database());
        }
        let batches = |(read, stream): (&InputRead, &Stream)| {
            let (mut columns, rows) = self.read(read)?;
            let keys = stream.keys.iter().flatten().map(|&key| (key, Stream::KEY_ORDER));
            let by = |(column, options): (usize, _)| SortColumn {
                values: Arc::clone(&columns[column]),
                options: Some(options),
            };
            let order: Vec<_> = keys.chain(stream.order.iter().copied()).map(by).collect();
            if !order.is_empty() {
                let places = lexsort_to_indices(&order, None).map_err(arrow_bug)?;
                columns = columns
                    .iter()
                    .map(|column| take(column, &places, None).map_err(arrow_bug))
                    .collect::<Result<_>>()?;
            }
            let fields: Vec<_> = columns
                .iter()
                .map(|column| Field::new("", column.data_type().clone(), true))
                .collect();
            let options = RecordBatchOptions::new().with_row_count(Some(rows));
            let all =
                RecordBatch::try_new_with_options(Schema::new(fields).into(), columns, &options)
                    .map_err(arrow_bug)?;
            Ok(Box::new(
                (0..rows)
                    .step_by(BATCH_ROWS)
                    .map(move |first| Ok(all.slice(first, BATCH_ROWS.min(rows - first)))),
            ) as Batches)
        };
        let (inputs, (sender, receiver)) =
            (reads.iter().zip(&plan.inputs).map(batches).collect::<Result<_>>()?, mpsc::channel());
        Arc::new(plan).run(job, None, inputs, move |batch| {
            sender.send(batch).map_err(|error| Error::internal(error.to_string()))
        })?;
        Ok(receiver.try_iter().collect())
    }
}
