//! The exchanges of `COPY FROM STDIN` and `COPY TO STDOUT`.

use std::sync::Arc;

use arrow::array::RecordBatch;
use asterism_db::served::{Description, Prepared};
use asterism_db::{Error, Result, SqlState};
use asterism_dialect::command::Options;
use bytes::BufMut;
use futures::{StreamExt, stream};
use pgwire::messages::copy::{CopyData, CopyDone, CopyInResponse, CopyOutResponse};
use tokio::sync::mpsc;

use super::Client;
use super::portal::{Rows, check_width};
use crate::copy::{Format, Reader};
use crate::message::violation;
use crate::wire::Wire;

fn names(columns: &Description) -> Vec<&str> {
    columns.schema.fields().iter().map(|field| field.name().as_str()).collect()
}

fn no_columns() -> Error {
    Error::internal("a COPY has no columns")
}

impl Client<'_> {
    pub(super) async fn copy_out(&mut self, mut rows: Rows, options: &Options) -> Result<u64> {
        let columns = Description::of(&rows.result).ok_or_else(no_columns)?;
        let format = Format::new(options, &names(&columns), false)?;
        let (is_binary, mut header) = (format.is_binary(), format.header(&names(&columns)));
        self.wire.send(CopyOutResponse::new(
            is_binary.into(),
            check_width(&columns)?,
            vec![is_binary.into(); columns.types.len()],
        ))?;
        // Clients expect the binary header in the first row's message, and that of text in its own.
        if !is_binary && !header.is_empty() {
            self.wire.send(CopyData::new(header.split().freeze()))?;
        }
        let formats = [is_binary];
        let sending = self.send_rows(&mut rows, u64::MAX, b'd', &formats, |columns, row, out| {
            out.put(&mut header);
            format.write_row(columns, row, out)
        });
        let count = sending.await?;
        header.put_slice(format.trailer());
        if !header.is_empty() {
            self.wire.send(CopyData::new(header.freeze()))?;
        }
        self.wire.send(CopyDone::new()).map(|()| count)
    }

    pub(super) async fn copy_in(
        &mut self,
        prepared: &Arc<Prepared>,
        options: &Options,
    ) -> Result<Option<u64>> {
        let columns = self.connection.describe(prepared).await?.ok_or_else(no_columns)?;
        let format = Format::new(options, &names(&columns), true)?;
        let is_binary = format.is_binary();
        self.wire.send(CopyInResponse::new(
            is_binary.into(),
            check_width(&columns)?,
            vec![is_binary.into(); columns.types.len()],
        ))?;
        self.wire.flush().await?;

        // Only a `None` that is sent ends the rows. Otherwise a client that went would have part of
        // its data committed.
        let (sender, receiver) = mpsc::channel(2);
        let batches = stream::try_unfold(
            receiver,
            async |mut receiver: mpsc::Receiver<Result<Option<RecordBatch>>>| {
                let next = receiver.recv().await.unwrap_or_else(|| {
                    Err(Error::new(SqlState::CANCELLED, "the COPY was abandoned"))
                });
                Ok(next?.map(|batch| (batch, receiver)))
            },
        );
        let reader = Reader::new(format, columns, self.wire.max_message_size);
        let feeding = async {
            let end = feed(self.wire, reader, &sender).await;
            let _ = sender.send(end.map(|()| None)).await;
            std::future::pending().await
        };
        tokio::select! {
            result = self.connection.run(prepared, Vec::new(), Some(batches.boxed())) => Ok(result?.rows_affected()),
            never = feeding => never,
        }
    }
}

async fn feed(
    wire: &mut Wire,
    mut reader: Reader,
    sender: &mpsc::Sender<Result<Option<RecordBatch>>>,
) -> Result<()> {
    loop {
        let (kind, mut body) = wire.receive().await?;
        let batch = match kind {
            b'd' => reader.push(Some(&body.0))?,
            b'c' => reader.push(None)?,
            b'f' => {
                return Err(Error::new(
                    SqlState::CANCELLED,
                    format!("the client gave up the COPY: {}", body.text()?),
                ));
            }
            b'H' | b'S' => None,
            _ => {
                return Err(violation(format!(
                    "a message of type {:?} came during a COPY",
                    char::from(kind)
                )));
            }
        };
        if batch.is_some() {
            let _ = sender.send(Ok(batch)).await;
        }
        if kind == b'c' {
            return Ok(());
        }
    }
}
