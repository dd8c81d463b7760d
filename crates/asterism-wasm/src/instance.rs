//! One instance of a package, and its limits on memory and time.

use std::sync::{Arc, LazyLock, Weak};
use std::time::{Duration, Instant};

use asterism_contract::{Error, Reservation, Result, SqlState};
use asterism_graph::{Job, Unlimited};
use parking_lot::Mutex;
use wasmtime::{
    Config, Engine, InstancePre, ResourceLimiter, Store, Trap, UpdateDeadline, WasmParams,
};

use crate::negotiation::{Arguments, Negotiation};
use crate::{abi, breach, graph, table};

/// The most that an instance's memory, and what it has sent or emitted in one call, can come to.
const MOST_BYTES: usize = 1 << 30;
const MOST_TABLE_ENTRIES: usize = 1 << 20;
/// Planning cannot be cancelled, so it gets little time.
const PLANNING_TIME: Duration = Duration::from_secs(2);
const TICK: Duration = Duration::from_millis(10);

pub(crate) static ENGINE: LazyLock<Result<Engine>> = LazyLock::new(|| {
    Engine::new(Config::new().epoch_interruption(true)).map_err(|error| {
        Error::new(SqlState::NOT_SUPPORTED, format!("WebAssembly cannot run here: {error}"))
    })
});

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

/// What the guest has been called to do, which decides the imports that it may use.
pub(crate) enum Phase {
    Declare(Option<String>),
    Negotiate(Negotiation),
    Table(table::Run),
    Graph(graph::Run),
}

pub(crate) struct Limits {
    pub(crate) job: Arc<Job>,
    timeout: Option<Duration>,
    /// When the guest last read or emitted a row, or was called.
    pub(crate) idle_since: Instant,
    memory: usize,
    held: usize,
    room: Reservation,
}

pub(crate) struct Host {
    pub(crate) limits: Limits,
    pub(crate) arguments: Arc<Arguments>,
    pub(crate) phase: Phase,
}

impl Limits {
    pub(crate) fn new(job: Arc<Job>, timeout: Option<Duration>) -> Self {
        Self {
            room: job.reservation(),
            job,
            timeout,
            idle_since: Instant::now(),
            memory: 0,
            held: 0,
        }
    }

    /// Counts what the host keeps for the guest until its call returns.
    pub(crate) fn hold(&mut self, bytes: usize) -> Result<()> {
        self.held += bytes;
        self.account()
    }

    fn account(&mut self) -> Result<()> {
        if self.memory + self.held > MOST_BYTES {
            let message = format!(
                "it needs more than the {} MiB that an instance of a package may have",
                MOST_BYTES >> 20
            );
            return Err(Error::new(SqlState::OUT_OF_MEMORY, message)
                .with_hint("Give it smaller partitions, or mend the package."));
        }
        self.room.grow_to(self.memory + self.held)
    }

    pub(crate) fn check(&self, is_planning: bool) -> Result<()> {
        self.job.check()?;
        let Some(timeout) = self.timeout.filter(|&timeout| self.idle_since.elapsed() > timeout)
        else {
            return Ok(());
        };
        Err(match is_planning {
            true => Error::new(
                SqlState::CANCELLED,
                format!("it ran for {timeout:?} without finishing its declaration or its contract"),
            )
            .with_hint("This is a bug in the package."),
            false => Error::new(
                SqlState::CANCELLED,
                format!("it ran for {timeout:?} without reading or emitting a row"),
            )
            .with_hint("If it is not stuck, SET package_timeout higher."),
        })
    }
}

impl Host {
    pub(crate) fn check(&self) -> Result<()> {
        self.limits.check(matches!(self.phase, Phase::Declare(_) | Phase::Negotiate(_)))
    }
}

impl ResourceLimiter for Limits {
    /// It fails the query, since guests seldom check whether they got their memory.
    fn memory_growing(
        &mut self,
        _: usize,
        desired: usize,
        maximum: Option<usize>,
    ) -> wasmtime::Result<bool> {
        self.memory = desired.min(maximum.unwrap_or(usize::MAX));
        self.account().map(|()| true).map_err(wasmtime::Error::new)
    }

    fn table_growing(
        &mut self,
        _: usize,
        desired: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        let too_large = || {
            Error::new(
                SqlState::OUT_OF_MEMORY,
                format!("it needs a table of more than {MOST_TABLE_ENTRIES} entries"),
            )
        };
        if desired > MOST_TABLE_ENTRIES { Err(wasmtime::Error::new(too_large())) } else { Ok(true) }
    }

    fn tables(&self) -> usize {
        4
    }

    fn memories(&self) -> usize {
        1
    }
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
        (self.host().limits.idle_since, self.host().limits.held) = (Instant::now(), 0);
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
