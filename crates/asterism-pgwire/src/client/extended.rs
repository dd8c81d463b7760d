//! The extended protocol: Parse, Bind, Describe, Execute and Close.

use std::sync::Arc;

use asterism_db::served::Prepared;
use asterism_db::{Error, Result, SqlState};
use asterism_dialect::Script;
use asterism_dialect::command::Command;
use asterism_error::quote_identifier;
use asterism_values::PgType;
use pgwire::messages::data::{NoData, ParameterDescription};
use pgwire::messages::extendedquery::{BindComplete, CloseComplete, ParseComplete};

use super::Client;
use super::portal::{Portal, gives_rows, is_binary};
use crate::message::{Body, violation};
use crate::values::parameter;

const MOST_PORTALS: usize = 1000;
/// The types by which a client leaves the choice to the server: none, and `unknown`.
const UNTYPED: [u32; 2] = [0, 705];

fn declared(body: &mut Body) -> Result<Option<PgType>> {
    match body.i32()? as u32 {
        oid if UNTYPED.contains(&oid) => Ok(None),
        oid => PgType::with_oid(oid).map(Some).ok_or_else(|| {
            Error::new(
                SqlState::UNDEFINED_OBJECT,
                format!("a parameter has the type {oid}, which is not in pg_type"),
            )
            .with_hint("Send it as text.")
        }),
    }
}

fn format(body: &mut Body) -> Result<bool> {
    match body.u16()? {
        code @ 0..=1 => Ok(code == 1),
        code => Err(violation(format!("there is no format {code}"))),
    }
}

impl Client<'_> {
    pub(super) async fn parse(&mut self, mut body: Body) -> Result<()> {
        let name = body.text()?;
        self.unnamed.take_if(|_| name.is_empty());
        self.sql = body.text()?.into();
        let (types, mut script) = (body.list(declared)?, Script::new(&self.sql));
        body.end()?;
        let statement = match script.remaining() {
            2.. => Err(Error::new(
                SqlState::SYNTAX,
                "a prepared statement cannot hold several statements",
            )
            .with_hint("Send them one at a time.")),
            _ => script.next().unwrap_or_else(|| Ok(asterism_dialect::Unparsed::empty())),
        };
        let prepared = self
            .wire
            .watch(self.connection.prepare(statement, Arc::clone(&self.sql), Some(types)))
            .await?;
        if name.is_empty() {
            self.unnamed = Some(prepared);
        } else {
            self.connection.keep_statement(&name, prepared).await?;
        }
        self.wire.send(ParseComplete::new())
    }

    async fn statement(&mut self, name: &str) -> Result<Arc<Prepared>> {
        let prepared = match self.unnamed.clone().filter(|_| name.is_empty()) {
            Some(unnamed) => unnamed,
            None => self.connection.statement(name).await?,
        };
        self.sql = Arc::clone(&prepared.sql);
        Ok(prepared)
    }

    pub(super) async fn bind(&mut self, mut body: Body) -> Result<()> {
        let (name, prepared) = (body.text()?, self.statement(&body.text()?).await?);
        let (formats, cells, result_formats) =
            (body.list(format)?, body.list(Body::value)?, body.list(format)?);
        body.end()?;
        prepared.check_count(cells.len())?;
        if formats.len() > 1 && formats.len() != cells.len() {
            return Err(violation(format!(
                "there are {} formats for {} parameters",
                formats.len(),
                cells.len()
            )));
        } else if !name.is_empty() && self.portals.contains_key(&name) {
            return Err(Error::new(
                SqlState::DUPLICATE_CURSOR,
                format!("portal {} exists already", quote_identifier(&name)),
            ));
        } else if self.portals.len() > MOST_PORTALS {
            return Err(Error::new(
                SqlState::LIMIT_EXCEEDED,
                format!("a connection can have at most {MOST_PORTALS} portals"),
            ));
        }
        let zone = self.connection.zone().await;
        let value = |(index, cell)| {
            parameter(cell, prepared.parameters[index], is_binary(&formats, index), &zone).map_err(
                |error| {
                    Error::new(
                        error.sql_state(),
                        format!("parameter ${}: {}", index + 1, error.message()),
                    )
                },
            )
        };
        let parameters = cells.into_iter().enumerate().map(value).collect::<Result<_>>()?;
        self.portals.insert(name, Portal::new(prepared, parameters, result_formats));
        self.wire.send(BindComplete::new())
    }

    pub(super) async fn describe(&mut self, mut body: Body) -> Result<()> {
        let (kind, name) = (body.u8()?, body.text()?);
        let (columns, formats) = match kind {
            b'S' => {
                let prepared = self.statement(&name).await?;
                let columns = self
                    .wire
                    .watch(self.connection.describe(&prepared))
                    .await?
                    .filter(|_| gives_rows(&prepared));
                columns
                    .iter()
                    .for_each(|columns| *prepared.described.lock() = Some(columns.types.clone()));
                self.wire.send(ParameterDescription::new(
                    prepared.parameters.iter().map(|known| known.oid()).collect(),
                ))?;
                (columns, Vec::new())
            }
            b'P' if let Some(mut portal) = self.portals.remove(&name) => {
                let described = (self.columns_of(&mut portal).await?, portal.formats.clone());
                self.portals.insert(name, portal);
                described
            }
            b'P' => (Some(self.connection.describe_cursor(&name).await?), Vec::new()),
            _ => return Err(violation("Describe takes S or P")),
        };
        match columns {
            Some(columns) => self.send_columns(&columns, &formats),
            None => self.wire.send(NoData::new()),
        }
    }

    pub(super) async fn execute(&mut self, mut body: Body) -> Result<()> {
        let (name, limit) =
            (body.text()?, u64::try_from(body.i32()?).ok().filter(|limit| *limit > 0));
        let mut portal = self.portals.remove(&name).ok_or_else(|| {
            Error::new(
                SqlState::UNDEFINED_CURSOR,
                format!("there is no portal {}", quote_identifier(&name)),
            )
            .with_hint("One ends with its transaction. A cursor is read with FETCH.")
        })?;
        // What comes before one Sync is one transaction. A statement that is alone there needs no
        // block, and so can be run again after a write conflict.
        let is_last = self.wire.input.first() == Some(&b'S');
        if !is_last
            && !matches!(
                portal.prepared.command(),
                Command::Query(_)
                    | Command::Control(_)
                    | Command::Vacuum { .. }
                    | Command::Discard { .. }
            )
        {
            self.connection.begin_implicit().await;
        }
        self.run(&mut portal, limit.unwrap_or(u64::MAX)).await?;
        self.portals.insert(name, portal);
        Ok(())
    }

    pub(super) async fn close(&mut self, mut body: Body) -> Result<()> {
        match (body.u8()?, body.text()?.as_str()) {
            (b'S', "") => self.unnamed = None,
            (b'S', name) => self.connection.forget_statement(name).await,
            (b'P', name) => drop(self.portals.remove(name)),
            _ => return Err(violation("Close takes S or P")),
        }
        self.wire.send(CloseComplete::new())
    }
}
