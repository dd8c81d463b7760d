//! Cursors. Each holds its query's stream, so its rows are computed as they are fetched.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use asterism_dialect::command::{Command, CursorCommand};
use asterism_error::{Error, Result, SqlState, quote_identifier};
use datafusion::common::ScalarValue;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{Stream, TryStreamExt, stream};
use parking_lot::Mutex;

use super::transaction::no_transaction;
use super::{Prepared, Session};
use crate::errors::translate;
use crate::execute::Outcome;
use crate::run::Run;

const MOST_CURSORS: usize = 1000;

pub(super) struct Cursor {
    pub(super) id: u64,
    pub(super) is_held: bool,
    schema: SchemaRef,
    /// A fetch takes them, and puts them back only if it ends well. So one that is cancelled stops
    /// the query, and no later fetch skips rows.
    rows: Arc<Mutex<Option<Rows>>>,
}

struct Rows {
    /// `None` once it has ended.
    stream: Option<SendableRecordBatchStream>,
    left_over: Option<RecordBatch>,
}

impl Rows {
    /// At most `wanted` rows.
    async fn next(&mut self, wanted: u64) -> datafusion::error::Result<Option<RecordBatch>> {
        if let (None, Some(stream), 1..) = (&self.left_over, &mut self.stream, wanted) {
            self.left_over = stream.try_next().await?;
            self.stream.take_if(|_| self.left_over.is_none());
        }
        let Some(batch) = self.left_over.take_if(|_| wanted > 0) else { return Ok(None) };
        let taken = wanted.min(batch.num_rows() as u64) as usize;
        self.left_over =
            Some(batch.slice(taken, batch.num_rows() - taken)).filter(|rest| rest.num_rows() > 0);
        Ok(Some(batch.slice(0, taken)))
    }
}

impl Cursor {
    fn fetch(
        &self,
        count: Option<u64>,
    ) -> Result<impl Stream<Item = datafusion::error::Result<RecordBatch>> + use<>> {
        let rows = self.rows.lock().take().ok_or_else(|| {
            Error::new(SqlState::UNDEFINED_CURSOR, "the cursor's last fetch did not finish")
                .with_hint("Close it, and declare it again.")
        })?;
        let state = (rows, count.unwrap_or(u64::MAX), Arc::clone(&self.rows));
        Ok(stream::try_unfold(state, |(mut rows, wanted, home)| async move {
            let Some(batch) = rows.next(wanted).await? else {
                *home.lock() = Some(rows);
                return Ok(None);
            };
            let wanted = wanted - batch.num_rows() as u64;
            Ok(Some((batch, (rows, wanted, home))))
        }))
    }
}

impl Session {
    pub(super) fn cursor_ids(&self) -> Vec<u64> {
        self.cursors.values().map(|cursor| cursor.id).collect()
    }

    fn find_cursor(&self, name: &str) -> Result<&Cursor> {
        self.cursors.get(name).ok_or_else(|| {
            Error::new(
                SqlState::UNDEFINED_CURSOR,
                format!("there is no cursor or portal {}", quote_identifier(name)),
            )
            .with_hint("One ends with its transaction, unless it is declared WITH HOLD.")
        })
    }

    pub(crate) fn cursor_schema(&self, name: &str) -> Result<SchemaRef> {
        self.find_cursor(name).map(|cursor| Arc::clone(&cursor.schema))
    }

    pub(super) async fn cursor(
        &mut self,
        command: &CursorCommand,
        prepared: &Prepared,
        parameters: Vec<ScalarValue>,
        run: &Arc<Run>,
    ) -> Result<Outcome> {
        match command {
            CursorCommand::Declare { hold: false, .. } if self.block.is_none() => {
                return Err(no_transaction());
            }
            CursorCommand::Declare { name, .. } if self.cursors.contains_key(name) => {
                let message = format!("cursor {} exists already", quote_identifier(name));
                return Err(
                    Error::new(SqlState::DUPLICATE_CURSOR, message).with_hint("Close it first.")
                );
            }
            CursorCommand::Declare { .. } if self.cursors.len() == MOST_CURSORS => {
                let message = format!("a connection can have at most {MOST_CURSORS} cursors");
                return Err(Error::new(SqlState::LIMIT_EXCEEDED, message).with_hint("Close some."));
            }
            CursorCommand::Declare { name, query, hold } => {
                let finished = self
                    .in_transaction(&Command::Query(query.clone()), prepared, parameters, None, run)
                    .await?;
                let Outcome::Rows(stream) = finished.outcome else {
                    return Err(Error::internal("a query gave no rows"));
                };
                let (schema, rows) =
                    (stream.schema(), Rows { stream: Some(stream), left_over: None });
                self.cursors.insert(
                    name.clone(),
                    Cursor {
                        id: run.id,
                        is_held: *hold,
                        schema,
                        rows: Arc::new(Some(rows).into()),
                    },
                );
            }
            CursorCommand::Fetch { name, count, is_move: true } => {
                let rows = self.find_cursor(name)?.fetch(*count)?.map_err(translate);
                let count = rows.try_fold(0, |count, batch| {
                    std::future::ready(Ok(count + batch.num_rows() as u64))
                });
                return run.unless_stopped(count).await.map(Outcome::Count);
            }
            CursorCommand::Fetch { name, count, .. } => {
                let cursor = self.find_cursor(name)?;
                return Ok(Outcome::Rows(Box::pin(RecordBatchStreamAdapter::new(
                    Arc::clone(&cursor.schema),
                    cursor.fetch(*count)?,
                ))));
            }
            CursorCommand::Close(Some(name)) => {
                self.find_cursor(name)?;
                self.cursors.remove(name);
            }
            CursorCommand::Close(None) => self.cursors.clear(),
        }
        Ok(Outcome::Done)
    }
}
