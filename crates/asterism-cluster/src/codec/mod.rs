//! Our operators and scalar functions as bytes, for datafusion-proto.

mod losses;
mod recipes;

use std::collections::BTreeMap;
use std::sync::Arc;

use asterism_error::{Error, SqlState};
use asterism_query::{Environment, MapReduceExec, RestatedExec, external};
use asterism_storage::{Remotes, read_share, write_share};
use bytes::Bytes;
use datafusion::common::{internal_datafusion_err, not_impl_err};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion_proto::bytes::{
    physical_plan_from_bytes_with_extension_codec, physical_plan_to_bytes_with_extension_codec,
};
use datafusion_proto::physical_plan::{
    AsExecutionPlan, PhysicalExtensionCodec, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::PhysicalPlanNode;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

pub(crate) use losses::{arrives_whole, restate_order};
use recipes::OriginForm;
pub(crate) use recipes::{differs, negotiate, write_recipe};

use crate::Plan;
use crate::host::Host;
use crate::semantics::{Semantics, bug, marked};
use crate::task::{Role, TaskExec, extension};
use crate::wire::{read, write};

#[derive(Debug)]
pub(crate) struct Codec {
    pub(crate) semantics: Semantics,
    /// That of the functions that it reads.
    zone: String,
    /// The kinds of those that it has written, by name. datafusion-distributed 4 does not ask a user's codec about
    /// functions, so a worker is told these first, and then finds each by its name. This can go once it asks.
    pub(crate) functions: Mutex<BTreeMap<String, String>>,
}

/// What a worker lends to the plans that it reads. It is an extension of each task's session.
pub(crate) struct Loan {
    pub(crate) host: Arc<dyn Host>,
    /// Where it finds the database, if not where the server does.
    pub(crate) data: Option<String>,
    pub(crate) remotes: Arc<Remotes>,
    /// That of the task's attempt, if it belongs to one.
    pub(crate) environment: Option<Arc<Environment>>,
}

#[derive(Serialize, Deserialize)]
enum Node {
    Task(Role),
    Share(Bytes),
    MapReduce(OriginForm),
    Blank,
    /// A sort of no rows, which carries the order.
    Ordered(Bytes),
}

impl Codec {
    pub(crate) fn new(semantics: Semantics, zone: &str) -> Self {
        Self { semantics, zone: zone.to_owned(), functions: Mutex::default() }
    }

    /// Fails also for a plan that is nested more deeply than a reader allows.
    pub(crate) fn write(&self, plan: Plan) -> Result<Bytes, Error> {
        let bytes = physical_plan_to_bytes_with_extension_codec(plan, self);
        bytes
            .and_then(|bytes| PhysicalPlanNode::try_decode(&bytes).map(|_| bytes))
            .map_err(self.semantics.translate)
    }

    pub(crate) fn read(&self, bytes: &[u8], context: &TaskContext) -> Result<Plan, Error> {
        physical_plan_from_bytes_with_extension_codec(bytes, context, self)
            .map_err(self.semantics.translate)
    }

    fn node(&self, plan: &Plan) -> Result<Node, Error> {
        if let Some(task) = plan.downcast_ref::<TaskExec>() {
            return Ok(Node::Task(task.role.clone()));
        } else if let Some(call) = plan.downcast_ref::<MapReduceExec>() {
            return OriginForm::new(call.origin(), self).map(Node::MapReduce);
        } else if let Some(restated) = plan.downcast_ref::<RestatedExec>() {
            let Some(order) = restated.order.clone() else { return Ok(Node::Blank) };
            let sort = SortExec::new(order, Arc::new(EmptyExec::new(plan.schema())));
            return self.write(Arc::new(sort)).map(Node::Ordered);
        }
        let unknown = || {
            Error::new(SqlState::NOT_SUPPORTED, format!("{} cannot run on a worker", plan.name()))
        };
        Ok(Node::Share(write_share(plan).ok_or_else(unknown)??.into()))
    }

    fn plan(&self, node: Node, inputs: &[Plan], context: &TaskContext) -> Result<Plan, Error> {
        let loan: Arc<Loan> = extension(context)?;
        let input = || inputs.first().cloned().ok_or_else(|| bug("an operator has no input"));
        match node {
            Node::Task(role) => Ok(TaskExec::plan(role, inputs.first().cloned())),
            Node::Blank => input().map(RestatedExec::blank),
            Node::Ordered(bytes) => {
                let sort = self.read(&bytes, context)?;
                let sort: &SortExec =
                    sort.downcast_ref().ok_or_else(|| bug("an order is no sort"))?;
                Ok(RestatedExec::ordered(input()?, sort.expr().clone()))
            }
            Node::Share(bytes) => read_share(&bytes, loan.data.as_deref(), &loan.remotes),
            Node::MapReduce(form) => {
                let (plan, origin) = form.read(&*loan.host, self, context)?;
                let environment =
                    loan.environment.clone().ok_or_else(|| bug("a task belongs to no attempt"))?;
                MapReduceExec::plan(plan.into(), origin.into(), inputs.to_vec(), environment)
                    .map_err(bug)
            }
        }
    }
}

impl PhysicalExtensionCodec for Codec {
    fn try_encode(
        &self,
        plan: Plan,
        out: &mut Vec<u8>,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        out.extend_from_slice(&self.node(&plan).and_then(|node| write(&node)).map_err(external)?);
        Ok(())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Plan],
        context: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        read(bytes)
            .and_then(|node| self.plan(node, inputs, context))
            .map_err(|error| marked(&error))
    }

    fn try_encode_udf(&self, function: &ScalarUDF, out: &mut Vec<u8>) -> Result<()> {
        let (name, mut functions) = (function.name(), self.functions.lock());
        match (self.semantics.kind_of)(function) {
            Some(kind) if functions.entry(name.to_owned()).or_insert(kind.to_owned()) == kind => {
                out.extend_from_slice(kind.as_bytes());
                Ok(())
            }
            _ => not_impl_err!("{name} on a worker"),
        }
    }

    fn try_decode_udf(&self, name: &str, kind: &[u8]) -> Result<Arc<ScalarUDF>> {
        let function = (self.semantics.function)(name, &String::from_utf8_lossy(kind), &self.zone);
        function
            .map(Arc::new)
            .ok_or_else(|| internal_datafusion_err!("a worker has no function {name}"))
    }
}
