//! What the author of an Asterism function implements. The built-in functions use nothing else.
//!
//! A [`GraphFunction`] gives a [`Declaration`] of its inputs, arguments and results. When a query
//! that calls it is planned, it completes a [`Contract`] and returns a [`Program`]: either a
//! [`VertexProgram`], written from one vertex's point of view, or a [`PartitionProgram`], which
//! works on a partition's arrays.
//!
//! A [`TableFunction`] does the same with a [`TableContract`] and a [`TableProgram`], which reads
//! batches of rows and emits others. [`testing`] runs either kind on literal rows.
//!
//! ```
//! use asterism_contract::*;
//!
//! /// Every vertex learns the greatest key that can reach it.
//! struct GreatestAncestor;
//!
//! impl GraphFunction for GreatestAncestor {
//!     fn declaration(&self) -> Declaration {
//!         Declaration::new("GreatestAncestor", "The greatest key that reaches each vertex.")
//!             .result::<VertexId>("ancestor", "That key.")
//!     }
//!
//!     fn negotiate(&self, _: &mut Contract<'_>) -> Result<Program> {
//!         Ok(Program::vertex(GreatestAncestor))
//!     }
//! }
//!
//! impl VertexProgram for GreatestAncestor {
//!     type State = VertexId;
//!     type Edge = ();
//!     type Message = VertexId;
//!     type Output = VertexId;
//!
//!     fn combiner(&self) -> Option<impl Combiner<VertexId>> {
//!         Some(Max)
//!     }
//!
//!     fn operate(
//!         &self,
//!         vertex: &mut Vertex<'_, Self>,
//!         messages: &[VertexId],
//!         context: &mut Context<'_, Self>,
//!     ) -> Result<()> {
//!         let best = messages.first().copied().unwrap_or(vertex.id());
//!         if context.superstep() == 0 || best > *vertex.state() {
//!             *vertex.state_mut() = best;
//!             context.send_to_neighbours(vertex, best);
//!         }
//!         vertex.deactivate();
//!         Ok(())
//!     }
//!
//!     fn emit(&self, vertex: &Vertex<'_, Self>, _: &Globals<'_>, rows: &mut Vec<VertexId>) -> Result<()> {
//!         rows.push(*vertex.state());
//!         Ok(())
//!     }
//! }
//! ```

mod arguments;
mod call;
mod common_rules;
mod contract;
mod declaration;
mod formula;
mod inputs;
mod keys;
mod registry;
mod table;
mod terms;
pub mod testing;

pub use arrow;
pub use asterism_error::{Error, Position, Result, SqlState};
pub use asterism_graph::{
    Adjacency, Aggregate, Aggregator, And, Archive, Buffer, Changes, ColumnType, Combiner, Context,
    Count, EdgeBlock, EdgeColumn, EdgeList, EdgeReader, EdgeRow, EdgeSums, EdgeView, Globals,
    Input, List, Max, Min, Or, Partition, PartitionProgram, Record, Reservation, Reset, Row,
    RowStream, Rows, Scalar, SortedEdges, Sum, Summable, Superstep, Traversal, Vertex, VertexId,
    VertexProgram, Zeroed, record,
};
pub use asterism_values::{convert, sql_type_name};
pub use contract::{Contract, Program};
pub use declaration::{Argument, Declaration, ExtraInput};
pub use formula::{Expression, Formula, Variable};
pub use table::{Batch, TableContract, TableProgram, Task};
pub use terms::Terms;

/// A graph algorithm that SQL can call.
pub trait GraphFunction: Send + Sync + 'static {
    /// Its name, inputs, arguments and results. Calls are checked against this, and
    /// `asterism.functions` shows it.
    fn declaration(&self) -> Declaration;

    /// Completes the contract for one call, at planning time. The program that it returns may run
    /// any number of times.
    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program>;
}

/// A row function or a partition function that SQL can call.
pub trait TableFunction: Send + Sync + 'static {
    /// It starts from [`Declaration::for_rows`] or [`Declaration::for_partitions`].
    fn declaration(&self) -> Declaration;

    /// Completes the contract for one call, at planning time.
    fn negotiate(&self, contract: &mut TableContract<'_>) -> Result<TableProgram>;
}

/// The planner's side of negotiation. It is not part of the public API, and may change.
#[doc(hidden)]
pub mod planner {
    pub use crate::call::{Call, CallArgument, CallInput, KeyColumn, Partitioning, Value};
    pub use crate::contract::{Agreement, InputRead, ROW_NUMBER, Source};
    pub use crate::declaration::{ArgumentFacts, Facts, Family, InputFacts, ResultFacts};
    pub use crate::formula::Evaluator;
    pub use crate::keys::key_value;
    pub use crate::registry::{Agreed, Function, Registry};
    pub use crate::table::{Batches, Stream, TableAgreement, TablePlan};
    pub use crate::terms::Services;
    pub use asterism_graph::InputKind;
}
