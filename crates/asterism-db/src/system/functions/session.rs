//! Functions about the connection, its settings and other connections.

use std::time::Duration;

use asterism_error::{Error, Result, SqlState};
use asterism_storage::Power;
use asterism_values::PgType as T;
use datafusion::logical_expr::ScalarUDF;
use datafusion::logical_expr::Volatility::{Stable, Volatile};

use super::Entry;
use crate::cell::Cell;
use crate::functions::{Native, Texts};
use crate::names::{DATABASE, PG_CATALOG, TEMPORARY};
use crate::roster::terminated;
use crate::run::cancelled;
use crate::scope::Scope;

pub(super) const FUNCTIONS: &[Entry] = &[
    ("current_catalog current_database", |name, _| constant(name, T::TEXT, DATABASE)),
    ("current_role current_user user", |name, scope| {
        constant(name, T::TEXT, scope.context.settings.role())
    }),
    ("current_schema", |name, scope| {
        constant(name, T::TEXT, scope.as_invoker().schemas(false).first())
    }),
    ("current_schemas", |name, scope| {
        Native::in_scope(name, scope, T::TEXT.array(), |scope, row| {
            Ok(scope.schemas(row.first() == "true").text())
        })
        .taking(&[T::BOOL], 0)
    }),
    ("current_setting", |name, scope| {
        Native::in_scope(name, scope, T::TEXT, current_setting).taking(&[T::TEXT, T::BOOL], 1)
    }),
    // There are no advisory locks to release.
    ("pg_advisory_unlock_all", |name, _| constant(name, T::TEXT, "")),
    ("pg_backend_pid", |name, scope| constant(name, T::INT4, scope.context.presence.pid)),
    ("pg_cancel_backend pg_terminate_backend", |name, scope| {
        let is_final = name == "pg_terminate_backend";
        Native::in_scope(name, scope, T::BOOL, move |scope, row| {
            signal(scope, row.number(0)?, is_final)
        })
        .varying(Volatile)
        .taking(&[T::INT4], 0)
    }),
    ("pg_client_encoding", |name, _| constant(name, T::TEXT, "UTF8")),
    ("pg_is_in_recovery", |name, _| constant(name, T::BOOL, false)),
    ("pg_my_temp_schema", |name, scope| {
        constant(name, T::OID, scope.oids().schemas.of(&TEMPORARY.into()).unwrap_or(0))
    }),
    ("pg_sleep", |name, scope| {
        Native::in_scope(name, scope, T::TEXT, sleep).varying(Volatile).taking(&[T::FLOAT8], 0)
    }),
    ("session_user", |name, scope| constant(name, T::TEXT, &scope.context.presence.user)),
    ("set_config", |name, scope| {
        Native::in_scope(name, scope, T::TEXT, set_config)
            .varying(Volatile)
            .taking(&[T::TEXT, T::TEXT, T::BOOL], 0)
    }),
    ("version", |name, scope| {
        let version = scope.context.settings.text("server_version");
        constant(
            name,
            T::TEXT,
            format!("PostgreSQL {version} on {}-{}", std::env::consts::ARCH, std::env::consts::OS),
        )
    }),
];

fn constant(name: &str, result: T, value: impl Cell) -> ScalarUDF {
    let value = value.text();
    Native::on_text(name, result, move |_| Ok(value.clone())).varying(Stable).taking(&[], 0)
}

impl Scope {
    /// Those of the search path that exist, after those that are always searched if `with_implied`.
    fn schemas(&self, with_implied: bool) -> Vec<String> {
        let implied =
            [TEMPORARY, PG_CATALOG].into_iter().filter(|_| with_implied).map(str::to_owned);
        implied
            .chain(self.search_path.clone())
            .filter(|schema| self.oids().schemas.of(schema).is_some())
            .collect()
    }
}

fn current_setting(scope: &Scope, row: &Texts<'_>) -> Result<Option<String>> {
    let pending = &scope.context.presence.facts.lock().pending_settings;
    let mut settings = scope.context.settings.clone();
    pending
        .iter()
        .try_for_each(|(name, value, _)| settings.set(name, value.as_deref(), scope.access()))?;
    match settings.get(row.first()) {
        Err(_) if row.get(1) == Some("true") => Ok(None),
        found => Ok(found?.1.text()),
    }
}

fn set_config(scope: &Scope, row: &Texts<'_>) -> Result<Option<String>> {
    let (name, value, mut settings) = (row.first(), row.get(1), scope.context.settings.clone());
    settings.set(name, value, scope.access())?;
    let pending = &mut scope.context.presence.facts.lock().pending_settings;
    let is_local = row.get(2) == Some("true");
    pending.retain(|(earlier, _, was_local)| (earlier.as_str(), *was_local) != (name, is_local));
    pending.push((name.to_owned(), value.map(str::to_owned), is_local));
    Ok(settings.text(name).text())
}

fn sleep(scope: &Scope, row: &Texts<'_>) -> Result<Option<String>> {
    let time = Duration::try_from_secs_f64(row.number::<f64>(0)?.max(0.0));
    let time =
        time.map_err(|_| Error::new(SqlState::OUT_OF_RANGE, "pg_sleep cannot sleep so long"))?;
    scope.context.run.block_on(async {
        tokio::time::sleep(time).await;
        Ok("".text())
    })
}

fn signal(scope: &Scope, pid: i32, is_final: bool) -> Result<Option<String>> {
    let roster = &scope.context.engine.roster;
    let Some(target) = roster.connections().into_iter().find(|presence| presence.pid == pid) else {
        scope.context.run.activity.notice(format!("no connection has the pid {pid}"));
        return Ok(false.text());
    };
    if scope.access().is_superuser(&target.user) {
        scope.require_superuser()?;
    } else if !scope.acts_as(&target.user) {
        scope.require_member(Power::Signal.role())?;
    }
    target.is_terminated.send_if_modified(|is_terminated| {
        *is_terminated |= is_final;
        is_final
    });
    roster.stop(&target, &if is_final { terminated() } else { cancelled() });
    Ok(true.text())
}
