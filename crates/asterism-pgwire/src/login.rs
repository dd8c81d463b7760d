//! A connection from its first byte until it is ready for queries, and its end.

use std::net::SocketAddr;
use std::sync::Arc;

use asterism_db::served::{self, DATABASE, Served};
use asterism_db::{Error, Result, SqlState};
use asterism_error::quote_identifier;
use base64::Engine;
use bytes::BufMut;
use pgwire::messages::startup::{Authentication, BackendKeyData, SecretKey};
use tokio::net::TcpStream;

use crate::client::Client;
use crate::message::{Body, utf8, violation};
use crate::metrics::count;
use crate::scram::{self, Exchange};
use crate::shared::Shared;
use crate::wire::Wire;

const CANCEL: i32 = 80_877_102;
const TLS: i32 = 80_877_103;
const GSS: i32 = 80_877_104;

/// A client's key for cancel requests, which holds until this is dropped.
struct Registration<'a> {
    shared: &'a Shared,
    key: (i32, i32),
}

impl Drop for Registration<'_> {
    fn drop(&mut self) {
        self.shared.cancellable.lock().remove(&self.key);
    }
}

pub(crate) async fn greet(socket: TcpStream, address: SocketAddr, shared: Arc<Shared>) {
    let _ = socket.set_nodelay(true);
    let (mut wire, limit) = (Wire::new(socket), shared.settings.login_timeout);
    let login = tokio::select! {
        login = log_in(&mut wire, address, &shared) => login,
        () = tokio::time::sleep(limit) => Err(Error::new(SqlState::INVALID_LOGIN, format!("the login took more than {limit:?}"))),
        reason = shared.stopping() => Err(reason),
    };
    let reason = match login {
        Ok(Some((connection, registration))) => {
            count(&shared.metrics.logins, None);
            let termination = served::termination(connection.monitor().clone());
            let reason = tokio::select! {
                biased;
                reason = termination => Some(reason),
                reason = shared.stopping() => Some(reason),
                served = Client::new(&mut wire, connection, &shared).serve() => served.err(),
            };
            tracing::info!(
                pid = registration.key.0,
                sqlstate = reason.as_ref().map(|reason| reason.sql_state().code()),
                "disconnected"
            );
            reason
        }
        Ok(None) => None,
        // Probes of the port, and psql before it asks for a password, leave without a word.
        Err(error) if error.sql_state() == SqlState::CONNECTION_FAILURE => None,
        Err(error) => {
            count(&shared.metrics.logins, Some(&error));
            tracing::warn!(%address, sqlstate = error.sql_state().code(), "login refused");
            Some(error)
        }
    };
    wire.close(reason.as_ref()).await;
}

/// `None` if the client came only to cancel.
async fn log_in<'a>(
    wire: &mut Wire,
    address: SocketAddr,
    shared: &'a Shared,
) -> Result<Option<(Served, Registration<'a>)>> {
    let Some(parameters) = start(wire, shared).await? else { return Ok(None) };
    let get = |wanted| {
        parameters.iter().find(|(name, _)| name == wanted).map(|(_, value)| value.as_str())
    };
    let user = get("user").ok_or_else(|| violation("the client has named no user"))?;
    authenticate(wire, user, shared).await?;
    shared.gate.check_login(user)?;
    // libpq names the database after the user unless it is told otherwise.
    if let Some(other) = get("database").filter(|name| ![DATABASE, user, ""].contains(name)) {
        return Err(Error::new(
            SqlState::UNDEFINED_DATABASE,
            format!("there is no database {}", quote_identifier(other)),
        )
        .with_hint(format!("This one is named {DATABASE}.")));
    }
    let mut settings = options(get("options").unwrap_or_default())?;
    settings.extend(
        parameters
            .iter()
            .filter(|(name, _)| !["user", "database", "options"].contains(&name.as_str()))
            .cloned(),
    );
    let connection = shared.gate.admit(user, address, &settings, None).await?;

    let registration = Registration { shared, key: (connection.pid(), rand::random()) };
    shared.cancellable.lock().insert(registration.key, connection.monitor().clone());
    tracing::info!(pid = registration.key.0, user, %address, "connected");
    wire.send(Authentication::Ok)?;
    wire.send(BackendKeyData::new(registration.key.0, SecretKey::I32(registration.key.1)))?;
    wire.max_message_size = shared.settings.max_message_size;
    Ok(Some((connection, registration)))
}

/// Sets up TLS, and reads the client's parameters.
async fn start(wire: &mut Wire, shared: &Shared) -> Result<Option<Vec<(String, String)>>> {
    let mut is_encrypted = false;
    loop {
        let mut body = wire.body(0).await?;
        match (body.i32()?, shared.tls.as_ref().filter(|_| !is_encrypted)) {
            (CANCEL, _) => {
                let key = (body.i32()?, body.i32()?);
                shared
                    .cancellable
                    .lock()
                    .get(&key)
                    .into_iter()
                    .for_each(asterism_db::Monitor::cancel);
                return Ok(None);
            }
            // Anyone on the way could have put those bytes there.
            (TLS, Some(_)) if !wire.input.is_empty() => {
                return Err(violation("plain text follows the request for TLS"));
            }
            (TLS, Some(acceptor)) => {
                wire.out.put_u8(b'S');
                wire.flush().await?;
                let plain = std::mem::replace(&mut wire.socket, Box::new(tokio::io::empty()));
                let failed =
                    |error| Error::new(SqlState::INVALID_LOGIN, format!("TLS has failed: {error}"));
                (wire.socket, is_encrypted) =
                    (Box::new(acceptor.accept(plain).await.map_err(failed)?), true);
            }
            (TLS | GSS, _) => {
                wire.out.put_u8(b'N');
                wire.flush().await?;
            }
            (_, Some(_)) => {
                return Err(Error::new(
                    SqlState::INVALID_LOGIN,
                    "this server takes only connections with TLS",
                )
                .with_hint("Connect with sslmode=require."));
            }
            (version, None) if version >> 16 == 3 => {
                return parameters(wire, body, version as u16).map(Some);
            }
            _ => {
                return Err(Error::new(
                    SqlState::NOT_SUPPORTED,
                    "only version 3 of the PostgreSQL protocol is served",
                ));
            }
        }
    }
}

fn parameters(
    wire: &mut Wire,
    mut body: Body,
    minor_version: u16,
) -> Result<Vec<(String, String)>> {
    let mut parameters = Vec::new();
    while let Some(name) = Some(body.text()?).filter(|name| !name.is_empty()) {
        parameters.push((name, body.text()?));
    }
    let extensions: Vec<_> = parameters
        .extract_if(.., |(name, _)| name.starts_with("_pq_."))
        .map(|(name, _)| name)
        .collect();
    if minor_version > 0 || !extensions.is_empty() {
        wire.send(pgwire::messages::startup::NegotiateProtocolVersion::new(3 << 16, extensions))?;
    }
    Ok(parameters)
}

/// The settings in `-c name=value --name=value`, where a backslash keeps a space in.
fn options(text: &str) -> Result<Vec<(String, String)>> {
    let text = text.replace("\\ ", "\0");
    let setting = |word: &str| {
        let (name, value) =
            word.trim_start_matches("--").trim_start_matches("-c").split_once('=')?;
        Some((name.replace('-', "_"), value.replace('\0', " ")))
    };
    let settings: Option<_> =
        text.split_whitespace().filter(|word| *word != "-c").map(setting).collect();
    settings
        .ok_or_else(|| Error::new(SqlState::INVALID_ARGUMENT, "options takes only -c name=value"))
}

async fn authenticate(wire: &mut Wire, user: &str, shared: &Shared) -> Result<()> {
    let Some(verifier) = shared.gate.challenge(user, shared.is_loopback) else { return Ok(()) };
    let mut first = ask(wire, Authentication::SASL(vec![scram::MECHANISM.into()])).await?;
    let (mechanism, first) = (first.text()?, first.value()?.unwrap_or_default());
    let random = base64::engine::general_purpose::STANDARD.encode(rand::random::<[u8; 18]>());
    let exchange =
        Exchange::start(verifier, utf8(&first)?, &random).filter(|_| mechanism == scram::MECHANISM);
    let exchange = exchange.ok_or_else(|| violation("the client does not speak SCRAM-SHA-256"))?;
    let last = ask(wire, Authentication::SASLContinue(exchange.challenge.clone().into())).await?;
    let proof = exchange.finish(utf8(&last.0)?).ok_or_else(|| {
        Error::new(
            SqlState::INVALID_PASSWORD,
            format!("password authentication failed for user \"{user}\""),
        )
    })?;
    wire.send(Authentication::SASLFinal(proof.into()))
}

async fn ask(wire: &mut Wire, question: Authentication) -> Result<Body> {
    wire.send(question)?;
    wire.flush().await?;
    match wire.receive().await? {
        (b'p', answer) => Ok(answer),
        _ => Err(violation("the client has sent no password")),
    }
}
