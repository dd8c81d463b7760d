//! Vertex programs: an algorithm written from one vertex's point of view, as in Pregel and Aster.
//!
//! [`VertexAdapter`] runs one as a partition program. It is generic over the program, so `operate`,
//! `send` and the combiner compile into one loop with no dynamic call for an edge or a message.

mod adapter;
mod broadcast;
mod context;
mod delivery;
mod handle;
mod logs;
mod mutation;
mod outbox;
mod shard;
mod vertices;

use asterism_error::{Error, Result, SqlState};

pub use adapter::VertexAdapter;
pub use context::{Context, Globals};
pub use handle::{EdgeRow, Vertex};
pub use mutation::Changes;

use crate::combine::{Combiner, NoCombiner};
use crate::record::Record;
use crate::vertex_id::VertexId;

/// An algorithm that runs on one vertex at a time.
///
/// Every vertex starts active. In each superstep, [`operate`](Self::operate) runs on each vertex
/// that is active or has messages, unless it has halted. The loop ends after a superstep in which
/// nothing was sent, aggregated or asked to change, or in which a vertex called
/// [`Context::halt_all`]. Vertices that are merely active do not keep it going.
pub trait VertexProgram: Sized + Send + Sync + 'static {
    /// What a vertex keeps between supersteps. It starts as `Default::default()`.
    type State: Record;
    /// What an edge keeps; `()` costs nothing.
    type Edge: Record;
    /// What vertices send each other.
    type Message: Record;
    /// The result columns of one output row.
    type Output: Record;

    /// With a combiner, a vertex gets at most one message in a superstep.
    fn combiner(&self) -> Option<impl Combiner<Self::Message>> {
        None::<NoCombiner>
    }

    /// The first state of an edge. Each direction of an undirected edge has its own.
    fn initialize_edge(&self, _row: EdgeRow<'_>) -> Result<Self::Edge> {
        Ok(Self::Edge::default())
    }

    /// Sets a vertex up from its rows. What it sends and aggregates is seen in superstep 0.
    fn initialize(
        &self,
        _vertex: &mut Vertex<'_, Self>,
        _context: &mut Context<'_, Self>,
    ) -> Result<()> {
        Ok(())
    }

    /// Runs one superstep on a vertex. `messages` were sent in the one before, and are in no order.
    fn operate(
        &self,
        vertex: &mut Vertex<'_, Self>,
        messages: &[Self::Message],
        context: &mut Context<'_, Self>,
    ) -> Result<()>;

    /// Pushes a vertex's final rows, once the loop has ended. Halted vertices have their turn too.
    fn emit(
        &self,
        vertex: &Vertex<'_, Self>,
        globals: &Globals<'_>,
        rows: &mut Vec<Self::Output>,
    ) -> Result<()>;

    /// Gets the messages for a vertex that does not exist. By default that fails the query.
    fn undeliverable(
        &self,
        to: VertexId,
        _messages: &[Self::Message],
        context: &mut Context<'_, Self>,
    ) -> Result<()> {
        let message =
            format!("a message was sent to {}, which is not a vertex", context.describe(to));
        Err(Error::new(SqlState::MISSING_VERTEX, message).with_hint(
            "A vertex program can handle such messages by implementing `undeliverable`.",
        ))
    }

    /// Settles the changes that one superstep asked for at one vertex, before the next delivers its
    /// messages. Returns the vertex's state, or `None` if it is not to exist. The edges left in
    /// `changes` are then removed and added. The default is [`Changes::resolve_plainly`].
    fn resolve(
        &self,
        changes: &mut Changes<Self>,
        globals: &Globals<'_>,
    ) -> Result<Option<Self::State>> {
        changes.resolve_plainly(globals)
    }
}
