//! Result rows: as programs give them, in ids, and as the query gets them, in keys.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, RecordBatch, StructArray, UInt32Array};
use arrow::buffer::OffsetBuffer;
use arrow::compute::take;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use asterism_error::{Error, Result, SqlState};
use rayon::prelude::*;

use crate::arrow_bug;
use crate::memory::{Held, Memory};
use crate::partition::{Graph, Partition};
use crate::record::{ColumnType, Record, columns_of};
use crate::spec::{GraphSpec, InputKind};
use crate::vertex_id::VertexId;

/// How many rows go in one batch.
pub const BATCH_ROWS: usize = 8192;

/// A partition's final rows, a batch at a time.
pub type RowStream = Box<dyn Iterator<Item = Result<Rows>> + Send>;

/// A batch of a function's result columns.
pub struct Rows {
    vertices: Option<UInt32Array>,
    types: Vec<ColumnType>,
    columns: Vec<ArrayRef>,
    _held: Option<Held>,
}

impl Rows {
    /// Rows for a contract whose output is not per vertex.
    pub fn new<R: Record>(rows: &[R]) -> Self {
        Self { vertices: None, types: R::column_types(), columns: columns_of(rows), _held: None }
    }

    /// Rows for a contract whose output is per vertex: `rows[i]` belongs to `vertices[i]`.
    pub fn for_vertices<R: Record>(
        vertices: impl IntoIterator<Item = VertexId>,
        rows: &[R],
    ) -> Self {
        let ids = UInt32Array::from_iter_values(vertices.into_iter().map(|id| id.0));
        Self { vertices: Some(ids), ..Self::new(rows) }
    }

    /// The same rows, to wait for the barrier: counted against the limit, or else on the disk.
    pub(crate) fn held(mut self, memory: &Memory) -> Result<Self> {
        let width = self.columns.len();
        self.columns.extend(self.vertices.take().map(|ids| Arc::new(ids) as ArrayRef));
        let held = Held::new(&self.columns, memory)?;
        let vertices = held.get(width).map(|ids| ids.as_primitive().clone());
        Ok(Self { vertices, types: self.types, columns: held[..width].to_vec(), _held: Some(held) })
    }

    /// Appends further columns to the same rows.
    #[must_use]
    pub fn with<R: Record>(mut self, rows: &[R]) -> Self {
        self.types.extend(R::column_types());
        self.columns.extend(columns_of(rows));
        self
    }

    /// Appends a column whose type the contract chose for this call.
    #[must_use]
    pub fn with_column(mut self, column: ArrayRef) -> Self {
        self.types.push(ColumnType::Value(column.data_type().clone()));
        self.columns.push(column);
        self
    }

    /// Appends a column of vertices' ids.
    #[doc(hidden)]
    #[must_use]
    pub fn with_vertex_column(mut self, ids: ArrayRef) -> Self {
        self.types.push(ColumnType::Vertex);
        self.columns.push(ids);
        self
    }

    /// One row for each vertex that `partition` owns, from its local index. They are made on all threads.
    pub fn per_vertex<R: Record>(
        partition: Arc<Partition>,
        result: impl Fn(u32) -> R + Send + Sync + 'static,
    ) -> RowStream {
        const BATCHES_AT_ONCE: usize = 16;
        let owned = partition.owned() as usize;
        Box::new((0..owned).step_by(BATCHES_AT_ONCE * BATCH_ROWS).flat_map(move |first| {
            let batch = |first: usize| {
                let locals = first as u32..owned.min(first + BATCH_ROWS) as u32;
                let rows: Vec<R> = locals.clone().map(&result).collect();
                Ok(Self::for_vertices(locals.map(|local| partition.id(local)), &rows))
            };
            let locals = first..owned.min(first + BATCHES_AT_ONCE * BATCH_ROWS);
            locals.into_par_iter().step_by(BATCH_ROWS).map(batch).collect::<Vec<_>>()
        }))
    }
}

/// The output that a contract agreed.
#[derive(Clone, Debug)]
pub struct OutputSpec {
    schema: SchemaRef,
    per_vertex: bool,
    results: Vec<ColumnType>,
}

impl OutputSpec {
    /// Rows start with the group's columns. With `accumulated`, the vertex's key and those come next.
    pub fn new(
        GraphSpec { key, groups, .. }: &GraphSpec,
        accumulated: Option<&[Field]>,
        results: &[(String, ColumnType)],
    ) -> Self {
        let mut fields = groups.clone();
        if let Some(accumulated) = accumulated {
            fields.extend(key.fields().iter().map(|field| Field::clone(field)));
            fields.extend(accumulated.iter().map(|field| field.clone().with_nullable(true)));
        }
        fields.extend(
            results
                .iter()
                .map(|(name, of)| Field::new(name, sql_type(of, &key.as_one_column()), true)),
        );
        Self {
            schema: Arc::new(Schema::new(fields)),
            per_vertex: accumulated.is_some(),
            results: results.iter().map(|(_, column_type)| column_type.clone()).collect(),
        }
    }

    /// The columns that the query sees.
    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    pub(crate) fn batch(&self, rows: Rows, graph: &Graph) -> Result<RecordBatch> {
        if rows.types != self.results || (self.per_vertex && rows.vertices.is_none()) {
            let function = &graph.job.function;
            return Err(Error::internal(format!(
                "{function} emitted rows that break its contract"
            )));
        }
        let mut columns = Vec::new();
        if !graph.group.is_empty() {
            let count = rows.columns.first().map(|column| column.len());
            let count = count.or(rows.vertices.as_ref().map(Array::len)).unwrap_or(0);
            let firsts = UInt32Array::from_value(0, count);
            for column in &graph.group {
                columns.push(take(column, &firsts, None).map_err(arrow_bug)?);
            }
        }
        if let Some(vertices) = rows.vertices.filter(|_| self.per_vertex) {
            columns.extend(graph.directory.keys(&vertices)?);
            if let Some(table) = graph.table_of(InputKind::Vertices) {
                let rows = vertices.values().iter().map(|&id| graph.vertex_row(VertexId(id)));
                columns.extend(table.gather(0..graph.spec.accumulated, rows)?);
            }
        }
        for (column, column_type) in rows.columns.iter().zip(&self.results) {
            columns.push(resolve(column, column_type, graph)?);
        }
        RecordBatch::try_new(Arc::clone(&self.schema), columns).map_err(arrow_bug)
    }
}

/// The type that the query sees, where a vertex is a `key`.
fn sql_type(column_type: &ColumnType, key: &DataType) -> DataType {
    match column_type {
        ColumnType::Value(data_type) => data_type.clone(),
        ColumnType::Vertex => key.clone(),
        ColumnType::List(item) => DataType::new_list(sql_type(item, key), true),
    }
}

/// `column` as its [`sql_type`].
fn resolve(column: &ArrayRef, column_type: &ColumnType, graph: &Graph) -> Result<ArrayRef> {
    match column_type {
        ColumnType::Value(_) => Ok(Arc::clone(column)),
        ColumnType::Vertex => {
            let mut keys = graph.directory.keys(column.as_primitive())?;
            if keys.len() == 1 {
                return Ok(keys.remove(0));
            }
            let fields = graph.directory.key.fields().clone();
            let keys = StructArray::try_new(fields, keys, column.nulls().cloned());
            Ok(Arc::new(keys.map_err(arrow_bug)?))
        }
        ColumnType::List(item) => {
            let lists = column.as_list::<i64>();
            if i32::try_from(lists.values().len()).is_err() {
                let message = "the arrays in one batch of results hold more than 2^31 items";
                return Err(Error::new(SqlState::LIMIT_EXCEEDED, message));
            }
            let items = resolve(lists.values(), item, graph)?;
            let field = Arc::new(Field::new_list_field(items.data_type().clone(), true));
            let offsets = OffsetBuffer::from_lengths(lists.offsets().lengths());
            Ok(Arc::new(ListArray::new(field, offsets, items, lists.nulls().cloned())))
        }
    }
}
