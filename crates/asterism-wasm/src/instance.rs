//! One instance of a package, and the ticks that interrupt it.

use std::sync::{Arc, Weak};
use std::time::Duration;

use asterism_contract::{Error, Result, SqlState};
use asterism_graph::{Job, Unlimited};
use parking_lot::Mutex;
use wasmtime::{Engine, InstancePre, Store, Trap, UpdateDeadline, WasmParams};

use crate::host::{Host, Phase};
use crate::limits::Limits;
use crate::negotiation::Arguments;
use crate::{abi, breach};

/// Planning cannot be cancelled, so it gets little time.
const PLANNING_TIME: Duration = Duration::from_secs(2);
const TICK: Duration = Duration::from_millis(10);

/// While one lives, a thread interrupts every guest at each tick.
struct Ticker;

fn ticker(engine: &Engine) -> Result<Arc<Ticker>> {
    static CURRENT: Mutex<Weak<Ticker>> = Mutex::new(Weak::new());
    let mut current = CURRENT.lock();
    if let Some(ticker) = current.upgrade() {
        return Ok(ticker);
    }
    let (ticker, engine) = (Arc::new(Ticker), engine.clone());
    let alive = Arc::downgrade(&ticker);
    let tick = move || {
        while alive.strong_count() > 0 {
            std::thread::sleep(TICK);
            engine.increment_epoch();
        }
    };
    std::thread::Builder::new().name("asterism-ticker".to_owned()).spawn(tick).map_err(
        |cause| Error::new(SqlState::LIMIT_EXCEEDED, format!("cannot start a thread: {cause}")),
    )?;
    *current = Arc::downgrade(&ticker);
    Ok(ticker)
}

pub(crate) struct Instance {
    store: Store<Host>,
    /// It is there from the first call.
    instance: Option<wasmtime::Instance>,
    compiled: InstancePre<Host>,
    _ticker: Arc<Ticker>,
}

impl Instance {
    pub(crate) fn new(compiled: &InstancePre<Host>, host: Host) -> Result<Self> {
        let engine = compiled.module().engine();
        let mut store = Store::new(engine, host);
        store.limiter(|host| &mut host.limits);
        store.set_epoch_deadline(1);
        store.epoch_deadline_callback(|store| {
            store.data().check().map(|()| UpdateDeadline::Continue(1)).map_err(wasmtime::Error::new)
        });
        Ok(Self { store, instance: None, compiled: compiled.clone(), _ticker: ticker(engine)? })
    }

    pub(crate) fn for_planning(
        compiled: &InstancePre<Host>,
        name: &str,
        phase: Phase,
        arguments: Arc<Arguments>,
    ) -> Result<Self> {
        Self::new(
            compiled,
            Host {
                limits: Limits::new(
                    Job::new(name, Box::new(Unlimited)).into(),
                    Some(PLANNING_TIME),
                ),
                arguments,
                phase,
            },
        )
    }

    pub(crate) fn host(&mut self) -> &mut Host {
        self.store.data_mut()
    }

    pub(crate) fn into_phase(self) -> Phase {
        self.store.into_data().phase
    }

    pub(crate) fn call(&mut self, export: &str, parameters: impl WasmParams) -> Result<()> {
        self.host().limits.start_call();
        self.try_call(export, parameters).map_err(|error| self.explain(&error))
    }

    fn try_call<P: WasmParams>(&mut self, export: &str, parameters: P) -> wasmtime::Result<()> {
        let instance = match self.instance {
            Some(instance) => instance,
            None => {
                let instance = *self.instance.insert(self.compiled.instantiate(&mut self.store)?);
                if self.compiled.module().get_export(abi::INITIALIZE).is_some() {
                    self.try_call(abi::INITIALIZE, ())?;
                }
                instance
            }
        };
        let wrong_type = |_| {
            wasmtime::Error::new(breach(format!(
                "it does not export {export} with the type that the ABI gives"
            )))
        };
        instance
            .get_typed_func::<P, ()>(&mut self.store, export)
            .map_err(wrong_type)?
            .call(&mut self.store, parameters)
    }

    fn explain(&self, error: &wasmtime::Error) -> Error {
        let job = &self.store.data().limits.job;
        match (error.downcast_ref::<Error>(), error.downcast_ref::<Trap>()) {
            (Some(ours), _) if job.check().is_err() => ours.clone(),
            (Some(ours), _) => ours.reworded(&format!("{} failed: ", job.function())),
            (None, Some(trap)) => {
                let frames = error
                    .downcast_ref::<wasmtime::WasmBacktrace>()
                    .map(wasmtime::WasmBacktrace::frames)
                    .unwrap_or_default();
                let place = frames
                    .first()
                    .and_then(|frame| frame.func_name())
                    .map(|name| format!(" in {name}"))
                    .unwrap_or_default();
                breach(format!(
                    "{} trapped{place}: {}",
                    job.function(),
                    trap.to_string().trim_start_matches("wasm trap: ")
                ))
                .with_hint("This is a bug in the package. Only this statement has failed.")
            }
            (None, None) => breach(format!("{} failed: {}", job.function(), error.root_cause())),
        }
    }
}
