//! One partition of a built graph, as a program sees it.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, UInt32Array};
use asterism_error::{Error, Result};
use rayon::prelude::*;

use crate::edges::{Adjacency, EdgeList, EdgeSums, SortedEdges, Views};
use crate::job::Job;
use crate::keys::{Directory, describe_key};
use crate::memory::{Buffer, Chunks, List, Reservation, Zeroed};
use crate::record::Record;
use crate::spec::{GraphSpec, InputKind};
use crate::table::{Row, RowAddress, Table};
use crate::vertex_id::VertexId;

/// A keyed input's rows as `[vertex id, row address]`, in order.
pub(crate) type KeyedRows = List<[u64; 2]>;

/// What the partitions of one graph share.
pub(crate) struct Graph {
    pub(crate) spec: Arc<GraphSpec>,
    pub(crate) job: Arc<Job>,
    pub(crate) directory: Directory,
    /// For each input, the columns that the function reads.
    pub(crate) tables: Vec<Arc<Table>>,
    /// For each id, its row in the `vertices` input, if the call has one.
    pub(crate) vertex_rows: Option<Arc<Buffer<RowAddress>>>,
    /// For each input, its rows by vertex. Empty unless the input is keyed.
    pub(crate) keyed: Vec<KeyedRows>,
    /// With `GroupBy`, the group's columns, of one row each.
    pub(crate) group: Vec<ArrayRef>,
}

impl Graph {
    /// What a message about this graph starts with.
    pub(crate) fn label(&self) -> String {
        match self.group[..] {
            [] => String::new(),
            _ => format!("in group {}: ", describe_key(&self.group, 0)),
        }
    }

    pub(crate) fn table_of(&self, kind: InputKind) -> Option<&Table> {
        self.spec.input_of(kind).map(|input| &*self.tables[input])
    }

    /// A vertex that the `vertices` input does not list gets the row of NULLs.
    pub(crate) fn vertex_row(&self, id: VertexId) -> RowAddress {
        self.vertex_rows.as_ref().and_then(|rows| rows.get(id.0 as usize)).map_or(0, |&row| row)
    }
}

/// Which vertices a partition owns. Partition `index` of `count` has the ids that leave `index` when
/// divided by `count`, so that finding a vertex's owner and its index there needs no table.
#[derive(Clone, Copy)]
pub(crate) struct Stripe {
    pub(crate) index: u32,
    pub(crate) count: u32,
}

impl Stripe {
    #[inline]
    pub(crate) fn id(self, slot: u32) -> VertexId {
        VertexId(slot * self.count + self.index)
    }

    /// The partition that owns `id`, and the vertex's index there.
    #[inline]
    pub(crate) fn locate(self, id: VertexId) -> (u32, u32) {
        if self.count == 1 { (0, id.0) } else { (id.0 % self.count, id.0 / self.count) }
    }
}

/// A partition's local indexes: the vertices it owns, then its ghosts.
#[derive(Clone)]
pub(crate) struct Layout {
    pub(crate) stripe: Stripe,
    owned: u32,
    /// The ids of the ghosts, in ascending order.
    ghosts: Arc<Buffer<u32>>,
}

impl Layout {
    pub(crate) fn new(index: usize, count: usize, vertices: usize, ghosts: Buffer<u32>) -> Self {
        let owned = vertices.saturating_sub(index).div_ceil(count) as u32;
        Self {
            stripe: Stripe { index: index as u32, count: count as u32 },
            owned,
            ghosts: ghosts.into(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.owned as usize + self.ghosts.len()
    }

    #[inline]
    pub(crate) fn id(&self, local: u32) -> VertexId {
        match local.checked_sub(self.owned) {
            None => self.stripe.id(local),
            Some(ghost) => VertexId(self.ghosts[ghost as usize]),
        }
    }

    #[inline]
    pub(crate) fn local(&self, id: VertexId) -> Option<u32> {
        match self.stripe.locate(id) {
            (owner, slot) if owner == self.stripe.index => (slot < self.owned).then_some(slot),
            _ => Some(self.owned + self.ghosts.binary_search(&id.0).ok()? as u32),
        }
    }
}

/// A program's handle to one of the call's further inputs, from its contract.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Input(usize);

impl Input {
    #[doc(hidden)]
    pub fn at(index: usize) -> Self {
        Self(index)
    }

    #[doc(hidden)]
    pub fn index(self) -> usize {
        self.0
    }
}

/// The vertices that one partition owns, and the edges that leave them.
///
/// Kernels name vertices by *local index*. Indexes below [`owned`](Self::owned) are the partition's
/// own vertices, in key order. The rest, up to [`len`](Self::len), are *ghosts*: the targets of its
/// edges that another partition owns. A kernel computes over both alike, then sends what it found
/// for each ghost to the owner. A graph in one partition has no ghosts.
///
/// The methods that return edges panic unless the contract asked for that
/// [`EdgeView`](crate::EdgeView).
#[derive(Clone)]
pub struct Partition {
    pub(crate) graph: Arc<Graph>,
    pub(crate) layout: Layout,
    pub(crate) views: Views,
}

/// A column of the `edges` input, from [`Partition::edge_column`].
pub struct EdgeColumn(Chunks);

impl EdgeColumn {
    /// The values of the edges at some places.
    pub fn at(&self, places: impl IntoIterator<Item = usize>) -> Result<ArrayRef> {
        self.0.pick(0, places.into_iter())
    }
}

fn requested<T>(view: Option<T>, name: &str) -> T {
    view.unwrap_or_else(|| panic!("the contract did not ask for EdgeView::{name}"))
}

impl Partition {
    /// How many vertices the whole graph was built with.
    pub fn vertex_count(&self) -> usize {
        self.graph.directory.len()
    }

    /// How many vertices this partition owns.
    #[inline]
    pub fn owned(&self) -> u32 {
        self.layout.owned
    }

    /// How many local indexes there are: owned vertices and ghosts.
    #[inline]
    #[expect(clippy::len_without_is_empty, reason = "it sizes arrays; no kernel tests it for zero")]
    pub fn len(&self) -> usize {
        self.layout.len()
    }

    /// The local indexes of the ghosts.
    pub fn ghosts(&self) -> Range<u32> {
        self.owned()..self.len() as u32
    }

    /// The id of the vertex at a local index.
    #[inline]
    pub fn id(&self, local: u32) -> VertexId {
        self.layout.id(local)
    }

    /// The local index of a vertex, if this partition owns it or has it as a ghost.
    #[inline]
    pub fn local(&self, id: VertexId) -> Option<u32> {
        self.layout.local(id)
    }

    /// Whether this is the only partition. Local indexes are then the bits of the ids.
    #[inline]
    pub fn is_whole(&self) -> bool {
        self.layout.stripe.count == 1
    }

    /// The key of a vertex: a scalar, or a tuple for a key of several columns.
    pub fn key_of<K: Record>(&self, id: VertexId) -> Result<K> {
        self.graph.directory.key(id)
    }

    /// The key of a vertex as SQL would write it, for a message to the user.
    pub fn describe(&self, id: VertexId) -> String {
        self.graph.directory.describe(id)
    }

    /// The edges, in no order.
    pub fn edge_list(&self) -> &EdgeList {
        requested(self.views.list.as_ref(), "List")
    }

    /// For each local vertex, the targets of its edges. A ghost has none.
    pub fn out_edges(&self) -> &Adjacency {
        requested(self.views.out.as_ref(), "Out").as_ref()
    }

    /// For each local vertex, ghosts too, the owned vertices that have an edge to it.
    pub fn in_edges(&self) -> &Adjacency {
        requested(self.views.into.as_ref(), "In").as_ref()
    }

    /// [`in_edges`](Self::in_edges), if they were asked for or came at no cost, as they do when an
    /// undirected graph is in one partition.
    pub fn in_edges_if_built(&self) -> Option<&Adjacency> {
        self.views.into.as_deref()
    }

    /// The [`out_edges`](Self::out_edges) without loops, and with the lightest of parallel edges.
    pub fn simple_edges(&self) -> &SortedEdges {
        requested(self.views.simple.as_ref(), "Simple").as_ref()
    }

    /// The [`out_edges`](Self::out_edges), with parallel edges as one that has their total weight:
    /// their number, without `EdgeWeight`. An undirected loop has twice its weight.
    pub fn merged_edges(&self) -> &SortedEdges {
        requested(self.views.merged.as_ref(), "Merged").as_ref()
    }

    /// A way to sum values along the [`in_edges`](Self::in_edges) that is faster than reading them.
    pub fn edge_sums(&self) -> Result<EdgeSums> {
        EdgeSums::new(requested(self.views.placed.clone(), "Sums"), &self.graph.job)
    }

    /// For each local vertex, the total weight of its [`out_edges`](Self::out_edges): their number,
    /// without `EdgeWeight`.
    pub fn out_weights(&self) -> &[f64] {
        requested(self.views.out_weights.as_ref(), "OutWeights").as_ref()
    }

    /// The same for [`in_edges`](Self::in_edges), so it leaves out edges from other partitions.
    pub fn in_weights(&self) -> &[f64] {
        requested(self.views.in_weights.as_ref(), "InWeights").as_ref()
    }

    /// The row of `vertices` for an owned vertex. It is all NULLs for a vertex that was created.
    pub fn vertex_row(&self, local: u32) -> Row<'_> {
        self.vertex_row_of(self.id(local))
    }

    pub(crate) fn vertex_row_of(&self, id: VertexId) -> Row<'_> {
        let Some(table) = self.graph.table_of(InputKind::Vertices) else { return Row::EMPTY };
        table.row(self.graph.vertex_row(id)).skip(self.graph.spec.accumulated)
    }

    /// One column of the keys of some local vertices.
    pub fn key_column(&self, column: usize, locals: &[u32]) -> Result<ArrayRef> {
        let ids = UInt32Array::from_iter_values(locals.iter().map(|&local| self.id(local).0));
        Ok(self.graph.directory.keys(&ids)?.swap_remove(column))
    }

    /// One column of the [rows](Self::vertex_row) of some owned vertices.
    pub fn vertex_column(&self, column: usize, locals: &[u32]) -> Result<ArrayRef> {
        let rows = locals.iter().map(|&local| self.graph.vertex_row(self.id(local)));
        self.column(InputKind::Vertices, self.graph.spec.accumulated + column, rows)
    }

    /// A column that the contract read from `edges`, by the [places](Adjacency::range) of the
    /// [`out_edges`](Self::out_edges).
    pub fn edge_column(&self, column: usize) -> Result<EdgeColumn> {
        let (edges, memory) = (self.out_edges(), &self.graph.job.memory);
        let mut chunks = Chunks::new(false, memory);
        let (count, size) = (edges.edge_count(), chunks.rows_each());
        let chunk = |&first: &usize| {
            let (mut places, mut rows) = (first..count.min(first + size), Vec::new());
            let mut reader = edges.reader();
            while !places.is_empty() {
                rows.extend_from_slice(reader.next_run(&mut places).rows.unwrap_or_default());
            }
            self.check_cancelled()?;
            self.column(InputKind::Edges, column, rows.into_iter())
        };
        for firsts in Vec::from_iter((0..=count).step_by(size)).chunks(rayon::current_num_threads())
        {
            let made: Vec<_> = firsts.par_iter().map(chunk).collect::<Result<_>>()?;
            made.into_iter().try_for_each(|values| chunks.push(&[values], memory))?;
        }
        Ok(EdgeColumn(chunks))
    }

    fn column(
        &self,
        of: InputKind,
        column: usize,
        rows: impl Iterator<Item = RowAddress>,
    ) -> Result<ArrayRef> {
        let unread =
            || Error::internal("the function read an input that its contract did not ask for");
        Ok(self
            .graph
            .table_of(of)
            .ok_or_else(unread)?
            .gather(column..column + 1, rows)?
            .swap_remove(0))
    }

    /// The owned vertices that have a row in a keyed input, in order, each once.
    pub fn vertices_in(&self, input: Input) -> Vec<u32> {
        let ids = self.graph.keyed[input.0].chunk_by(|a, b| a[0] == b[0]);
        let places = ids.map(|rows| self.layout.stripe.locate(VertexId(rows[0][0] as u32)));
        places
            .filter(|&(owner, _)| owner == self.layout.stripe.index)
            .map(|(_, local)| local)
            .collect()
    }

    /// The rows of a keyed input that belong to an owned vertex, in no order.
    pub fn rows_of(&self, input: Input, local: u32) -> impl Iterator<Item = Row<'_>> {
        self.rows_of_id(input, self.id(local))
    }

    pub(crate) fn rows_of_id(&self, input: Input, id: VertexId) -> impl Iterator<Item = Row<'_>> {
        let (rows, id) = (&self.graph.keyed[input.0], u64::from(id.0));
        let from = rows[rows.partition_point(|row| row[0] < id)..].iter();
        from.take_while(move |row| row[0] == id)
            .map(move |row| self.graph.tables[input.0].row(row[1]))
    }

    /// Every row of a `DIMENSION` input.
    pub fn dimension_rows(&self, input: Input) -> impl Iterator<Item = Row<'_>> {
        self.graph.tables[input.0].rows()
    }

    /// An array of zeros that counts against the memory limit.
    pub fn buffer<T: Zeroed>(&self, len: usize) -> Result<Buffer<T>> {
        self.graph.job.buffer(len)
    }

    /// The same for values of any type. What they hold on the heap is not counted.
    pub fn buffer_of<T: Clone>(&self, len: usize, value: T) -> Result<Buffer<T>> {
        Buffer::filled(len, &self.graph.job.memory, || value.clone())
    }

    /// An empty list that counts against the memory limit.
    pub fn list<T: Zeroed + Copy>(&self) -> List<T> {
        List::new(&self.graph.job.memory)
    }

    /// A way to count other memory against the limit. That memory cannot spill.
    pub fn reservation(&self) -> Reservation {
        self.graph.job.reservation()
    }

    #[doc(hidden)]
    pub fn job(&self) -> &Arc<Job> {
        &self.graph.job
    }

    /// How many more bytes the memory limit allows just now, for a program that can trade memory
    /// for time.
    pub fn spare_memory(&self) -> usize {
        self.graph.job.memory.spare()
    }

    /// Fails once the statement is cancelled. Call it every few milliseconds of work.
    #[inline]
    pub fn check_cancelled(&self) -> Result<()> {
        self.graph.job.check()
    }

    /// Tells the user something without failing the query.
    pub fn notice(&self, text: &str) {
        self.graph.job.notice(&(self.graph.label() + text));
    }
}
