//! One of the runs of a table function that go side by side.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use asterism_error::{Error, Result};
use asterism_graph::{Input, InputKind, Job, Record, Reservation};
use rayon::ThreadPool;

use super::TablePlan;
use super::cursor::{Batch, Batches, Cursor};
use super::emitter::Emitter;

/// A table function's share of its inputs, and the way out for its rows.
///
/// Rows stream through it. Reading waits for the input, and emitting waits for the query to want more, so
/// a partition or a result can be larger than memory. Both fail once the query wants no more rows: pass
/// that error on.
pub struct Task {
    plan: Arc<TablePlan>,
    job: Arc<Job>,
    threads: Option<Arc<ThreadPool>>,
    cursors: Vec<Cursor>,
    /// The keys of the current partition as bytes.
    key: Vec<u8>,
    /// A row that has them, while there is a partition.
    key_row: Option<(Arc<[ArrayRef]>, usize)>,
    emitter: Emitter,
}

impl TablePlan {
    /// Runs one task to its end, on this thread.
    pub fn run(
        self: &Arc<Self>,
        job: Arc<Job>,
        threads: Option<Arc<ThreadPool>>,
        inputs: Vec<Batches>,
        sink: impl FnMut(RecordBatch) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let cursor = |(index, source)| {
            let stream: &super::Stream = &self.inputs[index];
            Cursor::new(
                index,
                source,
                stream.keys.clone().filter(|_| self.is_grouped(index)).unwrap_or_default(),
            )
        };
        let (cursors, emitter) = (
            inputs.into_iter().enumerate().map(cursor).collect(),
            Emitter::new(Arc::clone(self), Box::new(sink)),
        );
        let mut task = Task {
            plan: Arc::clone(self),
            job,
            threads,
            cursors,
            key: Vec::new(),
            key_row: None,
            emitter,
        };
        let run = AssertUnwindSafe(|| (self.body)(&mut task).and_then(|()| task.emitter.flush()));
        catch_unwind(run).unwrap_or_else(|panic| Err(Error::from_panic(&self.name, &*panic)))
    }

    #[inline]
    fn is_grouped(&self, input: usize) -> bool {
        matches!(self.inputs[input].kind, InputKind::Keyed { .. })
    }
}

impl Task {
    /// Goes on to the next partition, past any rows that are left of this one. Returns false at the end.
    ///
    /// There is a partition for each key that any of the partitioned inputs has. NULL is a key too.
    pub fn next_partition(&mut self) -> Result<bool> {
        for input in 0..self.cursors.len() {
            if self.plan.is_grouped(input) {
                while self.key_row.is_some() && self.next_batch(Input::at(input))?.is_some() {}
                self.fill(input)?;
            }
        }
        let grouped =
            self.cursors.iter().enumerate().filter(|(input, _)| self.plan.is_grouped(*input));
        let least = grouped
            .filter_map(|(_, cursor)| Some((cursor.head()?, cursor)))
            .min_by_key(|((key, _), _)| *key);
        self.key_row = least.map(|((key, row), cursor)| {
            key.clone_into(&mut self.key);
            (Arc::clone(&cursor.key_columns), row)
        });
        Ok(self.key_row.is_some())
    }

    /// The next rows of an input. Those of a partitioned one end with the current partition. Each task
    /// can read a dimension through once, at any time.
    #[inline]
    pub fn next_batch(&mut self, input: Input) -> Result<Option<Batch>> {
        let is_grouped = self.plan.is_grouped(input.index());
        if is_grouped && self.key_row.is_none() {
            return Err(self.outside_partition());
        }
        self.fill(input.index())?;
        Ok(self.cursors[input.index()].take(is_grouped.then_some(&self.key)))
    }

    #[inline]
    fn fill(&mut self, input: usize) -> Result<()> {
        if self.cursors[input].is_drained() {
            self.job.check()?;
            self.emitter.flush_if_stale()?;
            self.cursors[input].fill()?;
        }
        Ok(())
    }

    fn outside_partition(&self) -> Error {
        Error::internal(format!("{} read or emitted rows outside a partition", self.plan.name))
    }

    #[inline]
    fn carry_keys(&mut self, rows: usize) -> Result<()> {
        if self.plan.carries_keys {
            let (columns, row) = self.key_row.as_ref().ok_or_else(|| self.outside_partition())?;
            self.emitter.keys.extend(columns, std::iter::repeat_n(*row, rows));
        }
        Ok(())
    }

    #[inline]
    fn carry(&mut self, batch: &Batch, rows: impl Iterator<Item = usize>) -> Result<()> {
        if batch.input != 0 {
            return Err(self.emitter.breach());
        }
        self.emitter.carried.extend(&batch.columns, rows);
        Ok(())
    }

    /// Emits a row of results, for a contract that carries no columns.
    #[inline]
    pub fn emit<R: Record>(&mut self, results: R) -> Result<()> {
        self.carry_keys(1)?;
        self.emitter.push(results)
    }

    /// Emits a row that carries its columns from one of the [rows](Batch::rows) of the first input.
    #[inline]
    pub fn emit_for<R: Record>(&mut self, batch: &Batch, row: usize, results: R) -> Result<()> {
        self.carry(batch, std::iter::once(row))?;
        self.emit(results)
    }

    /// As [`emit`](Self::emit), for many rows: a column for each result.
    pub fn emit_columns(&mut self, results: Vec<ArrayRef>) -> Result<()> {
        let rows = results.first().map_or(0, |column| column.len());
        self.carry_keys(rows)?;
        self.emitter.push_columns(rows, results)
    }

    /// As [`emit_for`](Self::emit_for), for many rows.
    pub fn emit_columns_for(
        &mut self,
        batch: &Batch,
        rows: &[usize],
        results: Vec<ArrayRef>,
    ) -> Result<()> {
        self.carry(batch, rows.iter().copied())?;
        self.carry_keys(rows.len())?;
        self.emitter.push_columns(rows.len(), results)
    }

    /// A way to count what the function keeps against the memory limit.
    pub fn reservation(&self) -> Reservation {
        self.job.reservation()
    }

    /// Fails once the query wants no more rows. Call it in long work that neither reads nor emits.
    #[inline]
    pub fn check_cancelled(&self) -> Result<()> {
        self.job.check()
    }

    /// Tells the user something without failing the query.
    pub fn notice(&self, text: &str) {
        self.job.notice(text);
    }

    #[doc(hidden)]
    pub fn job(&self) -> &Arc<Job> {
        &self.job
    }

    /// Runs `work` on the kernel threads.
    #[doc(hidden)]
    pub fn in_parallel<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &self.threads {
            Some(threads) => threads.install(work),
            None => work(),
        }
    }

    /// Moves it out, for code that must own it. That must put it back.
    #[doc(hidden)]
    #[must_use]
    pub fn take(&mut self) -> Self {
        let (plan, job, (cursors, key)) =
            (Arc::clone(&self.plan), Arc::clone(&self.job), Default::default());
        let emitter = Emitter::new(Arc::clone(&plan), Box::new(|_| Ok(())));
        std::mem::replace(
            self,
            Self { plan, job, threads: None, cursors, key, key_row: None, emitter },
        )
    }
}
