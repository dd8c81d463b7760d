//! The loop over a client's messages, and simple queries.

mod copying;
mod extended;
mod portal;

use std::collections::HashMap;
use std::sync::Arc;

use asterism_db::served::{Prepared, Served};
use asterism_db::{Error, Result, SqlState};
use asterism_dialect::Script;
use pgwire::messages::response::{EmptyQueryResponse, ReadyForQuery, TransactionStatus};
use pgwire::messages::startup::ParameterStatus;

use portal::Portal;

use crate::message::{Body, violation};
use crate::metrics::count;
use crate::shared::Shared;
use crate::wire::{Wire, without_zeros};

pub(crate) struct Client<'a> {
    wire: &'a mut Wire,
    connection: Served,
    shared: &'a Shared,
    /// The statement with no name.
    unnamed: Option<Arc<Prepared>>,
    portals: HashMap<String, Portal>,
    /// The settings as the client last heard them.
    reported: HashMap<&'static str, String>,
    /// The text that an error would point into.
    sql: Arc<str>,
}

impl<'a> Client<'a> {
    pub(crate) fn new(wire: &'a mut Wire, connection: Served, shared: &'a Shared) -> Self {
        Self {
            wire,
            connection,
            shared,
            unnamed: None,
            portals: HashMap::new(),
            reported: HashMap::new(),
            sql: "".into(),
        }
    }

    /// An error says why the connection cannot go on.
    pub(crate) async fn serve(mut self) -> Result<()> {
        let (mut patience, mut is_skipping) = (self.ready().await?, false);
        loop {
            let received = match patience.take() {
                Some(limit) => {
                    tokio::time::timeout(limit, self.wire.receive()).await.map_err(|_| {
                        Error::new(
                            SqlState::IDLE_TRANSACTION,
                            "the connection was ended by idle_in_transaction_session_timeout",
                        )
                    })?
                }
                None => self.wire.receive().await,
            };
            let (kind, body) = received?;
            let outcome = match kind {
                b'X' => return Ok(()),
                b'S' => Ok(()),
                // After an error, the rest of a COPY's data is dropped, and so is all else up to Sync.
                b'd' | b'c' | b'f' => continue,
                _ if is_skipping => continue,
                b'Q' => self.simple_query(body).await,
                b'P' => self.parse(body).await,
                b'B' => self.bind(body).await,
                b'D' => self.describe(body).await,
                b'E' => self.execute(body).await,
                b'C' => self.close(body).await,
                b'H' => self.wire.flush().await,
                _ => {
                    return Err(violation(format!(
                        "there is no message of type {:?}",
                        char::from(kind)
                    )));
                }
            };
            is_skipping = outcome.is_err();
            self.report(outcome).await?;
            if let b'S' | b'Q' = kind {
                let ended = self.connection.end_implicit().await;
                self.report(ended).await?;
                (patience, is_skipping) = (self.ready().await?, false);
            }
            self.wire.flush_if_full().await?;
        }
    }

    fn send_notices(&mut self) -> Result<()> {
        self.connection
            .monitor()
            .take_notices()
            .iter()
            .try_for_each(|notice| self.wire.send_notice(notice))
    }

    /// Sends any error. The log has no SQL and no messages, since they can hold users' data.
    async fn report(&mut self, outcome: Result<()>) -> Result<()> {
        let Err(error) = outcome else { return Ok(()) };
        if self.wire.is_broken || error.sql_state() == SqlState::TERMINATED {
            return Err(error);
        }
        let (pid, sqlstate) = (self.connection.pid(), error.sql_state().code());
        match error.sql_state() {
            SqlState::INTERNAL | SqlState::DAMAGED | SqlState::DISK_FULL | SqlState::IO => {
                tracing::error!(pid, sqlstate, "a statement failed")
            }
            _ => tracing::info!(pid, sqlstate, "a statement failed"),
        }
        count(&self.shared.metrics.errors, Some(&error));
        self.connection.fail().await;
        self.send_notices()?;
        self.wire.send_error("ERROR", &error, &self.sql)?;
        self.wire.flush().await
    }

    /// Says how long the client may now be silent.
    async fn ready(&mut self) -> Result<Option<std::time::Duration>> {
        let status = self.connection.status().await;
        self.send_notices()?;
        for (name, value) in status.reported {
            if self.reported.get(name) != Some(&value) {
                self.wire.send(ParameterStatus::new(name.into(), without_zeros(&value)))?;
                self.reported.insert(name, value);
            }
        }
        self.wire.send(ReadyForQuery::new(match status.transaction {
            Some(true) => TransactionStatus::Error,
            Some(false) => TransactionStatus::Transaction,
            None => {
                self.portals.clear();
                TransactionStatus::Idle
            }
        }))?;
        self.wire.flush().await.map(|()| status.patience)
    }

    async fn simple_query(&mut self, mut body: Body) -> Result<()> {
        (self.unnamed, self.sql) = (None, body.text()?.into());
        self.portals.remove("");
        let script = Script::new(&self.sql);
        let count = script.remaining();
        for statement in script {
            if count > 1 {
                self.connection.begin_implicit().await;
            }
            let prepared = self
                .wire
                .watch(self.connection.prepare(statement, Arc::clone(&self.sql), None))
                .await?;
            let mut portal = Portal::new(prepared, Vec::new(), Vec::new());
            if let Some(columns) = self.columns_of(&mut portal).await? {
                self.send_columns(&columns, &[])?;
            }
            self.run(&mut portal, u64::MAX).await?;
        }
        if count == 0 { self.wire.send(EmptyQueryResponse::new()) } else { Ok(()) }
    }
}
