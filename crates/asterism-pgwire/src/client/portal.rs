//! Runs a statement that has its parameters, and sends its rows.

use std::sync::Arc;
use std::time::Instant;

use arrow::array::RecordBatch;
use asterism_db::served::{Description, Prepared};
use asterism_db::{Error, Parameter, QueryResult, Result, SqlState};
use asterism_dialect::command::{Command, Control};
use asterism_values::PgType;
use bytes::{BufMut, BytesMut};
use futures::TryStreamExt;
use pgwire::messages::data::{FieldDescription, RowDescription};
use pgwire::messages::extendedquery::PortalSuspended;
use pgwire::messages::response::{CommandComplete, EmptyQueryResponse};

use super::Client;
use crate::message::violation;
use crate::values::{Encoder, with_length};
use crate::wire::{CHANGED_COLUMNS, without_zeros};

pub(super) struct Portal {
    pub(super) prepared: Arc<Prepared>,
    parameters: Vec<Parameter>,
    pub(super) formats: Vec<bool>,
    rows: Option<Rows>,
    started: Option<Instant>,
}

pub(super) struct Rows {
    pub(super) result: QueryResult,
    left_over: Option<RecordBatch>,
}

/// No formats mean text, and one is for all.
pub(super) fn is_binary(formats: &[bool], index: usize) -> bool {
    *formats.get(index).or(formats.first()).unwrap_or(&false)
}

/// Whether the columns that it may have are those of a result, and not of a `COPY`.
pub(super) fn gives_rows(prepared: &Prepared) -> bool {
    !matches!(prepared.command(), Command::CopyIn { .. } | Command::CopyOut { .. })
}

pub(super) fn check_width(columns: &Description) -> Result<i16> {
    let too_many = |_| {
        Error::new(
            SqlState::LIMIT_EXCEEDED,
            format!("a result can have at most {} columns", i16::MAX),
        )
    };
    columns.types.len().try_into().map_err(too_many)
}

impl Portal {
    pub(super) fn new(
        prepared: Arc<Prepared>,
        parameters: Vec<Parameter>,
        formats: Vec<bool>,
    ) -> Self {
        Self { prepared, parameters, formats, rows: None, started: None }
    }
}

impl Client<'_> {
    async fn start(&mut self, portal: &mut Portal) -> Result<Rows> {
        portal.started = Some(Instant::now());
        let result = self
            .wire
            .watch(self.connection.run(
                &portal.prepared,
                std::mem::take(&mut portal.parameters),
                None,
            ))
            .await?;
        if let Some(columns) = Description::of(&result) {
            let width = check_width(&columns)?;
            let formats = portal.formats.len();
            match &*portal.prepared.described.lock() {
                Some(told) if *told != columns.types => {
                    let hint = "A table has changed, or a parameter decides the columns. Prepare the statement again.";
                    return Err(
                        Error::new(SqlState::NOT_SUPPORTED, CHANGED_COLUMNS).with_hint(hint)
                    );
                }
                None if formats > 1 && formats != columns.types.len() => {
                    return Err(violation(format!(
                        "there are {formats} formats for {width} columns"
                    )));
                }
                _ => {}
            }
        }
        Ok(Rows { result, left_over: None })
    }

    /// A query is planned for this, and computes nothing until it is read.
    pub(super) async fn columns_of(&mut self, portal: &mut Portal) -> Result<Option<Description>> {
        self.sql = Arc::clone(&portal.prepared.sql);
        // The values in an `EXECUTE` may decide its columns too.
        let is_query = match portal.prepared.command() {
            Command::Prepared(_) => {
                self.wire.watch(self.connection.describe(&portal.prepared)).await?.is_some()
            }
            other => matches!(other, Command::Query(_)),
        };
        match portal.prepared.command() {
            _ if is_query && portal.started.is_none() && portal.rows.is_none() => {
                let rows = self.start(portal).await?;
                self.connection.suspend(&rows.result);
                Ok(Description::of(&portal.rows.insert(rows).result))
            }
            _ if let Some(rows) = &portal.rows => Ok(Description::of(&rows.result)),
            Command::Explain { .. }
            | Command::Describe(_)
            | Command::Setting(_)
            | Command::Cursor(_)
            | Command::Prepared(_) => {
                self.wire.watch(self.connection.describe(&portal.prepared)).await
            }
            _ => Ok(None),
        }
    }

    pub(super) fn send_columns(&mut self, columns: &Description, formats: &[bool]) -> Result<()> {
        let fields = columns.schema.fields().iter().zip(&columns.types).enumerate().map(
            |(index, (field, pg_type))| {
                let modifier = if pg_type.item().unwrap_or(*pg_type) == PgType::NUMERIC {
                    PgType::modifier(field.data_type(), None)
                } else {
                    -1
                };
                FieldDescription::new(
                    without_zeros(field.name()),
                    0,
                    0,
                    pg_type.oid(),
                    pg_type.size(),
                    modifier,
                    is_binary(formats, index).into(),
                )
            },
        );
        check_width(columns)?;
        self.wire.send(RowDescription::new(fields.collect()))
    }

    /// Runs a portal until it ends, or has sent `limit` rows.
    pub(super) async fn run(&mut self, portal: &mut Portal, limit: u64) -> Result<()> {
        let (prepared, started) =
            (Arc::clone(&portal.prepared), portal.started.unwrap_or_else(Instant::now));
        self.sql = Arc::clone(&prepared.sql);
        let (command, count) = match (prepared.command(), portal.rows.take()) {
            (Command::Empty, _) => return self.wire.send(EmptyQueryResponse::new()),
            (_, None) if portal.started.is_some() => {
                return Err(Error::new(
                    SqlState::UNDEFINED_CURSOR,
                    "the portal has been run already",
                ));
            }
            (Command::CopyIn { options, .. }, _) => {
                ("COPY".to_owned(), self.copy_in(&prepared, options).await?)
            }
            (Command::CopyOut { options, .. }, _) => {
                let rows = self.start(portal).await?;
                ("COPY".to_owned(), Some(self.copy_out(rows, options).await?))
            }
            (command, earlier) => {
                if let Command::Control(Control::Commit | Control::Rollback) = command {
                    self.portals.clear();
                }
                let rows = match earlier {
                    Some(mut rows) => {
                        self.connection.resume(&prepared, &mut rows.result).await.map(|()| rows)?
                    }
                    None => self.start(portal).await?,
                };
                let tag = rows.result.command().to_owned();
                if rows.result.schema().is_none() {
                    (tag, rows.result.rows_affected())
                } else {
                    let (formats, rows) = (&portal.formats, portal.rows.insert(rows));
                    let count = self.send_rows(rows, limit, b'D', formats, data_row).await?;
                    if count == limit {
                        self.connection.suspend(&rows.result);
                        return self.wire.send(PortalSuspended::new());
                    }
                    let has_count = ["SELECT", "FETCH"].contains(&tag.as_str());
                    (tag, has_count.then_some(count))
                }
            }
        };
        self.shared.metrics.statement_seconds.observe(started.elapsed().as_secs_f64());
        self.send_notices()?;
        self.wire.send(CommandComplete::new(match count {
            // The 0 is where a row's oid once stood.
            Some(count) if command == "INSERT" => format!("INSERT 0 {count}"),
            Some(count) => format!("{command} {count}"),
            None => command,
        }))
    }

    /// Sends up to `limit` rows, each as a message of one `kind`, and says how many there were.
    pub(super) async fn send_rows(
        &mut self,
        rows: &mut Rows,
        limit: u64,
        kind: u8,
        formats: &[bool],
        mut write: impl FnMut(&mut [Encoder<'_>], usize, &mut BytesMut) -> Result<()>,
    ) -> Result<u64> {
        let (types, mut sent) =
            (Description::of(&rows.result).map_or(Vec::new(), |columns| columns.types), 0);
        while sent < limit {
            let batch = match rows.left_over.take() {
                Some(batch) => batch,
                None if let Some(batch) = self.wire.watch(rows.result.try_next()).await? => batch,
                None => break,
            };
            let count = (limit - sent).min(batch.num_rows() as u64) as usize;
            rows.left_over = Some(batch.slice(count, batch.num_rows() - count))
                .filter(|rest| rest.num_rows() > 0);
            let columns = batch
                .columns()
                .iter()
                .zip(&types)
                .map(|(values, pg_type)| Encoder::ready(&values.slice(0, count), *pg_type));
            let columns = columns.collect::<Result<Vec<_>>>()?;
            let mut unsent = 0..count;
            while !unsent.is_empty() {
                // Encoders cannot be held while the task waits.
                {
                    let encoders = columns.iter().enumerate().map(|(index, values)| {
                        Encoder::new(values, types[index], is_binary(formats, index))
                    });
                    let mut encoders = encoders.collect::<Result<Vec<_>>>()?;
                    while !self.wire.is_full()
                        && let Some(row) = unsent.next()
                    {
                        let (start, out) = (self.wire.out.len(), &mut self.wire.out);
                        out.put_u8(kind);
                        with_length(out, 4, |out| write(&mut encoders, row, out))
                            .inspect_err(|_| out.truncate(start))?;
                    }
                }
                self.wire.flush_if_full().await?;
            }
            sent += count as u64;
            self.shared.metrics.rows_sent.inc_by(count as u64);
        }
        Ok(sent)
    }
}

fn data_row(columns: &mut [Encoder<'_>], row: usize, out: &mut BytesMut) -> Result<()> {
    out.put_u16(columns.len() as u16);
    columns.iter_mut().try_for_each(|column| column.write_field(row, out))
}
