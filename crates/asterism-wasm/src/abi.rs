//! The names that a guest imports and exports.

use std::sync::LazyLock;

use asterism_contract::{Error, Result, SqlState};
use wasmtime::{Caller, Config, Engine, Extern, InstancePre, Linker, Module};

use crate::breach;
use crate::columns::Readable;
use crate::host::{Host, Phase};
use crate::memory::Memory;

/// The module that a guest imports from. Its number is the ABI's version.
const MODULE: &str = "asterism_1";

pub(crate) const INITIALIZE: &str = "_initialize";
pub(crate) const DECLARE: &str = "asterism_declare";
pub(crate) const NEGOTIATE: &str = "asterism_negotiate";
pub(crate) const RUN: &str = "asterism_run";
pub(crate) const COMPUTE: &str = "asterism_compute";
pub(crate) const EMIT: &str = "asterism_emit";

const MOST_MANIFEST_BYTES: u32 = 1 << 20;

pub(crate) fn compile(bytes: &[u8]) -> Result<InstancePre<Host>> {
    let engine = ENGINE.as_ref().map_err(Error::clone)?;
    let module = Module::from_binary(engine, bytes).map_err(|error| {
        let cause = error.root_cause().to_string();
        breach(format!(
            "it is not a valid WebAssembly module: {}",
            cause.split(" - ").next().unwrap_or_default()
        ))
    })?;
    if let Some(import) = module.imports().find(|import| import.module() != MODULE) {
        return Err(breach(format!("it imports {}.{}", import.module(), import.name())).with_hint(
            format!("A package imports only from {MODULE}. It has no files, network or WASI."),
        ));
    }
    let mut linker = Linker::new(engine);
    link(&mut linker)
        .and_then(|()| linker.instantiate_pre(&module))
        .map_err(|error| breach(format!("its imports do not fit {MODULE}: {error}")))
}

fn enter<R>(
    caller: &mut Caller<'_, Host>,
    import: &str,
    call: impl FnOnce(&mut Memory<'_>, &mut Host) -> Result<R>,
) -> wasmtime::Result<R> {
    let Some(Extern::Memory(memory)) = caller.get_export("memory") else {
        return Err(wasmtime::Error::new(breach("it exports no memory")));
    };
    let (bytes, host) = memory.data_and_store_mut(caller);
    let placed = |error: Error| {
        if error.sql_state() == SqlState::FUNCTION_BROKEN {
            error.reworded(&format!("in {import}, "))
        } else {
            error
        }
    };
    call(&mut Memory(bytes), host).map_err(|error| wasmtime::Error::new(placed(error)))
}

fn out_of_place() -> Error {
    breach("it has called an import that does not belong to this phase")
}

/// Each import is the method of its name on what the listed phases hold. Those take the memory and the limits first.
macro_rules! imports {
    ($linker:ident, $($name:ident $parameters:tt in $($phase:ident),+;)*) => {$(
        imports!(@one $linker, $name $parameters in $($phase),+);
    )*};
    (@one $linker:ident, $name:ident($($parameter:ident: $t:ty),*) in $($phase:ident),+) => {
        $linker.func_wrap(MODULE, stringify!($name), |mut caller: Caller<'_, Host>, $($parameter: $t),*| {
            let values = ($($parameter,)*);
            enter(&mut caller, stringify!($name), |memory, Host { limits, phase, .. }| match phase {
                $(Phase::$phase(state) => state.$name(memory, limits, values),)+
                _ => Err(out_of_place()),
            })
        })?;
    };
}

fn link(linker: &mut Linker<Host>) -> wasmtime::Result<()> {
    type Call<'a> = Caller<'a, Host>;
    linker.func_wrap(MODULE, "declare", |mut caller: Call<'_>, text: u32, length: u32| {
        enter(&mut caller, "declare", |memory, host| match &mut host.phase {
            Phase::Declare(_) if length > MOST_MANIFEST_BYTES => {
                Err(breach("the manifest is larger than 1 MiB"))
            }
            Phase::Declare(manifest) => {
                memory.text(text, length).map(|text| *manifest = Some(text.to_owned()))
            }
            _ => Err(out_of_place()),
        })
    })?;
    linker.func_wrap(MODULE, "fail", |mut caller: Call<'_>, text: u32, length: u32| {
        enter::<()>(&mut caller, "fail", |memory, _| {
            Err(Error::new(SqlState::FUNCTION_FAILED, memory.remark(text, length)?))
        })
    })?;
    linker.func_wrap(MODULE, "notice", |mut caller: Call<'_>, text: u32, length: u32| {
        enter(&mut caller, "notice", |memory, host| {
            memory.remark(text, length).map(|text| host.limits.job.notice(&text))
        })
    })?;
    linker.func_wrap(MODULE, "argument_count", |mut caller: Call<'_>, argument: u32| {
        enter(&mut caller, "argument_count", |_, host| host.arguments.count(argument))
    })?;
    linker.func_wrap(MODULE, "argument_bigint", |mut caller: Call<'_>, argument: u32| {
        enter(&mut caller, "argument_bigint", |_, host| host.arguments.parsed::<i64>(argument))
    })?;
    linker.func_wrap(MODULE, "argument_double", |mut caller: Call<'_>, argument: u32| {
        enter(&mut caller, "argument_double", |_, host| host.arguments.parsed::<f64>(argument))
    })?;
    linker.func_wrap(
        MODULE,
        "argument_text",
        |mut caller: Call<'_>, argument: u32, index: u32, text: u32, room: u32| {
            enter(&mut caller, "argument_text", |memory, host| {
                memory.write_text(text, room, host.arguments.text(argument, index)?)
            })
        },
    )?;
    imports! { linker,
        column_count(input: u32) in Negotiate;
        column_name(input: u32, column: u32, text: u32, room: u32) in Negotiate;
        column_type(input: u32, column: u32) in Negotiate;
        read_column(input: u32, name: u32, length: u32, of: u32) in Negotiate;
        carry_column(name: u32, length: u32) in Negotiate;
        carry_keys() in Negotiate;
        set_result(name: u32, length: u32, of: u32) in Negotiate;

        next_partition() in Table;
        next_batch(input: u32, most: u32) in Table;
        text_size(column: u32) in Table, Graph;
        load(column: u32, descriptor: u32) in Table, Graph;
        emit(rows: u32, descriptors: u32, origins: u32) in Table, Graph;

        vertex_count() in Graph;
        owned_count() in Graph;
        vertex_ids(first: u32, count: u32, ids: u32) in Graph;
        degrees(first: u32, count: u32, degrees: u32) in Graph;
        edges(vertex: u32, targets: u32, weights: u32) in Graph;
        select_vertices(first: u32, count: u32) in Graph;
        listed(input: u32, vertices: u32, most: u32) in Graph;
        receive(vertices: u32, messages: u32, most: u32) in Graph;
        send(count: u32, ids: u32, messages: u32) in Graph;
        send_to_neighbours(count: u32, vertices: u32, messages: u32) in Graph;
        aggregate(aggregator: u32, value: f64) in Graph;
        aggregated(aggregator: u32) in Graph;
        halt() in Graph;
    }
    Ok(())
}

static ENGINE: LazyLock<Result<Engine>> = LazyLock::new(|| {
    Engine::new(Config::new().epoch_interruption(true)).map_err(|error| {
        Error::new(SqlState::NOT_SUPPORTED, format!("WebAssembly cannot run here: {error}"))
    })
});
