//! A socket as messages in and out.

use std::time::Duration;

use asterism_db::{Error, Position, Result, SqlState};
use bytes::{Buf, BytesMut};
use pgwire::messages::Message;
use pgwire::messages::response::{ErrorResponse, NoticeResponse};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use crate::message::{Body, violation};

/// How much is gathered for one write, and read ahead while a statement runs.
const BUFFER_BYTES: usize = 128 << 10;
/// The limit on messages before login.
const SMALL_MESSAGE: usize = 10_000;
/// Drivers look for these words.
pub(crate) const CHANGED_COLUMNS: &str = "cached plan must not change result type";

pub(crate) trait Socket: AsyncRead + AsyncWrite + Send + Sync + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Socket for T {}

pub(crate) struct Wire {
    pub(crate) socket: Box<dyn Socket>,
    pub(crate) input: BytesMut,
    /// It holds whole messages whenever a task could be dropped.
    pub(crate) out: BytesMut,
    pub(crate) max_message_size: usize,
    /// Set once the next message cannot be found, or nothing can be sent.
    pub(crate) is_broken: bool,
}

/// A zero would end the string early, and what follows would be read as more of the message.
pub(crate) fn without_zeros(text: &str) -> String {
    text.replace('\0', "\\0")
}

/// In characters from 1.
fn offset(position: Position, sql: &str) -> usize {
    let lines = sql.split_inclusive('\n').take(position.line.saturating_sub(1));
    lines.map(|line| line.chars().count()).sum::<usize>() + position.column
}

fn fields(severity: &str, code: &str, message: &str) -> Vec<(u8, String)> {
    // Clients refuse long errors.
    let message = &message[..message.floor_char_boundary(8000)];
    [(b'S', severity), (b'V', severity), (b'C', code), (b'M', message)]
        .map(|(kind, text)| (kind, without_zeros(text)))
        .into()
}

impl Wire {
    pub(crate) fn new(socket: impl Socket + 'static) -> Self {
        Self {
            socket: Box::new(socket),
            input: BytesMut::new(),
            out: BytesMut::new(),
            max_message_size: SMALL_MESSAGE,
            is_broken: false,
        }
    }

    fn broken(&mut self, error: Error) -> Error {
        self.is_broken = true;
        error
    }

    fn gone(&mut self) -> Error {
        self.broken(Error::new(SqlState::CONNECTION_FAILURE, "the client has gone"))
    }

    async fn read_more(&mut self) -> Result<()> {
        self.input.reserve(self.input.len().clamp(8 << 10, 1 << 20));
        match self.socket.read_buf(&mut self.input).await {
            Ok(1..) => Ok(()),
            _ => Err(self.gone()),
        }
    }

    async fn fill(&mut self, count: usize) -> Result<()> {
        while self.input.len() < count {
            self.read_more().await?;
        }
        Ok(())
    }

    /// The body of a message whose length stands after `start` bytes.
    pub(crate) async fn body(&mut self, start: usize) -> Result<Body> {
        self.fill(start + 4).await?;
        let (length, most) = ((&self.input[start..]).get_u32() as usize, self.max_message_size);
        if !(4..=most).contains(&length) {
            let error = violation(format!(
                "a message of {length} bytes is outside the limits, 4 to {most}"
            ));
            return Err(self.broken(
                error.with_hint("Send less at a time, or raise the server's max_message_size."),
            ));
        }
        self.fill(start + length).await?;
        Ok(Body(self.input.split_to(start + length).freeze().slice(start + 4..)))
    }

    /// The next message's type and body. Dropping this loses nothing.
    pub(crate) async fn receive(&mut self) -> Result<(u8, Body)> {
        self.fill(1).await?;
        Ok((self.input[0], self.body(1).await?))
    }

    /// Awaits `work`, unless the client goes first.
    pub(crate) async fn watch<T>(&mut self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let mut work = std::pin::pin!(work);
        loop {
            tokio::select! {
                biased;
                outcome = &mut work => return outcome,
                read = self.read_more(), if self.input.len() < BUFFER_BYTES => read?,
            }
        }
    }

    pub(crate) fn send(&mut self, message: impl Message) -> Result<()> {
        let start = self.out.len();
        message.encode(&mut self.out).map_err(|error| {
            self.out.truncate(start);
            Error::new(SqlState::LIMIT_EXCEEDED, format!("a message cannot be sent: {error}"))
        })
    }

    pub(crate) fn send_notice(&mut self, text: &str) -> Result<()> {
        self.send(NoticeResponse::new(fields("NOTICE", "00000", text)))
    }

    /// `sql` is the text that the error points into.
    pub(crate) fn send_error(&mut self, severity: &str, error: &Error, sql: &str) -> Result<()> {
        let mut fields = fields(severity, error.sql_state().code(), error.message());
        fields.extend(
            error.hint().map(|hint| (b'H', without_zeros(&hint[..hint.floor_char_boundary(8000)]))),
        );
        fields.extend(
            error
                .position()
                .filter(|_| !sql.is_empty())
                .map(|position| (b'P', offset(position, sql).to_string())),
        );
        // Drivers know by this name that they are to prepare the statement again.
        fields.extend(
            (error.message() == CHANGED_COLUMNS).then(|| (b'R', "RevalidateCachedQuery".into())),
        );
        self.send(ErrorResponse::new(fields))
    }

    pub(crate) async fn flush(&mut self) -> Result<()> {
        let written = self.socket.write_all_buf(&mut self.out).await;
        written.and(self.socket.flush().await).map_err(|_| self.gone())
    }

    /// This is where a slow client holds its query back.
    pub(crate) async fn flush_if_full(&mut self) -> Result<()> {
        if self.is_full() { self.flush().await } else { Ok(()) }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.out.len() >= BUFFER_BYTES
    }

    /// Tells the client why the connection ends, if it takes that soon.
    pub(crate) async fn close(mut self, reason: Option<&Error>) {
        let farewell = async {
            reason.map_or(Ok(()), |reason| self.send_error("FATAL", reason, ""))?;
            self.flush().await?;
            let _ = self.socket.shutdown().await;
            // Closing with input unread would reset the connection, and the reason could be lost.
            while reason.is_some() && self.read_more().await.is_ok() {
                self.input.clear();
            }
            Result::<()>::Ok(())
        };
        let _ = tokio::time::timeout(Duration::from_millis(500), farewell).await;
    }
}
