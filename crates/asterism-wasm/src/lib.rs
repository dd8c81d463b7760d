//! Runs functions that come as WebAssembly packages. `docs/packages.md` is the ABI.
//!
//! A guest can call nothing but that ABI, so it has no files, network or clock. Each task and each
//! partition has an instance of its own, which goes with the query.
//!
//! This crate is internal.

mod abi;
mod columns;
mod graph;
mod graph_run;
mod guest;
mod host;
mod instance;
mod limits;
mod manifest;
mod memory;
mod negotiation;
mod table;
mod table_run;

use std::sync::{Arc, OnceLock};

use asterism_contract::planner::Function;
use asterism_contract::{Error, Result, SqlState};
use wasmtime::InstancePre;

use host::{Host, Phase};
use instance::Instance;
use manifest::{Described, Kind, Manifest};

/// A module, and the functions that it has declared.
#[derive(Clone)]
pub struct Package(Arc<Contents>);

struct Contents {
    bytes: Arc<[u8]>,
    manifest: Manifest,
    compiled: OnceLock<Result<InstancePre<Host>>>,
}

/// One function of a package, by its place there.
#[derive(Clone)]
struct Guest(Package, u32);

impl Package {
    /// Whether a file starts as a module does.
    pub fn is_one(bytes: &[u8]) -> bool {
        bytes.starts_with(b"\0asm")
    }

    /// Compiles a module, and has it declare its functions. Returns its manifest.
    pub fn inspect(bytes: &[u8]) -> Result<String> {
        let compiled = abi::compile(bytes)?;
        let mut instance =
            Instance::for_planning(&compiled, "the package", Phase::Declare(None), Arc::default())?;
        instance.call(abi::DECLARE, ())?;
        let Phase::Declare(Some(text)) = instance.into_phase() else {
            return Err(breach(format!("its {} did not call declare", abi::DECLARE)));
        };
        for function in Manifest::parse(&text)?.functions {
            let exports: &[_] =
                if function.kind == Kind::Graph { &[abi::COMPUTE, abi::EMIT] } else { &[abi::RUN] };
            if let Some(missing) =
                exports.iter().find(|name| compiled.module().get_export(name).is_none())
            {
                return Err(breach(format!(
                    "it has the function {}, and does not export {missing}",
                    function.name
                )));
            }
        }
        Ok(text)
    }

    /// It is compiled when it is first called.
    pub fn installed(bytes: Arc<[u8]>, manifest: &str) -> Result<Self> {
        Ok(Self(
            Contents { bytes, manifest: Manifest::parse(manifest)?, compiled: OnceLock::new() }
                .into(),
        ))
    }

    /// Its functions, ready to be registered.
    pub fn functions(&self) -> Vec<Function> {
        let function = |(described, index): (&Described, u32)| match described.kind {
            Kind::Graph => Function::graph(Box::new(Guest(self.clone(), index))),
            Kind::Row | Kind::Partition => Function::table(Box::new(Guest(self.clone(), index))),
        };
        self.0.manifest.functions.iter().zip(0..).map(function).collect()
    }
}

impl Guest {
    fn described(&self) -> &Described {
        &self.0.0.manifest.functions[self.1 as usize]
    }

    fn compiled(&self) -> Result<&InstancePre<Host>> {
        let Contents { bytes, compiled, .. } = &*self.0.0;
        compiled.get_or_init(|| abi::compile(bytes)).as_ref().map_err(Error::clone)
    }
}

/// A guest has broken the ABI.
fn breach(fault: impl Into<String>) -> Error {
    Error::new(SqlState::FUNCTION_BROKEN, fault)
}
