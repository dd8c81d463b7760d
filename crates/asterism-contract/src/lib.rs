//! What the author of an Asterism function implements. The built-in functions use the same.
//!
//! A [`GraphFunction`] gives a [`Declaration`] of its inputs, arguments and results. When a query
//! that calls it is planned, it completes a [`Contract`] and returns a [`Program`]: either a
//! [`VertexProgram`], written from one vertex's point of view, or a [`PartitionProgram`], which
//! works on a partition's arrays.
//!
//! A [`TableFunction`] does the same with a [`TableContract`] and a [`TableProgram`], which reads
//! batches of rows and emits others. [`testing`] runs either kind on literal rows.
//!
//! Use this as `asterism_db::contract`. The crate `asterism-contract` is internal.
//!
//! # A vertex program
//!
//! ```
//! # mod asterism_db { pub use asterism_contract as contract; }
//! use asterism_db::contract::testing::{Table, Trial};
//! use asterism_db::contract::*;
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
//!
//! let edges = Table::new(&["a", "b"], &[(3, 1), (1, 2), (2, 4)]);
//! let mut rows: Vec<(i32, i32)> = Trial::graph(GreatestAncestor).input("edges", edges).rows()?;
//! rows.sort();
//! assert_eq!(rows, [(1, 3), (2, 3), (3, 3), (4, 4)]);
//! # Ok::<(), Error>(())
//! ```
//!
//! # A partition program
//!
//! ```
//! # mod asterism_db { pub use asterism_contract as contract; }
//! use asterism_db::contract::testing::{Table, Trial};
//! use asterism_db::contract::*;
//! use std::sync::Arc;
//!
//! /// Each vertex's share of the total weight of the edges.
//! struct Popularity;
//!
//! impl GraphFunction for Popularity {
//!     fn declaration(&self) -> Declaration {
//!         Declaration::new("Popularity", "The share of all weight that leads to each vertex.")
//!             .result::<f64>("share", "From 0 to 1.")
//!     }
//!
//!     fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
//!         contract.build(EdgeView::InWeights);
//!         Ok(Program::partition(Shares(contract.aggregator("total", Sum, Reset::Continuous))))
//!     }
//! }
//!
//! struct Shares(Aggregate<Sum, f64>);
//!
//! impl PartitionProgram for Shares {
//!     type State = Buffer<f64>;
//!     type Message = f64;
//!
//!     fn initialize(&self, partition: &Partition, step: &mut Superstep<'_, f64>) -> Result<Buffer<f64>> {
//!         let mut weights = partition.buffer(partition.len())?;
//!         weights.copy_from_slice(partition.in_weights());
//!         step.aggregate(&self.0, weights.iter().sum());
//!         // Another partition owns each ghost, and adds up what all have found for it.
//!         partition.ghosts().for_each(|ghost| step.send(partition.id(ghost), weights[ghost as usize]));
//!         Ok(weights)
//!     }
//!
//!     fn compute(&self, weights: &mut Buffer<f64>, _: &Partition, step: &mut Superstep<'_, f64>) -> Result<()> {
//!         step.messages().for_each(|(vertex, weight)| weights[vertex as usize] += weight);
//!         Ok(())
//!     }
//!
//!     fn emit(
//!         self: Arc<Self>,
//!         weights: Buffer<f64>,
//!         partition: Arc<Partition>,
//!         step: &mut Superstep<'_, f64>,
//!     ) -> Result<RowStream> {
//!         let total = step.aggregated(&self.0).copied().unwrap_or_default();
//!         Ok(Rows::per_vertex(partition, move |vertex| weights[vertex as usize] / total))
//!     }
//! }
//!
//! for partitions in [1, 2] {
//!     let edges = Table::new(&["a", "b"], &[(1, 2), (3, 2), (1, 3), (2, 3)]);
//!     let trial = Trial::graph(Popularity).input("edges", edges).partitions(partitions);
//!     let mut rows: Vec<(i32, f64)> = trial.rows()?;
//!     rows.sort_by_key(|&(key, _)| key);
//!     assert_eq!(rows, [(1, 0.0), (2, 0.5), (3, 0.5)]);
//! }
//! # Ok::<(), Error>(())
//! ```

mod arguments;
mod call;
mod contract;
mod declaration;
mod formula;
mod graph_rules;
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

/// A graph algorithm that SQL can call. The [module](crate) has examples.
pub trait GraphFunction: Send + Sync + 'static {
    /// Its name, inputs, arguments and results. Calls are checked against this, and
    /// `asterism.functions` shows it.
    fn declaration(&self) -> Declaration;

    /// Completes the contract for one call, at planning time. The program that it returns may run
    /// any number of times.
    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program>;
}

/// A row function or a partition function that SQL can call. [`testing`] shows a partition function.
///
/// ```
/// # mod asterism_db { pub use asterism_contract as contract; }
/// use asterism_db::contract::testing::{Table, Trial};
/// use asterism_db::contract::*;
///
/// /// Gives each row several times.
/// struct Repeat;
///
/// impl TableFunction for Repeat {
///     fn declaration(&self) -> Declaration {
///         Declaration::for_rows("Repeat", "Gives each row several times.")
///             .argument(Argument::integer("Times", 1..=1000, "How often.").default("2"))
///             .carries("the input's columns")
///             .result::<i32>("copy", "Which copy it is, from 1.")
///     }
///
///     fn negotiate(&self, contract: &mut TableContract<'_>) -> Result<TableProgram> {
///         let (input, times) = (contract.first_input(), contract.argument::<i32>("Times")?);
///         contract.carry_all()?;
///         Ok(TableProgram::new(move |task| {
///             while let Some(batch) = task.next_batch(input)? {
///                 for row in batch.rows() {
///                     (1..=times).try_for_each(|copy| task.emit_for(&batch, row, copy))?;
///                 }
///             }
///             Ok(())
///         }))
///     }
/// }
///
/// let trial = || Trial::table(Repeat).input("input", Table::new(&["n"], &[7, 8]));
/// assert_eq!(trial().rows::<(i32, i32)>()?, [(7, 1), (7, 2), (8, 1), (8, 2)]);
///
/// // The declaration checks the arguments, before `negotiate` runs.
/// let error = trial().argument("Times", &["0"]).rows::<(i32, i32)>().unwrap_err();
/// assert_eq!(error.message(), "Times takes an integer from 1 to 1000, not '0'");
/// # Ok::<(), Error>(())
/// ```
pub trait TableFunction: Send + Sync + 'static {
    /// It starts from [`Declaration::for_rows`] or [`Declaration::for_partitions`].
    fn declaration(&self) -> Declaration;

    /// Completes the contract for one call, at planning time.
    fn negotiate(&self, contract: &mut TableContract<'_>) -> Result<TableProgram>;
}

asterism_graph::debug_by_name! {
    Contract<'_> { is_directed, is_weighted }
    Expression { formula, data_type }
    Program {}
    TableContract<'_> {}
    TableProgram {}
    Task {}
    Terms<'_> {}
}

/// The planner's side of negotiation. It is outside the promise, and may change in any release.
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
